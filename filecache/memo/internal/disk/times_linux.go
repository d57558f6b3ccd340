package disk

import (
	"strconv"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// CtimeIsReliable reports whether every later change of the file will move its ctime.
// A writer may have a mapping, through which only the first write to a page is dated.
func (h Handle) CtimeIsReliable() bool { return h.volumeDatesEveryWrite() && h.writers() != SomeOpen }

// volumeDatesEveryWrite reports whether the file is on a local file system that
// dates even a write through a memory mapping, as tmpfs does not.
func (h Handle) volumeDatesEveryWrite() bool {
	const zfsMagic = 0x2fc12fc1
	var volume unix.Statfs_t
	if unix.Fstatfs(h.fd, &volume) != nil {
		return false
	}
	switch uint32(volume.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
		unix.BCACHEFS_SUPER_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, zfsMagic:
		return true
	}
	return false
}

// MountID names the mount that the file is on. No other mount has that name, on any
// machine or after any boot. It is empty before Linux 6.8, which reuses its numbers.
func (h Handle) MountID() string {
	var raw unix.Statx_t
	err := unix.Statx(h.fd, "", unix.AT_EMPTY_PATH, unix.STATX_MNT_ID_UNIQUE, &raw)
	hasUniqueNumber := err == nil && raw.Mask&unix.STATX_MNT_ID_UNIQUE != 0
	if !hasUniqueNumber || bootID() == "" {
		return ""
	}
	return bootID() + strconv.FormatUint(raw.Mnt_id, 10)
}

var bootID = sync.OnceValue(func() string {
	const lineSize = 37 // a UUID and a newline
	return readStart("/proc/sys/kernel/random/boot_id", lineSize)
})

// BornAfter reports whether the file at path is known to have been made after a time.
func BornAfter(path string, unixNano int64) bool {
	var raw unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW, unix.STATX_BTIME, &raw)
	if err != nil || raw.Mask&unix.STATX_BTIME == 0 {
		return false
	}
	return time.Unix(raw.Btime.Sec, int64(raw.Btime.Nsec)).UnixNano() > unixNano
}

// AwaitClock waits, for at most a second, until any write would date its file after
// unixNano. The clock that dates files moves in ticks, and so lags behind time.Now.
func AwaitClock(unixNano int64) {
	const pollInterval = 250 * time.Microsecond
	start := time.Now()
	for time.Since(start) < time.Second {
		var fileClock unix.Timespec
		err := unix.ClockGettime(unix.CLOCK_REALTIME_COARSE, &fileClock)
		if err != nil || fileClock.Nano() > unixNano {
			return
		}
		time.Sleep(pollInterval)
	}
}
