// Package lock gives a cache any number of locks from one file.
//
// A lock is named by a Class and an ID, which is a hash of whatever it guards. Each lock
// is one byte of the lock file, and belongs to an open descriptor. So goroutines exclude each
// other just as processes do, and the OS frees a lock when its holder dies.
//
// A goroutine that waits on the file costs a descriptor, and often a thread. So the goroutines
// of one process first line up in memory, and only the one in front opens the file. There
// are two ways to line up, because waiters want different things. Behind Enter, each waiter
// needs the lock itself, and gets it in the end. Behind AwaitTurn, waiters only need
// some work to be done, so they all leave once anyone has done it, or when they run out of time.
package lock

import (
	"math/rand/v2"
	"os"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
)

// Class keeps apart locks that have the same ID and different purposes.
type Class int64

// The classes start at 1, so that no lock lies on the file's content. On Windows, a
// lock there would make reads of the content fail.
const (
	Entry   Class = 1 + iota // replacing or removing an entry
	Compute                  // producing an entry's value
	Temp                     // writing a temp file
	Meta                     // rewriting a file under .fcache
)

// An offset is a class, followed by the highest idBits bits of an ID. The highest
// groupBits bits of an entry's ID are its group, so a group's locks lie side by side.
const (
	idBits    = 60
	groupBits = 6
)

// Offset returns which byte of the lock file stands for a lock.
func Offset(class Class, id uint64) int64 { return int64(class)<<idBits | int64(id>>(64-idBits)) }

// File is the open lock file. Closing it releases every lock that was taken through it.
//
// Open it anew for each operation. A File that is kept open may have been deleted
// meanwhile, and its locks would then exclude nobody.
type File struct {
	*osfs.File
	onNFS bool
}

// Open opens the directory's lock file, and makes it if need be.
func Open(dir *cachedir.Dir) (File, error) {
	f, err := dir.Open(cachedir.LockFile, os.O_RDWR|os.O_CREATE)
	return File{File: f, onNFS: err == nil && dir.OnNFS()}, err
}

// Try takes a lock if it is free, and reports whether it did.
func (f File) Try(class Class, id uint64) (bool, error) {
	return f.Lock(Offset(class, id), osfs.TryExclusive)
}

// Wait waits for a lock. On NFS it polls, since a client that is left to wait may notice a free lock 30 seconds late.
func (f File) Wait(class Class, id uint64) error {
	const firstPause, longestPause = 2 * time.Millisecond, 50 * time.Millisecond
	if !f.onNFS {
		_, err := f.Lock(Offset(class, id), osfs.Exclusive)
		return err
	}
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		held, err := f.Try(class, id)
		if held || err != nil {
			return err
		}
		time.Sleep(rand.N(pause))
	}
}

// Groups is how many groups the Entry locks fall into. Taking a whole group
// costs one system call, however many of its entries the caller goes on to change.
const Groups = 1 << groupBits

// GroupOf returns the group of an entry's lock.
func GroupOf(id uint64) int { return int(id >> (64 - groupBits)) }

// TryGroup takes all the Entry locks of a group if all are free, and reports whether it did.
func (f File) TryGroup(group int) bool {
	const locksPerGroup = 1 << (idBits - groupBits)
	first := Offset(Entry, 0) + int64(group)*locksPerGroup
	held, _ := f.LockRange(first, locksPerGroup, osfs.TryExclusive)
	return held
}

// Acquire waits for a lock, and returns the function that releases it.
func Acquire(dir *cachedir.Dir, class Class, id uint64) (release func(), err error) {
	leave := Enter(dir, class, id)
	f, err := openAndLock(dir, class, id)
	if err != nil {
		leave()
		return nil, err
	}
	release = func() {
		_ = f.Close()
		leave()
	}
	return release, nil
}

func openAndLock(dir *cachedir.Dir, class Class, id uint64) (File, error) {
	f, err := Open(dir)
	if err != nil {
		return File{}, err
	}
	if err := f.Wait(class, id); err != nil {
		_ = f.Close()
		return File{}, err
	}
	return f, nil
}
