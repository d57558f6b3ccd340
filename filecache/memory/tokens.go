package memory

import (
	"crypto/rand"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"unsafe"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
)

// tokenSource reads tokens from the file that writers update through package changes.
type tokenSource struct {
	dir *cachedir.Dir

	mu      sync.Mutex
	current *tokenTable // nil if the file is not mapped
}

// tokenTable is the file of tokens, mapped into memory. The garbage collector
// unmaps it once no token refers to it.
type tokenTable struct {
	data  []byte
	inode uint64
}

// token is an entry's token as it was at one moment. The zero token always counts as changed.
type token struct {
	table  *tokenTable
	offset int64
	number uint64
}

// unchanged reports whether no writer has replaced the token since it was read.
func (t token) unchanged() bool {
	return t.number != 0 && t.table.load(t.offset) == t.number
}

// load returns the number at an offset, or zero if the file has been cut short.
func (t *tokenTable) load(offset int64) uint64 {
	// Reading past the end of a mapped file is a memory fault. Make it a panic, and recover.
	previous := debug.SetPanicOnFault(true)
	defer debug.SetPanicOnFault(previous)
	defer func() { _ = recover() }()
	number := (*atomic.Uint64)(unsafe.Pointer(&t.data[offset])).Load()
	runtime.KeepAlive(t) // or the table could be unmapped during the load
	return number
}

// read returns an entry's token. It returns the zero token if the entry is being
// written, or if the file of tokens cannot be used.
func (s *tokenSource) read(id uint64) token {
	table := s.table()
	if table == nil {
		return token{}
	}
	offset := changes.Offset(id)
	number := table.load(offset)
	if number == 0 {
		// Zero is what a hole in the file reads as, and a later cut could bring the hole
		// back after a change. Put a real token there for the next read.
		changes.Announce(s.dir, id)
		return token{}
	}
	// A writer replaces the token before the entry, so this number may stand for a change that is yet to land.
	if !s.isUnlocked(id) {
		return token{}
	}
	return token{table: table, offset: offset, number: number}
}

// isUnlocked reports whether it is certain that no writer holds an entry's lock.
func (s *tokenSource) isUnlocked(id uint64) bool {
	locks, err := lock.Open(s.dir)
	if err != nil {
		return false
	}
	defer locks.Close()
	free, _ := locks.Lock(lock.Offset(lock.Entry, id), osfs.TryShared)
	return free
}

// table returns the file of tokens that writers would find now, or nil if there can
// be none. It maps the file again if the file was replaced or cut short.
func (s *tokenSource) table() *tokenTable {
	stat, err := osfs.Lstat(s.dir.MetaPath(changes.File))
	s.mu.Lock()
	defer s.mu.Unlock()
	sameFile := err == nil && s.current != nil && stat.Inode == s.current.inode
	if !sameFile || stat.Size < changes.Size {
		s.current = mapTokenTable(s.dir)
	}
	return s.current
}

// mapTokenTable maps the file of tokens, which it first makes or fills up if need be. It returns nil if it cannot.
func mapTokenTable(dir *cachedir.Dir) *tokenTable {
	// A mapping does not show what other NFS clients write.
	if runtime.GOOS == "windows" || dir.Trust() != nil || dir.OnNFS() {
		return nil
	}
	file, err := dir.Open(changes.File, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return nil
	}
	defer file.Close()
	stat, err := file.Stat()
	if err != nil {
		return nil
	}
	if stat.Size < changes.Size {
		// If another process fills the file at the same time, the tokens only change once more.
		missing := make([]byte, changes.Size-stat.Size)
		_, _ = rand.Read(missing)
		if _, err := file.WriteAt(missing, stat.Size); err != nil {
			return nil
		}
	}
	data, err := file.Map(changes.Size)
	if err != nil {
		return nil
	}
	table := &tokenTable{data: data, inode: stat.Inode}
	runtime.AddCleanup(table, osfs.Unmap, data)
	return table
}
