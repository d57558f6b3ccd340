package filecache

import (
	"errors"
	"fmt"
	"io/fs"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/entry"
)

// ErrMiss matches every miss. The error also wraps the cause: fs.ErrNotExist,
// ErrExpired, ErrDamaged or ErrNewerFormat.
var ErrMiss = errors.New("cache miss")

// Causes of a miss.
var (
	ErrExpired     = errors.New("entry has expired")
	ErrDamaged     = entry.ErrDamaged
	ErrNewerFormat = entry.ErrNewer
)

var (
	// ErrBadKey is for a key that is empty or over 64 KiB.
	ErrBadKey = errors.New("bad key")
	// ErrExists is for a write with IfAbsent that found a fresh entry, and for a
	// write with Began that found the entry of a run that began later.
	ErrExists = errors.New("a fresh entry exists")
	// ErrEmpty is for a write with NotEmpty.
	ErrEmpty = errors.New("the value is empty")
	// ErrTooLarge is for an entry that alone would pass MaxSize.
	ErrTooLarge = errors.New("value is larger than max-size")
	// ErrOverflow is for an Incr whose result does not fit 64 bits.
	ErrOverflow = errors.New("the counter would overflow 64 bits")
	// ErrUntrusted is for a directory that others could have put values in; see Options.Shared.
	ErrUntrusted = cachedir.ErrUntrusted
	// ErrNothingTouched is for a KeyCached or Untouched filter when no key has been read or written.
	ErrNothingTouched = errors.New("no key has been touched")
)

// errNoHeader is for a file whose name does not give its key, and which has no header either.
var errNoHeader = entry.Damaged("it has no header to give its key")

// missError matches both ErrMiss and its cause.
type missError struct{ cause error }

func miss(cause error) error { return missError{cause} }

func (e missError) Error() string        { return "cache miss: " + e.cause.Error() }
func (e missError) Is(target error) bool { return target == ErrMiss }
func (e missError) Unwrap() error        { return e.cause }

// unlessMiss returns err, or nil if err is a miss.
func unlessMiss(err error) error {
	if errors.Is(err, ErrMiss) {
		return nil
	}
	return err
}

// unlessAbsent returns err, or nil if err says that a file does not exist.
func unlessAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// A LineError is a fault in a config file or an import.
type LineError struct {
	File string // empty for an import
	Line int
	Err  error
}

func (e *LineError) Error() string {
	if e.File == "" {
		return fmt.Sprintf("line %d: %v", e.Line, e.Err)
	}
	return fmt.Sprintf("%s, line %d: %v", e.File, e.Line, e.Err)
}

func (e *LineError) Unwrap() error { return e.Err }
