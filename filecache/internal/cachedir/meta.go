package cachedir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"fcache/filecache/internal/osfs"
)

// The exported methods in this file take names that are relative to Meta, with forward slashes.

// underMeta makes such a name relative to the cache directory, as an os.Root needs it.
func underMeta(name string) string { return Meta + "/" + name }

// MetaPath returns the path of a file under Meta.
func (d *Dir) MetaPath(name string) string { return d.Join(underMeta(name)) }

// withRoot calls do with the cache directory as an os.Root. It rewords an error from the
// Root as package os would give it: "open /whole/path", not "openat .fcache/name".
func (d *Dir) withRoot(do func(*os.Root) error) error {
	root, err := os.OpenRoot(d.path)
	if err != nil {
		return err
	}
	defer root.Close()
	err = do(root)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && strings.HasPrefix(pathErr.Path, Meta) {
		pathErr.Op = strings.TrimSuffix(pathErr.Op, "at")
		pathErr.Path = d.Join(pathErr.Path)
	}
	return err
}

// MakeMeta makes Meta, in a cache directory that exists.
func (d *Dir) MakeMeta() error {
	if stat, err := osfs.Lstat(d.Join(Meta)); err == nil && stat.Mode.IsDir() {
		return nil
	}
	dirStat, err := d.recentStat()
	if err != nil {
		return err
	}
	return d.withRoot(func(root *os.Root) error { return d.newCreator(root, dirStat).makeFolders(Meta) })
}

// Open opens a file under Meta. With os.O_CREATE it makes the file and its folders, and
// removes anything unusable that is in their place. It never makes the cache directory.
func (d *Dir) Open(name string, flag int) (*osfs.File, error) {
	// One repair may not be enough, since another process may be repairing the same path.
	const maxRepairs = 2
	dirStat, err := d.recentStat()
	if err != nil {
		return nil, err
	}
	d.refreshMeta(name)
	f, err := d.openOnce(dirStat, name, flag)
	if flag&os.O_CREATE == 0 {
		return f, err
	}
	for range maxRepairs {
		if err == nil || !isRepairable(err) {
			break
		}
		err = d.withRoot(func(root *os.Root) error { return d.newCreator(root, dirStat).makeWayFor(underMeta(name)) })
		if err == nil {
			f, err = d.openOnce(dirStat, name, flag)
		}
	}
	return f, err
}

// isRepairable reports whether an open may have failed because a folder is missing,
// or because something of the wrong kind or mode is in the way.
func isRepairable(err error) bool {
	return osfs.Absent(err) || errors.Is(err, fs.ErrPermission) ||
		errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.EISDIR)
}

func (d *Dir) openOnce(dirStat osfs.Stat, name string, flag int) (f *osfs.File, err error) {
	if d.isPersonal(dirStat) {
		return osfs.Open(d.MetaPath(name), flag)
	}
	err = d.withRoot(func(root *os.Root) error {
		f, err = d.openInRoot(root, dirStat, underMeta(name), flag)
		return err
	})
	return f, err
}

// openInRoot opens a file in a directory that is not personal. The open itself never
// creates the file, because the file would then belong to this user alone for a moment.
func (d *Dir) openInRoot(root *os.Root, dirStat osfs.Stat, name string, flag int) (*osfs.File, error) {
	mayCreate := flag&os.O_CREATE != 0
	flag &^= os.O_CREATE | os.O_EXCL
	flag |= osfs.NoWait
	opened, err := root.OpenFile(name, flag, 0)
	if mayCreate && errors.Is(err, fs.ErrNotExist) {
		if err := d.newCreator(root, dirStat).makeFileForOthers(name); err != nil {
			return nil, err
		}
		opened, err = root.OpenFile(name, flag, 0)
	}
	if err != nil {
		return nil, err
	}
	return osfs.Adopt(opened)
}

// ReadFile returns the content of a file under Meta, which may have at most limit bytes.
func (d *Dir) ReadFile(name string, limit int64) ([]byte, error) {
	f, err := d.Open(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.ReadAll(limit)
}

// ReadConfig is ReadFile for the config file, which it also renews. The user may have put a
// symlink in the file's place. Only in a personal directory may the symlink lead outside the directory.
func (d *Dir) ReadConfig(limit int64) ([]byte, error) {
	f, err := d.Open(ConfigFile, os.O_RDONLY)
	if errors.Is(err, syscall.ELOOP) { // this is how an open in a personal directory refuses a symlink
		return d.readLinkedConfig(limit)
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, stat, err := f.ReadAllWithStat(limit)
	if err == nil {
		d.renewIfOld(ConfigFile, stat)
	}
	return data, err
}

func (d *Dir) readLinkedConfig(limit int64) ([]byte, error) {
	d.renewConfig()
	target, err := filepath.EvalSymlinks(d.MetaPath(ConfigFile))
	if err != nil {
		return nil, err
	}
	f, err := osfs.Open(target, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.ReadAll(limit)
}

// DraftSuffix ends the name of the draft that Replace writes first.
const DraftSuffix = ".new"

// Durability says whether Replace waits until the new content is on the disk.
type Durability bool

// After a power failure an Unsynced file may be damaged, so its content needs a checksum.
const (
	Synced   Durability = true
	Unsynced Durability = false
)

// Replace gives a file under Meta a new content, whole or not at all.
//
// Callers that replace the same file must take turns, because they all use the same
// draft. In return, killed processes leave at most one draft behind.
func (d *Dir) Replace(name string, data []byte, durability Durability) error {
	draft := name + DraftSuffix
	_ = d.Remove(draft)
	f, err := d.Open(draft, os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return err
	}
	if err := writeAndClose(f, data, durability); err != nil {
		_ = d.Remove(draft)
		return err
	}
	return d.withRoot(func(root *os.Root) error { return renameOver(root, underMeta(draft), underMeta(name)) })
}

func writeAndClose(f *osfs.File, data []byte, durability Durability) error {
	_, err := f.Write(data)
	if err == nil && durability == Synced {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// renameOver renames a file even if a folder has its new name.
func renameOver(root *os.Root, from, to string) error {
	if root.Rename(from, to) == nil {
		return nil
	}
	if info, err := root.Lstat(to); err == nil && info.IsDir() {
		_ = root.RemoveAll(to)
	}
	return root.Rename(from, to)
}

// Remove removes a file or folder under Meta. It is no error if there is none.
func (d *Dir) Remove(name string) error {
	d.refreshMeta(name)
	return d.withRoot(func(root *os.Root) error { return root.RemoveAll(underMeta(name)) })
}

// List describes the files in a folder under Meta. A folder that cannot be read counts as empty.
func (d *Dir) List(folder string) (files []fs.FileInfo) {
	folder = underMeta(folder)
	_ = d.withRoot(func(root *os.Root) error {
		if info, err := root.Lstat(folder); err != nil || !info.IsDir() {
			return err
		}
		f, err := root.OpenFile(folder, os.O_RDONLY|osfs.NoWait, 0)
		if err != nil {
			return err
		}
		defer f.Close()
		files, err = f.Readdir(-1)
		return err
	})
	return files
}
