//go:build unix

package disk

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// IsMountPoint reports whether a volume, or a part of one, is mounted at path.
func IsMountPoint(path string) bool {
	if attributes := attributesOf(path); attributes.tellsMounts {
		return attributes.mountPoint
	}
	folder, _ := Lstat(path)
	parent, _ := Lstat(filepath.Dir(path))
	return folder.Kind == Folder && folder.Device != parent.Device
}

// attributes is what can keep a file in place whatever its mode says.
type attributes struct {
	tellsMounts, mountPoint bool
	immutable               bool // or append-only
}

// WhyIrremovable returns "" if this user could unlink path, once it is empty. With
// mayChmod, a read-only folder of the user's own is taken to be made writable first.
func WhyIrremovable(path string, mayChmod bool) string {
	folder := filepath.Dir(path)
	switch {
	case IsMountPoint(path):
		return "is a mount point"
	case attributesOf(path).immutable:
		return "is immutable"
	case attributesOf(folder).immutable:
		return "is in an immutable folder"
	}
	var folderStat, fileStat unix.Stat_t
	if unix.Lstat(folder, &folderStat) != nil || unix.Lstat(path, &fileStat) != nil {
		return "" // it has gone already
	}
	user := uint32(os.Geteuid())
	ownsFolder := user == 0 || user == folderStat.Uid
	err := unix.Faccessat(unix.AT_FDCWD, folder, unix.W_OK|unix.X_OK, unix.AT_EACCESS)
	switch {
	case errors.Is(err, unix.EROFS):
		return "is on a read-only volume"
	case err != nil && (!mayChmod || !ownsFolder):
		return "is in a folder that this user may not change"
	case folderStat.Mode&unix.S_ISVTX != 0 && !ownsFolder && user != fileStat.Uid:
		return "belongs to another user"
	}
	return ""
}
