package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// OwnerAccess is the permission that it takes to change the names in a folder.
const OwnerAccess = 0o700

// PrefixOf returns the prefix of the files in a folder.
func PrefixOf(folder string) string {
	return strings.TrimSuffix(folder, string(filepath.Separator)) + string(filepath.Separator)
}

// VisitByFolder visits the files numbered from start up to end, each with its folder. Neighbours that share a folder open it only once.
func VisitByFolder(start, end int, prefixOf func(i int) string, visit func(dir Dir, i int) error) error {
	for start < end {
		prefix := prefixOf(start)
		next := start + 1
		for next < end && prefixOf(next) == prefix {
			next++
		}
		if err := visitInFolder(prefix, start, next, visit); err != nil {
			return err
		}
		start = next
	}
	return nil
}

func visitInFolder(prefix string, start, end int, visit func(dir Dir, i int) error) error {
	dir := OpenDir(prefix, end-start)
	defer dir.Close()
	for i := start; i < end; i++ {
		if err := visit(dir, i); err != nil {
			return err
		}
	}
	return nil
}

// IsEmptyFolder reports whether path is a folder that can be read and has no entries.
func IsEmptyFolder(path string) bool {
	entries, err := os.ReadDir(path)
	return err == nil && len(entries) == 0
}

// MakeWritable gives OwnerAccess to a folder that now has the permission bits perm.
func MakeWritable(folder string, perm uint16) error {
	if perm&OwnerAccess == OwnerAccess {
		return nil
	}
	return SetFolderMode(folder, perm|OwnerAccess)
}

// SetFolderMode keeps a folder's setgid and sticky bits. It does nothing to a symlink that has taken the folder's place.
func SetFolderMode(folder string, perm uint16) error {
	info, err := os.Lstat(folder)
	if err != nil {
		return err
	}
	if !info.IsDir() || info.Mode().Perm() == fs.FileMode(perm) {
		return nil
	}
	specialBits := info.Mode() & (fs.ModeSetgid | fs.ModeSticky)
	return os.Chmod(folder, fs.FileMode(perm)|specialBits)
}

// RemoveTree is os.RemoveAll, but also gets past the read-only folders that some tools make.
func RemoveTree(top string) error {
	err := os.RemoveAll(top)
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	_ = filepath.WalkDir(top, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.IsDir() {
			_ = os.Chmod(path, OwnerAccess)
		}
		return nil
	})
	return os.RemoveAll(top)
}

// IsReadOnly reports whether a mode keeps this user from adding and removing names in a folder of their own.
func IsReadOnly(perm uint16) bool {
	const writeAndSearch = 0o300
	return perm&writeAndSearch != writeAndSearch && os.Geteuid() != 0
}
