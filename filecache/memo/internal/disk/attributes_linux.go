package disk

import (
	"strings"

	"golang.org/x/sys/unix"
)

// ChosenAttribute returns the name of one of a file's extended attributes that a program must have set on
// purpose, or "". The labels and access lists that a system gives to each new file are not among those.
func ChosenAttribute(path string) string {
	size, _ := unix.Llistxattr(path, nil)
	if size <= 0 {
		return ""
	}
	names := make([]byte, size)
	_, _ = unix.Llistxattr(path, names) // this fails only if the list has just grown
	for name := range strings.SplitSeq(string(names), "\x00") {
		if name == "security.capability" || strings.HasPrefix(name, "user.") {
			return name
		}
	}
	return ""
}
