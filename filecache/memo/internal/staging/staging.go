// Package staging puts a record's files together out of sight, so that a hit can then rename each into place whole.
//
// A staging folder lies on the volume that the files are for, and has a name that
// paths.IsStaging matches. A draft is a file in a staging folder. Packages outputs
// and after decide which files need drafts, and what becomes of them.
package staging

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
)

const (
	// LockName is the name of the lock file in a staging folder.
	LockName         = "lock"
	lockTimeout      = 10 * time.Minute
	lockPollInterval = 5 * time.Millisecond
)

var errBusy = errors.New("another call is restoring them")

// Folder is a staging folder, in which one restore at a time puts files together.
// A lock file in it says that it is in use, and that lock ends with the process that holds it.
type Folder struct {
	Path string
	// LockErr is set on a volume that has no locks. The folder may then be in use by another call too.
	LockErr error
	lock    *osfs.File
	// allowedPerm is the permission bits that a new file gets here, of those that it asks for.
	allowedPerm uint16
}

// Lock waits for its turn at a staging folder, and reports whether it had to.
func Lock(ctx context.Context, path string) (folder *Folder, waited bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, lockTimeout)
	defer cancel()
	for {
		folder, err = TryLock(path)
		if !errors.Is(err, errBusy) {
			return folder, waited, err
		}
		waited = true
		select {
		case <-ctx.Done():
			return nil, waited, errBusy
		case <-time.After(lockPollInterval):
		}
	}
}

// TryLock makes a staging folder, or takes one over with all that its last holder left. It fails if another call holds the folder.
func TryLock(path string) (*Folder, error) {
	if err := os.Mkdir(path, disk.OwnerAccess); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	if stat, _ := disk.Lstat(path); stat.Kind != disk.Folder && stat.Kind != disk.Absent {
		return nil, errors.New(path + " is in the way")
	}
	lock, err := osfs.Open(filepath.Join(path, LockName), os.O_RDWR|os.O_CREATE)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ESTALE) {
		return nil, errBusy // its last holder has just removed the folder
	}
	if err != nil {
		return nil, err
	}
	locked, lockErr := lock.Lock(0, osfs.TryExclusive)
	heldByAnother := !locked && lockErr == nil
	if heldByAnother || wasRemoved(lock) {
		_ = lock.Close()
		return nil, errBusy
	}
	return &Folder{Path: path, LockErr: lockErr, lock: lock}, nil
}

// wasRemoved reports whether a lock file's last holder removed it between the open and the lock.
// Its count of links would not tell, since an NFS client only renames a file that it has open.
func wasRemoved(lock *osfs.File) bool {
	osfs.Refresh(filepath.Dir(lock.Path()))
	opened, openedErr := lock.Stat()
	named, namedErr := osfs.Lstat(lock.Path())
	return openedErr != nil || namedErr != nil || opened.Inode != named.Inode
}

// Prepare makes the folder ready for drafts. It empties it, and makes a folder in it
// to see which bits that gets. The umask decides that, unless a default ACL does.
func (f *Folder) Prepare() error {
	f.Empty()
	probe := filepath.Join(f.Path, "probe")
	if err := os.Mkdir(probe, 0o777); err != nil {
		return err
	}
	stat, _ := disk.Lstat(probe)
	f.allowedPerm = stat.Perm
	return nil
}

// DraftPath returns where a staging folder has the draft of a record's file i, if that file is to be renamed into place by itself.
func DraftPath(folder string, i int32) string { return disk.PrefixOf(folder) + draftName(i) }

func draftName(i int32) string { return strconv.Itoa(int(i)) }

// Empty removes all but the lock file.
func (f *Folder) Empty() {
	entries, _ := os.ReadDir(f.Path)
	_ = parallel.Pool{BatchSize: 64}.Each(len(entries), func(i int) error {
		if name := entries[i].Name(); name != LockName {
			_ = disk.RemoveTree(filepath.Join(f.Path, name))
		}
		return nil
	})
}

// Release removes the staging folder, and lets go of its lock.
func (f *Folder) Release() {
	f.Empty()
	_ = os.Remove(filepath.Join(f.Path, LockName))
	f.Unlock()
	_ = os.Remove(f.Path) // this fails if the next holder has come
}

// Unlock lets go of the lock, and leaves the folder as it is for the next holder.
func (f *Folder) Unlock() { _ = f.lock.Close() }
