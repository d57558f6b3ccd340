// Package cachedir looks after a cache directory as a place: whether it can be trusted,
// how it is made, and the private files in its .fcache folder. It knows nothing of entries.
//
// A directory is trusted if it belongs to this user or to root, and is not
// world-writable. A directory that the caller declares to be shared is always trusted.
//
// A directory is personal if it belongs to this user and is not shared. In any other
// directory, every path is resolved through an os.Root, so that no symlink that is
// planted there can lead outside it; and new private files are given to the directory's
// owner and group, so that a purge by root cannot lock them out.
//
// A draft is a file or folder that is made under a temporary name, and gets its real
// name only when it is ready.
package cachedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"fcache/filecache/internal/osfs"
	"fcache/internal/oserr"
)

// Meta is the name of the private folder, which holds everything that is not an entry.
const Meta = ".fcache"

// ErrUntrusted means that someone else could have put values in the directory.
var ErrUntrusted = errors.New("cache directory refused")

// recheckAfter is how long a Dir relies on what it last saw on the disk.
const recheckAfter = time.Second

const (
	rootUID = 0

	groupWritable = 0o020
	worldWritable = 0o002

	personalFileMode   = 0o600
	personalFolderMode = 0o700
	sharedFileMode     = 0o660
	sharedFolderMode   = 0o770 | fs.ModeSetgid
)

// Dir is a cache directory, which need not exist yet. It is safe for concurrent use.
type Dir struct {
	path      string
	shared    bool
	uid       int // of this process
	lastStat  atomic.Pointer[datedStat]
	lastRenew atomic.Pointer[time.Time]
	lockSeen  atomic.Pointer[osfs.Stat] // the lock file, as RenewLock last found it
}

type datedStat struct {
	osfs.Stat
	taken time.Time
}

// New returns the directory at an absolute path. If it is shared, whoever can write
// there is trusted, and the directory's group may use the files that are made there.
func New(path string, shared bool) *Dir {
	return &Dir{path: path, shared: shared, uid: os.Geteuid()}
}

// Path returns the directory's path.
func (d *Dir) Path() string { return d.path }

// Join returns the path of a name in the directory.
func (d *Dir) Join(name string) string { return d.path + string(filepath.Separator) + name }

// Stat looks at the directory now.
func (d *Dir) Stat() (osfs.Stat, error) {
	stat, err := osfs.CurrentStat(d.path)
	if err == nil && !stat.Mode.IsDir() {
		err = fmt.Errorf("%s is not a directory; choose another cache directory", d.path)
	}
	if err != nil {
		d.lastStat.Store(nil)
		return stat, err
	}
	d.lastStat.Store(&datedStat{stat, time.Now()})
	return stat, nil
}

// recentStat is Stat, but saves the system call if there was one a moment ago.
func (d *Dir) recentStat() (osfs.Stat, error) {
	if last := d.lastStat.Load(); last != nil && time.Since(last.taken) < recheckAfter {
		return last.Stat, nil
	}
	return d.Stat()
}

// Trust returns an error unless values may be served from the directory.
func (d *Dir) Trust() error {
	stat, err := d.recentStat()
	if err != nil {
		return err
	}
	return d.checkTrusted(stat)
}

// TrustOwner is for a caller that has called Trust, and has then opened an entry that
// belongs to uid. If that is another user, TrustOwner checks the directory again at once,
// since that user may have replaced the directory after the last check.
func (d *Dir) TrustOwner(uid int) error {
	if d.shared || d.isSelfOrRoot(uid) {
		return nil
	}
	stat, err := d.Stat()
	if err != nil {
		return err
	}
	return d.checkTrusted(stat)
}

func (d *Dir) isSelfOrRoot(uid int) bool { return uid == d.uid || uid == rootUID }

// isPersonal reports whether the directory is this user's, and is not set up as shared.
func (d *Dir) isPersonal(dirStat osfs.Stat) bool { return dirStat.UID == d.uid && !d.shared }

func (d *Dir) checkTrusted(stat osfs.Stat) error {
	switch {
	case d.shared:
		return nil
	case !d.isSelfOrRoot(stat.UID):
		return fmt.Errorf("%w: %s belongs to user %d; use your own, or --shared if you trust it", ErrUntrusted, d.path, stat.UID)
	case stat.Mode&worldWritable != 0:
		return fmt.Errorf("%w: %s is world-writable; chmod o-w it, or use --shared if you trust it", ErrUntrusted, d.path)
	}
	return nil
}

// Ready makes the directory if need be, and checks that values may go into it.
func (d *Dir) Ready() error {
	stat, err := d.Stat()
	if errors.Is(err, fs.ErrNotExist) {
		if err := d.create(); err != nil {
			return err
		}
		stat, err = d.Stat()
	}
	if err != nil {
		return err
	}
	return d.checkTrusted(stat)
}

const cacheTag = "Signature: 8a477f597d28d172789f06886806bc55\n" +
	"# fcache made this directory. Backup tools may skip it: https://bford.info/cachedir/\n"

func (d *Dir) create() error {
	if err := os.MkdirAll(filepath.Dir(d.path), personalFolderMode); err != nil {
		return err
	}
	err := os.Mkdir(d.path, personalFolderMode)
	if errors.Is(err, fs.ErrExist) { // another process was first
		return nil
	}
	if err != nil {
		return err
	}
	if d.shared {
		if err := os.Chmod(d.path, sharedFolderMode); err != nil && !oserr.AttributeRefused(err) {
			return err
		}
	}
	_ = os.WriteFile(d.Join("CACHEDIR.TAG"), []byte(cacheTag), personalFileMode) // the cache works without it
	return nil
}

// FoldsCase reports whether the volume treats names that differ only in case as one name.
// It finds out by looking for an existing file under its name in upper case. That file
// is in Meta, or else has the given name. If neither exists, known is false.
func (d *Dir) FoldsCase(name string) (folds, known bool) {
	if lock := d.lockSeen.Load(); lock != nil { // this saves every hit a system call
		if folds, known := d.foldsCaseOf(underMeta(LockFile), *lock); known {
			return folds, true
		}
	}
	for _, probe := range [...]string{Meta, name} {
		before, err := osfs.Lstat(d.Join(probe))
		if err != nil {
			continue
		}
		if folds, known := d.foldsCaseOf(probe, before); known {
			return folds, true
		}
	}
	return false, false
}

// foldsCaseOf is FoldsCase for one file, which was seen earlier with the given stat.
func (d *Dir) foldsCaseOf(probe string, before osfs.Stat) (folds, known bool) {
	// The two spellings' inode numbers are not compared: some FUSE volumes give each its own.
	if _, err := osfs.Lstat(d.Join(strings.ToUpper(probe))); err == nil {
		return true, true
	}
	// Not finding the other spelling proves something only if the file was there all along.
	after, err := osfs.Lstat(d.Join(probe))
	return false, err == nil && after.Inode == before.Inode
}
