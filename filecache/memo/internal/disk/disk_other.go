//go:build !linux

package disk

import (
	"os"
	"path/filepath"
	"time"
)

func (*Lister) read(path string) (entries []Entry, err error) {
	found, err := os.ReadDir(path)
	for _, each := range found {
		entries = append(entries, Entry{Name: each.Name(), Kind: kindOf(each.Type(), filepath.Join(path, each.Name()))})
	}
	return entries, err
}

// Mount is empty: here a mount has no name that is never used again.
func (Handle) Mount() string { return "" }

// BornAfter is false: here a file's owner can set its time of birth.
func BornAfter(string, int64) bool { return false }

// AwaitClock waits until a file that is written gets a later time than this.
func AwaitClock(unixNano int64) { time.Sleep(min(time.Until(time.Unix(0, unixNano)), time.Second)) }
