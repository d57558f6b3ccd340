package disk

import (
	"strconv"
	"strings"
)

// UmaskOf returns the umask of a process or thread, given its name in Linux's /proc.
func UmaskOf(process string) (mask uint16, isKnown bool) {
	const (
		octal, permissionBits = 8, 9
		twoLinesSize          = 128 // the umask is on the second line, after the program's name
	)
	status := readStart("/proc/"+process+"/status", twoLinesSize)
	_, rest, _ := strings.Cut(status, "\nUmask:\t")
	digits, _, _ := strings.Cut(rest, "\n")
	number, err := strconv.ParseUint(digits, octal, permissionBits)
	return uint16(number), err == nil
}

// readStart returns up to size bytes of a file, or "" if it cannot. For a file in /proc, os.ReadFile would make four times as many system calls.
func readStart(path string, size int) string {
	file, err := Here().Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	start := make([]byte, size)
	n, _ := file.ReadAt(start, 0)
	return string(start[:n])
}
