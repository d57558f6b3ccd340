// Package cachedir owns a cache directory as a place: who may be trusted with
// it, how it is made, and the private files under its .fcache folder.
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
)

// Meta is the folder of everything that is not an entry.
const Meta = ".fcache"

// ErrUntrusted means that someone else could have put values in the directory.
var ErrUntrusted = errors.New("cache directory refused")

// recheck is how long a look at the directory's owner and mode holds.
const recheck = time.Second

// Dir is a cache directory, which need not exist yet.
type Dir struct {
	path    string
	shared  bool
	user    int
	last    atomic.Pointer[sighting]
	renewed atomic.Pointer[time.Time] // when Renew last looked
}

type sighting struct {
	osfs.Stat
	at time.Time
}

// New returns the directory at an absolute path. shared says that whoever can
// write there is trusted, and opens new files to the directory's group.
func New(path string, shared bool) *Dir {
	return &Dir{path: path, shared: shared, user: os.Geteuid()}
}

// Path returns the directory's path.
func (d *Dir) Path() string { return d.path }

// Join returns the path of a name in the directory.
func (d *Dir) Join(name string) string { return d.path + string(filepath.Separator) + name }

// Stat looks at the directory now.
func (d *Dir) Stat() (osfs.Stat, error) {
	stat, err := osfs.StatTarget(d.path)
	if err == nil && !stat.Mode.IsDir() {
		err = fmt.Errorf("%s is not a directory; choose another cache directory", d.path)
	}
	if err != nil {
		d.last.Store(nil)
		return stat, err
	}
	d.last.Store(&sighting{stat, time.Now()})
	return stat, nil
}

func (d *Dir) recentStat() (osfs.Stat, error) {
	if last := d.last.Load(); last != nil && time.Since(last.at) < recheck {
		return last.Stat, nil
	}
	return d.Stat()
}

// Trust returns an error unless values may be served from the directory.
func (d *Dir) Trust() error { return d.judge(d.recentStat()) }

// TrustOwner looks again at once if an entry belongs to a stranger, who may
// have made the directory anew since the last look.
func (d *Dir) TrustOwner(uid int) error {
	if d.shared || uid == d.user || uid == 0 {
		return nil
	}
	return d.judge(d.Stat())
}

func (d *Dir) judge(stat osfs.Stat, err error) error {
	switch {
	case err != nil || d.shared:
		return err
	case stat.UID != d.user && stat.UID != 0:
		return fmt.Errorf("%w: %s belongs to user %d; use your own, or --shared if you trust it", ErrUntrusted, d.path, stat.UID)
	case stat.Mode&0o002 != 0:
		return fmt.Errorf("%w: %s is world-writable; chmod o-w it, or use --shared if you trust it", ErrUntrusted, d.path)
	}
	return nil
}

// Ready makes the directory if need be, and checks that values may go into it.
func (d *Dir) Ready() error {
	stat, err := d.Stat()
	if errors.Is(err, fs.ErrNotExist) {
		if err = d.create(); err == nil {
			stat, err = d.Stat()
		}
	}
	return d.judge(stat, err)
}

const cacheTag = "Signature: 8a477f597d28d172789f06886806bc55\n" +
	"# fcache made this directory. Backup tools may skip it: https://bford.info/cachedir/\n"

func (d *Dir) create() error {
	if err := os.MkdirAll(filepath.Dir(d.path), 0o700); err != nil {
		return err
	}
	err := os.Mkdir(d.path, 0o700)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err == nil && d.shared {
		err = os.Chmod(d.path, 0o770|fs.ModeSetgid)
	}
	if err != nil {
		return err
	}
	_ = os.WriteFile(d.Join("CACHEDIR.TAG"), []byte(cacheTag), 0o600) // a courtesy only
	return nil
}

// FoldsCase reports whether the volume takes names that differ in case for the
// same. It tells by a file that exists, Meta or else name, so known is false if
// neither does.
func (d *Dir) FoldsCase(name string) (folds, known bool) {
	for _, probe := range [...]string{Meta, name} {
		stat, err := osfs.Lstat(d.Join(probe))
		if err != nil {
			continue
		}
		// Inode numbers cannot settle it: some FUSE volumes give each spelling its own.
		if _, err := osfs.Lstat(d.Join(strings.ToUpper(probe))); err == nil {
			return true, true
		}
		// The probe may have been removed between the two looks.
		if again, err := osfs.Lstat(d.Join(probe)); err == nil && again.Inode == stat.Inode {
			return false, true
		}
	}
	return false, false
}
