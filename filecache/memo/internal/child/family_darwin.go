package child

import "golang.org/x/sys/unix"

func listProcesses() (alive []listedProcess) {
	const zombie = 5 // SZOMB
	all, _ := unix.SysctlKinfoProcSlice("kern.proc.all")
	for i := range all {
		if each := &all[i]; each.Proc.P_stat != zombie {
			alive = append(alive, listedProcess{id: int(each.Proc.P_pid), parent: int(each.Eproc.Ppid)})
		}
	}
	return alive
}

// environmentOf returns the arguments too, and nothing for another user's process.
func environmentOf(id int) []byte {
	environment, _ := unix.SysctlRaw("kern.procargs2", id)
	return environment
}
