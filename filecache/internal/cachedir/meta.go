package cachedir

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"fcache/filecache/internal/osfs"
)

// Names in this file are relative to Meta, with forward slashes.
//
// In another user's directory every path is resolved through an os.Root, so
// that no symlink planted there can lead root's purge outside it.

// MetaPath returns the path of a file under Meta.
func (d *Dir) MetaPath(name string) string { return d.Join(Meta + "/" + name) }

// MakeMeta makes Meta, in a cache directory that exists.
func (d *Dir) MakeMeta() error {
	if stat, err := osfs.Lstat(d.Join(Meta)); err == nil && stat.Mode.IsDir() {
		return nil
	}
	owner, err := d.recentStat()
	if err != nil {
		return err
	}
	return d.within(func(root *os.Root) error { return d.makeFolder(root, owner, Meta) })
}

// Open opens a file under Meta. With os.O_CREATE it makes the file and its
// folders, though never the cache directory, and clears garbage out of the way.
func (d *Dir) Open(name string, flag int) (*osfs.File, error) {
	owner, err := d.recentStat()
	if err != nil {
		return nil, err
	}
	f, err := d.open(owner, name, flag)
	// Two tries: another process may be making or clearing the same path.
	for try := 0; try < 2 && err != nil && flag&os.O_CREATE != 0 && mendable(err); try++ {
		if err = d.within(func(root *os.Root) error { return d.prepare(root, owner, Meta+"/"+name) }); err == nil {
			f, err = d.open(owner, name, flag)
		}
	}
	return f, err
}

func mendable(err error) bool {
	return osfs.Absent(err) || errors.Is(err, fs.ErrPermission) ||
		errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.EISDIR)
}

func (d *Dir) private(owner osfs.Stat) bool { return owner.UID == d.user && !d.shared }

func (d *Dir) open(owner osfs.Stat, name string, flag int) (f *osfs.File, err error) {
	if d.private(owner) {
		return osfs.Open(d.MetaPath(name), flag)
	}
	name = Meta + "/" + name
	err = d.within(func(root *os.Root) error {
		opened, err := root.OpenFile(name, flag&^(os.O_CREATE|os.O_EXCL)|osfs.NoWait, 0)
		if errors.Is(err, fs.ErrNotExist) && flag&os.O_CREATE != 0 {
			if err = d.publish(root, owner, name, false); err == nil {
				opened, err = root.OpenFile(name, flag&^(os.O_CREATE|os.O_EXCL)|osfs.NoWait, 0)
			}
		}
		if err == nil {
			f, err = osfs.Adopt(opened)
		}
		return err
	})
	return f, err
}

// within runs do on the directory, and gives the paths in its errors in full.
func (d *Dir) within(do func(*os.Root) error) error {
	root, err := os.OpenRoot(d.path)
	if err != nil {
		return err
	}
	defer root.Close()
	err = do(root)
	if failed, ok := errors.AsType[*fs.PathError](err); ok && strings.HasPrefix(failed.Path, Meta) {
		failed.Op, failed.Path = strings.TrimSuffix(failed.Op, "at"), d.Join(failed.Path)
	}
	return err
}

// prepare makes the folders above name, and removes what is of the wrong kind
// or mode at any of those places.
func (d *Dir) prepare(root *os.Root, owner osfs.Stat, name string) error {
	if err := d.makeFolder(root, owner, path.Dir(name)); err != nil {
		return err
	}
	info, err := root.Lstat(name)
	if err == nil && (!info.Mode().IsRegular() || d.private(owner) && info.Mode()&0o600 != 0o600) {
		return root.RemoveAll(name)
	}
	return nil
}

func (d *Dir) makeFolder(root *os.Root, owner osfs.Stat, name string) error {
	if name == "." {
		return nil
	}
	if err := d.makeFolder(root, owner, path.Dir(name)); err != nil {
		return err
	}
	if info, err := root.Lstat(name); err == nil {
		if info.IsDir() {
			return nil
		}
		_ = root.Remove(name) // if it stays, the caller's next step says so
	}
	if !d.private(owner) {
		return d.publish(root, owner, name, true)
	}
	if err := root.Mkdir(name, 0o700); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// publish makes an empty file or folder that others must be able to use. It
// gets its owner and mode under a draft name, so that it never locks them out,
// not for a moment and not if this process is killed.
func (d *Dir) publish(root *os.Root, owner osfs.Stat, name string, folder bool) error {
	draft := name + "." + strconv.FormatUint(rand.Uint64(), 36)
	flag := os.O_RDONLY | os.O_CREATE | os.O_EXCL
	if folder {
		if err := root.Mkdir(draft, 0o700); err != nil {
			return err
		}
		flag = os.O_RDONLY
	}
	defer root.Remove(draft) // gone already, if it was renamed
	f, err := root.OpenFile(draft, flag|osfs.NoWait, 0o600)
	if err != nil {
		return err
	}
	err = errors.Join(d.handOver(f, owner, folder), f.Close())
	if err != nil {
		return err
	}
	// Link first: unlike a rename, it cannot replace a file that others have locked.
	if !folder && root.Link(draft, name) == nil {
		return nil
	}
	if _, err := root.Lstat(name); err != nil {
		err = root.Rename(draft, name)
		if _, lost := root.Lstat(name); lost != nil {
			return err
		}
	}
	return nil
}

// handOver gives a new file to those who use the directory.
func (d *Dir) handOver(f *os.File, owner osfs.Stat, folder bool) error {
	if d.user == 0 && owner.UID != 0 {
		if err := f.Chown(owner.UID, owner.GID); err != nil {
			return err
		}
	} else {
		_ = f.Chown(-1, owner.GID) // refused unless we are in that group
	}
	switch {
	case !d.shared && owner.Mode&0o020 == 0:
		return nil
	case folder:
		return f.Chmod(0o770 | fs.ModeSetgid)
	}
	return f.Chmod(0o660)
}

// ReadFile returns a file under Meta of at most limit bytes.
func (d *Dir) ReadFile(name string, limit int64) ([]byte, error) {
	f, err := d.Open(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.ReadAll(limit)
}

// ReadLinked is ReadFile for a file that the user may have made a symlink.
func (d *Dir) ReadLinked(name string, limit int64) ([]byte, error) {
	data, err := d.ReadFile(name, limit)
	if !errors.Is(err, syscall.ELOOP) { // only in the user's own directory
		return data, err
	}
	target, err := filepath.EvalSymlinks(d.MetaPath(name))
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

// DraftSuffix marks the file that Replace writes first.
const DraftSuffix = ".new"

// Replace swaps a file under Meta for data, whole or not at all. Callers take
// turns: they share a draft name, so that kills leave one draft at most.
func (d *Dir) Replace(name string, data []byte, sync bool) error {
	draft := name + DraftSuffix
	_ = d.Remove(draft)
	f, err := d.Open(draft, os.O_RDWR|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil && sync {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		_ = d.Remove(draft)
		return err
	}
	return d.within(func(root *os.Root) error {
		if root.Rename(Meta+"/"+draft, Meta+"/"+name) == nil {
			return nil
		}
		if info, err := root.Lstat(Meta + "/" + name); err == nil && info.IsDir() {
			_ = root.RemoveAll(Meta + "/" + name)
		}
		return root.Rename(Meta+"/"+draft, Meta+"/"+name)
	})
}

// Remove removes a file or folder under Meta. An absent one is no error.
func (d *Dir) Remove(name string) error {
	return d.within(func(root *os.Root) error { return root.RemoveAll(Meta + "/" + name) })
}

// List describes what a folder under Meta holds. One that cannot be read is empty.
func (d *Dir) List(folder string) (files []fs.FileInfo) {
	_ = d.within(func(root *os.Root) error {
		if info, err := root.Lstat(Meta + "/" + folder); err != nil || !info.IsDir() {
			return err
		}
		f, err := root.OpenFile(Meta+"/"+folder, os.O_RDONLY|osfs.NoWait, 0)
		if err != nil {
			return err
		}
		defer f.Close()
		files, err = f.Readdir(-1)
		return err
	})
	return files
}
