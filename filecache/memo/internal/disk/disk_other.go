//go:build !linux

package disk

import (
	"os"
	"path/filepath"
	"time"
)

func (*Lister) listUnsorted(folder string) (entries []Entry, err error) {
	found, err := os.ReadDir(folder)
	for _, each := range found {
		kind := kindOf(each.Type(), filepath.Join(folder, each.Name()))
		entries = append(entries, Entry{Name: each.Name(), Kind: kind})
	}
	return entries, err
}

// MountID is empty: on this system a mount has no name that is never used again.
func (Handle) MountID() string { return "" }

// BornAfter is false: on this system a file's owner can set its time of birth.
func BornAfter(string, int64) bool { return false }

// AwaitClock waits, for at most a second, until any write would date its file after unixNano.
func AwaitClock(unixNano int64) {
	left := time.Until(time.Unix(0, unixNano))
	time.Sleep(min(left, time.Second))
}

// ChosenAttribute finds nothing here, since only a trace asks for it.
func ChosenAttribute(string) string { return "" }

func (Handle) writers() Openers { return MaybeOpen }

func (Handle) readersOrWriters() Openers { return MaybeOpen }
