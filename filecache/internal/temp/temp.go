// Package temp makes the files that entries are written to before they get their
// names, and removes the temp files of writers that died.
//
// A temp file is named by a random ID, and its writer holds the Temp lock of that ID for as
// long as the file exists. So a file whose lock is free is garbage, whatever its age.
package temp

import (
	"errors"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/lock"
	"fcache/filecache/internal/osfs"
)

// Folder is where temp files live, under .fcache.
const Folder = "tmp"

// abandonedAfter is the age at which a temp file counts as garbage, on a mount that does not show other machines' locks.
const abandonedAfter = 24 * time.Hour

// File is a temp file that is being written.
type File struct {
	*osfs.File
	path  string    // empty once the file is committed or removed
	locks lock.File // holds the Temp lock
}

// Create makes a temp file. Its name is never used twice, so that no mishap
// under .fcache can make one writer commit another's bytes.
func Create(dir *cachedir.Dir) (*File, error) {
	// The lock comes before the file, since Sweep must never find the file unlocked.
	id := rand.Uint64()
	locks, err := lock.Open(dir)
	if err != nil {
		return nil, err
	}
	if _, err := locks.Try(lock.Temp, id); err != nil {
		_ = locks.Close()
		return nil, err
	}
	name := Folder + "/" + strconv.FormatUint(id, 16)
	f, err := dir.Open(name, os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if err != nil {
		_ = locks.Close()
		return nil, err
	}
	return &File{File: f, path: dir.MetaPath(name), locks: locks}, nil
}

// Path returns where the file is until Commit.
func (f *File) Path() string { return f.path }

// Commit closes the file and renames it to target, which must be in the cache directory.
func (f *File) Commit(target string) error {
	// Network file systems report failed writes as late as the close.
	if err := f.Close(); err != nil {
		return err
	}
	err := replace(f.path, target)
	if renameErr, ok := errors.AsType[*os.LinkError](err); ok {
		// The temp file's name would mean nothing to the user.
		return &os.PathError{Op: "write", Path: target, Err: renameErr.Err}
	}
	if err != nil {
		return err
	}
	f.path = ""
	return nil
}

// Discard removes the file unless it was committed, and releases its lock.
// It must be called even after Commit.
func (f *File) Discard() {
	_ = f.Close()
	if f.path != "" {
		_ = osfs.Unlink(f.path)
		f.path = ""
	}
	_ = f.locks.Close()
}

// Sweep removes the temp files of dead writers. It returns an error for each one that it could not remove.
func Sweep(dir *cachedir.Dir) (errs []error) {
	files := dir.List(Folder)
	if len(files) == 0 {
		return nil
	}
	locks, err := lock.Open(dir)
	if err != nil {
		return []error{err}
	}
	defer locks.Close()
	locksAreShared := dir.CheckLocksAreShared() == nil
	for _, file := range files {
		mayHaveUnseenWriter := !locksAreShared && time.Since(file.ModTime()) < abandonedAfter
		if mayHaveUnseenWriter || mayHaveWriter(locks, file.Name()) {
			continue
		}
		if err := dir.Remove(Folder + "/" + file.Name()); err != nil {
			errs = append(errs, err)
		}
	}
	return errs
}

// mayHaveWriter reports whether a file in Folder is named by an ID whose lock cannot be taken.
func mayHaveWriter(locks lock.File, name string) bool {
	// In a shared directory a temp file starts as a draft, whose name has a suffix.
	hexID, _, _ := strings.Cut(name, ".")
	id, err := strconv.ParseUint(hexID, 16, 64)
	if err != nil {
		return false
	}
	free, _ := locks.Try(lock.Temp, id)
	return !free
}
