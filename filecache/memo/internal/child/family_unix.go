//go:build unix

package child

import (
	"bytes"
	"maps"
	"os"
	"slices"
	"syscall"
	"time"
)

// A command stays in this process's group, so that it can prompt, and its processes may leave any group.
// So its family is found among all processes: its descendants, and whatever has its mark in the environment.

// listedProcess is a process that is alive.
type listedProcess struct{ id, parent int }

// followFamily returns a function that sends the family SIGTERM, and SIGKILL to whatever is left after the grace period.
func followFamily(child *os.Process, mark string) (end func()) {
	return func() {
		const pollInterval, mostKillRounds = 10 * time.Millisecond, 100
		f := family{members: map[int]bool{child.Pid: true}, mark: []byte(mark)}
		f.signal(syscall.SIGTERM)
		f.signal(syscall.SIGCONT) // a stopped process heeds nothing else
		for began := time.Now(); len(f.members) > 0 && time.Since(began) < gracePeriod; f.update() {
			time.Sleep(pollInterval)
		}
		// A process may fork just before it is killed.
		for round := 0; len(f.members) > 0 && round < mostKillRounds; round++ {
			f.signal(syscall.SIGKILL)
			time.Sleep(pollInterval)
		}
		_ = child.Kill() // in case the processes cannot be listed
	}
}

type family struct {
	// members are remembered, since a process whose parent has ended is no descendant any more.
	members map[int]bool
	mark    []byte
	// strangers are known to lack the mark.
	strangers map[int]bool
}

func (f *family) signal(s syscall.Signal) {
	f.update()
	// Parents mostly have the lower IDs, and should not get the chance to report a child's end.
	for _, id := range slices.Sorted(maps.Keys(f.members)) {
		_ = syscall.Kill(id, s)
	}
}

func (f *family) update() {
	var found []int
	childrenOf := map[int][]int{}
	strangers := map[int]bool{}
	for _, each := range listProcesses() {
		childrenOf[each.parent] = append(childrenOf[each.parent], each.id)
		if f.members[each.id] || !f.strangers[each.id] && len(f.mark) > 0 && bytes.Contains(environmentOf(each.id), f.mark) {
			found = append(found, each.id)
		} else {
			strangers[each.id] = true
		}
	}
	f.members, f.strangers = map[int]bool{}, strangers
	for ; len(found) > 0; found = found[1:] {
		if id := found[0]; !f.members[id] {
			f.members[id] = true
			found = append(found, childrenOf[id]...)
		}
	}
}
