package cachedir

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"strconv"

	"fcache/filecache/internal/osfs"
	"fcache/internal/oserr"
)

// A creator makes private files and folders, with the owner and mode that suit the
// cache directory. Its methods take names that are relative to the cache directory.
type creator struct {
	dir     *Dir
	dirStat osfs.Stat
	root    *os.Root
}

func (d *Dir) newCreator(root *os.Root, dirStat osfs.Stat) creator {
	return creator{dir: d, dirStat: dirStat, root: root}
}

// makeWayFor makes the folders above a file, and removes anything unusable that has the file's name.
func (c creator) makeWayFor(name string) error {
	if err := c.makeFolders(path.Dir(name)); err != nil {
		return err
	}
	if info, err := c.root.Lstat(name); err == nil && !c.isUsableFile(info.Mode()) {
		return c.root.RemoveAll(name)
	}
	return nil
}

// isUsableFile reports whether the thing that has a private file's name may stay. It must be a
// regular file. In a personal directory, its owner must also be able to read and write it.
// In any other directory, a file that this user cannot open may still be in use by another.
func (c creator) isUsableFile(mode fs.FileMode) bool {
	if !mode.IsRegular() {
		return false
	}
	ownerCanReadAndWrite := mode&personalFileMode == personalFileMode
	return ownerCanReadAndWrite || !c.dir.isPersonal(c.dirStat)
}

// makeFolders makes a folder and those above it. It removes any file that has one of their names.
func (c creator) makeFolders(name string) error {
	if name == "." {
		return nil
	}
	if err := c.makeFolders(path.Dir(name)); err != nil {
		return err
	}
	if info, err := c.root.Lstat(name); err == nil {
		if info.IsDir() {
			return nil
		}
		_ = c.root.Remove(name) // if the file stays, the caller's next step fails and says why
	}
	if !c.dir.isPersonal(c.dirStat) {
		return c.makeFolderForOthers(name)
	}
	if err := c.root.Mkdir(name, personalFolderMode); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// makeFileForOthers makes an empty file that the directory's other users can use too.
// The file gets its owner and mode while it is a draft, so it never locks those users
// out: not for a moment, and not if this process is killed.
func (c creator) makeFileForOthers(name string) error {
	draft := uniqueDraftName(name)
	defer c.root.Remove(draft) // fails harmlessly if the draft was renamed
	if err := c.handOver(draft, os.O_CREATE|os.O_EXCL, sharedFileMode); err != nil {
		return err
	}
	// A link is better than a rename, because it cannot replace a file that others have locked.
	if c.root.Link(draft, name) == nil {
		return nil
	}
	return c.renameUnlessTaken(draft, name)
}

// makeFolderForOthers is makeFileForOthers for a folder.
func (c creator) makeFolderForOthers(name string) error {
	draft := uniqueDraftName(name)
	if err := c.root.Mkdir(draft, personalFolderMode); err != nil {
		return err
	}
	defer c.root.Remove(draft) // fails harmlessly if the draft was renamed
	if err := c.handOver(draft, os.O_RDONLY, sharedFolderMode); err != nil {
		return err
	}
	return c.renameUnlessTaken(draft, name)
}

func uniqueDraftName(name string) string { return name + "." + strconv.FormatUint(rand.Uint64(), 36) }

// renameUnlessTaken gives a draft its name. If another process has made a file
// or folder of that name first, that one serves just as well.
func (c creator) renameUnlessTaken(draft, name string) error {
	if c.exists(name) {
		return nil
	}
	err := c.root.Rename(draft, name)
	if c.exists(name) {
		return nil
	}
	return err
}

func (c creator) exists(name string) bool {
	_, err := c.root.Lstat(name)
	return err == nil
}

// handOver opens a draft with the given flag, and gives it the cache directory's owner and
// group as far as this user can. If the group uses the directory, the draft gets sharedMode.
func (c creator) handOver(draft string, flag int, sharedMode fs.FileMode) error {
	f, err := c.root.OpenFile(draft, flag|osfs.NoWait, personalFileMode)
	if err != nil {
		return err
	}
	err = c.setOwner(f)
	groupUsesDir := c.dir.shared || c.dirStat.Mode&groupWritable != 0
	if err == nil && groupUsesDir {
		err = f.Chmod(sharedMode)
	}
	if oserr.AttributeRefused(err) { // on such a volume, the options of the mount say who may use a file
		err = nil
	}
	return errors.Join(err, f.Close())
}

func (c creator) setOwner(f *os.File) error {
	if c.dir.uid == rootUID && c.dirStat.UID != rootUID {
		return f.Chown(c.dirStat.UID, c.dirStat.GID)
	}
	const sameUser = -1
	_ = f.Chown(sameUser, c.dirStat.GID) // refused unless this user is in the group
	return nil
}
