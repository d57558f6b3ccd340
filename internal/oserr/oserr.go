// Package oserr recognises two errors whose numbers differ from one OS to the
// next: a pipe that nobody reads, and a full disk. It finds them in wrapped errors too.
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

func isAny(err error, numbers []syscall.Errno) bool {
	return slices.ContainsFunc(numbers, func(n syscall.Errno) bool { return errors.Is(err, n) })
}
