package disk

import (
	"os"
	"strconv"
	"strings"
)

// UmaskOf returns the umask of a process or thread, given its name in Linux's /proc.
func UmaskOf(process string) (mask uint16, isKnown bool) {
	const octal, permissionBits = 8, 9
	status, _ := os.ReadFile("/proc/" + process + "/status")
	_, rest, _ := strings.Cut(string(status), "\nUmask:\t")
	digits, _, _ := strings.Cut(rest, "\n")
	number, err := strconv.ParseUint(digits, octal, permissionBits)
	return uint16(number), err == nil
}
