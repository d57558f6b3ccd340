// Package lock gives a cache any number of locks from one file. Each lock is a
// byte of that file, so the OS frees it when its holder dies, and two keys do
// not share one.
package lock

import (
	"os"
	"sync"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
)

// Class keeps locks with the same ID and different purposes apart.
type Class int64

// The classes start at 1, clear of the file's content: Windows enforces locks on reads.
const (
	Entry   Class = 1 + iota // replacing or removing an entry
	Compute                  // producing an entry's value
	Temp                     // writing a temp file
	Meta                     // rewriting a file under .fcache
)

// Offset returns the byte that stands for a lock.
func Offset(class Class, id uint64) int64 { return int64(class)<<60 | int64(id>>4) }

// File is the open lock file. Closing it releases every lock taken through it.
//
// It is opened for each operation and not kept: a kept one could have been
// deleted, and would then exclude nobody.
type File struct{ *osfs.File }

// Open opens the directory's lock file.
func Open(dir *cachedir.Dir) (File, error) {
	f, err := dir.Open(cachedir.LockFile, os.O_RDWR|os.O_CREATE)
	return File{f}, err
}

// Try takes a lock if it is free.
func (f File) Try(class Class, id uint64) (bool, error) {
	return f.Lock(Offset(class, id), osfs.TryExclusive)
}

// Groups is how many groups the entries' locks fall into.
const Groups = 64

// GroupOf returns the group of an entry's lock.
func GroupOf(id uint64) int { return int(id >> 58) }

// TryGroup takes all the entry locks of a group, if all are free.
func (f File) TryGroup(group int) bool {
	held, _ := f.LockRange(Offset(Entry, uint64(group)<<58), 1<<54, osfs.TryExclusive)
	return held
}

// Acquire waits for a lock, and returns the function that releases it.
func Acquire(dir *cachedir.Dir, class Class, id uint64) (release func(), err error) {
	offset := Offset(class, id)
	leave := Enter(dir, class, id)
	f, err := Open(dir)
	if err == nil {
		if _, err = f.Lock(offset, osfs.Exclusive); err != nil {
			_ = f.Close()
		}
	}
	if err != nil {
		leave()
		return nil, err
	}
	return func() { _ = f.Close(); leave() }, nil
}

type place struct {
	dir    string
	offset int64
}

type queue struct {
	sync.Mutex
	length int
}

var (
	queuesMu sync.Mutex
	queues   map[place]*queue
)

// Enter lines up this process's goroutines, and excludes no other process. Each
// goroutine that waited in the kernel would cost a thread and a descriptor.
func Enter(dir *cachedir.Dir, class Class, id uint64) (leave func()) {
	at := place{dir.Path(), Offset(class, id)}
	queuesMu.Lock()
	q := queues[at]
	if q == nil {
		if queues == nil {
			queues = map[place]*queue{}
		}
		q = new(queue)
		queues[at] = q
	}
	q.length++
	queuesMu.Unlock()
	q.Lock()
	return func() {
		q.Unlock()
		queuesMu.Lock()
		if q.length--; q.length == 0 {
			delete(queues, at)
		}
		queuesMu.Unlock()
	}
}
