//go:build unix

package disk

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// attributes is what can keep a file in place whatever its mode says.
type attributes struct {
	mountPointIsKnown bool // false on a system that does not report mount points
	mountPoint        bool
	immutable         bool // or append-only
}

// IsMountPoint reports whether a volume, or a folder or file of one, is mounted at path.
func IsMountPoint(path string) bool {
	if attributes := attributesOf(path); attributes.mountPointIsKnown {
		return attributes.mountPoint
	}
	stat, _ := Lstat(path)
	parent, _ := Lstat(filepath.Dir(path))
	return stat.Kind == Folder && stat.Device != parent.Device
}

// CheckWritable returns what would stop this user from adding a name to a folder, or removing one.
func CheckWritable(folder string) error {
	return unix.Faccessat(unix.AT_FDCWD, folder, unix.W_OK|unix.X_OK, unix.AT_EACCESS)
}

// WhyIrremovable says what would stop this user from removing path, as words that
// follow the path in a sentence. It returns "" if nothing would, and does not look inside a folder.
// mayChmodParent says that the caller would first make the parent folder writable, if the user owns it.
func WhyIrremovable(path string, mayChmodParent bool) string {
	parent := filepath.Dir(path)
	switch {
	case IsMountPoint(path):
		return "is a mount point"
	case attributesOf(path).immutable:
		return "is immutable"
	case attributesOf(parent).immutable:
		return "is in an immutable folder"
	}

	var parentStat, fileStat unix.Stat_t
	if unix.Lstat(parent, &parentStat) != nil || unix.Lstat(path, &fileStat) != nil {
		return "" // the file has gone already
	}
	user := uint32(os.Geteuid())
	ownsParent := user == 0 || user == parentStat.Uid
	ownsFileOrParent := ownsParent || user == fileStat.Uid
	canChmodParent := mayChmodParent && ownsParent
	parentIsSticky := parentStat.Mode&unix.S_ISVTX != 0
	accessErr := CheckWritable(parent)
	switch {
	case errors.Is(accessErr, unix.EROFS):
		return "is on a read-only volume"
	case accessErr != nil && !canChmodParent:
		return "is in a folder that this user may not change"
	case parentIsSticky && !ownsFileOrParent:
		return "belongs to another user"
	}
	return ""
}
