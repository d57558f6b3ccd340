package osfs

// An NFS client remembers files' attributes for up to a minute. It also remembers what each
// name in a folder stands for, or that it is absent, until it sees the folder's attributes change.
// Only an open file's content is sure to be current. So this file has the calls that ask the server.

import (
	"errors"
	"path/filepath"
	"strings"
	"time"

	"fcache/internal/climb"

	"golang.org/x/sys/unix"
)

// CurrentStatus is fstatat, but has a network file system ask its server. On a local disk it costs no more.
func CurrentStatus(folderFD int, name string, flags int) (Status, error) {
	const asFstatatDoes = unix.AT_NO_AUTOMOUNT
	var raw unix.Statx_t
	err := IgnoringEINTR(func() error {
		return unix.Statx(folderFD, name, flags|asFstatatDoes|unix.AT_STATX_FORCE_SYNC, unix.STATX_BASIC_STATS, &raw)
	})
	// Old kernels, sandboxes and gVisor each refuse statx with an error of their own. If the path is at fault, fstatat says so too.
	mayLackStatx := err != nil && err != unix.ENOENT && err != unix.ENOTDIR //nolint:errorlint // a bare errno
	if mayLackStatx {
		status, err := fstatat(folderFD, name, flags)
		status.mayBeOnNFS = true
		return status, err
	}
	return Status{
		Size:       int64(raw.Size),
		ModTime:    unixNano(raw.Mtime),
		ChangeTime: unixNano(raw.Ctime),
		Device:     unix.Mkdev(raw.Dev_major, raw.Dev_minor),
		Inode:      raw.Ino,
		Links:      uint64(raw.Nlink),
		Mode:       uint32(raw.Mode),
		UID:        raw.Uid,
		GID:        raw.Gid,
		// NFS has neither a block device nor chattr's flags, and the usual local file systems have one of them.
		mayBeOnNFS: raw.Dev_major == 0 && raw.Attributes_mask&unix.STATX_ATTR_IMMUTABLE == 0,
	}, err
}

func unixNano(t unix.StatxTimestamp) int64 { return t.Sec*int64(time.Second) + int64(t.Nsec) }

// Refresh makes an NFS client see the names that other machines have added to a folder, or replaced or removed there.
func Refresh(folder string) { _, _ = CurrentStatus(unix.AT_FDCWD, folder, 0) }

// CurrentStat is StatTarget, and sets OnNFS. On NFS it first refreshes each folder on the way.
// For a path that exists on a local disk, it makes one system call.
func CurrentStat(path string) (Stat, error) {
	status, err := CurrentStatus(unix.AT_FDCWD, path, 0)
	onNFS := isOnNFS(path, status, err)
	if onNFS {
		refreshWayTo(path)
		if target, err := filepath.EvalSymlinks(path); err == nil && target != path {
			refreshWayTo(target)
		}
		status, err = CurrentStatus(unix.AT_FDCWD, path, 0)
	}
	stat := status.stat()
	stat.OnNFS = onNFS
	return stat, pathError("stat", path, err)
}

// isOnNFS takes the outcome of CurrentStatus for a path. An absent path is where the nearest folder above it is.
func isOnNFS(path string, status Status, err error) bool {
	if errors.Is(err, unix.ENOENT) && !climb.IsTop(path) {
		folder := filepath.Dir(path)
		status, err = CurrentStatus(unix.AT_FDCWD, folder, 0)
		return isOnNFS(folder, status, err)
	}
	if err != nil || !status.mayBeOnNFS {
		return false
	}
	var volume unix.Statfs_t
	return unix.Statfs(path, &volume) == nil && volume.Type == unix.NFS_SUPER_MAGIC
}

// refreshWayTo goes from the top down, since refreshing a folder may show that its child is another.
func refreshWayTo(path string) {
	if !filepath.IsAbs(path) {
		Refresh(".")
	}
	prefix := ""
	for name := range strings.SplitAfterSeq(path, "/") {
		prefix += name
		if strings.HasSuffix(name, "/") {
			Refresh(prefix)
		}
	}
}
