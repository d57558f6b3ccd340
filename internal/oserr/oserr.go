// Package oserr recognises errors whose numbers differ from one OS or file system to the next: a pipe
// that nobody reads, a full disk, and an attribute that a volume lacks. It finds them in wrapped errors too.
package oserr

import (
	"errors"
	"slices"
	"syscall"
)

// ReaderLeft reports whether a write failed because nobody reads the pipe any more.
func ReaderLeft(err error) bool { return isAny(err, readerLeft[:]) }

// Full reports whether the disk or the quota is used up.
func Full(err error) bool { return isAny(err, full[:]) }

// AttributeRefused is for the error of setting a mode or a time on a file that this process has just
// made. It reports whether the volume lets nobody set that attribute, as exFAT and some FUSE volumes do.
func AttributeRefused(err error) bool {
	return errors.Is(err, syscall.EPERM) || errors.Is(err, errors.ErrUnsupported)
}

func isAny(err error, numbers []syscall.Errno) bool {
	return slices.ContainsFunc(numbers, func(n syscall.Errno) bool { return errors.Is(err, n) })
}
