package disk

import (
	"golang.org/x/sys/unix"
)

// searchOnly is the flag that opens a folder for looking names up, which needs no right to list it.
const searchOnly = unix.O_PATH

func attributesOf(path string) attributes {
	var raw unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW|unix.AT_NO_AUTOMOUNT, 0, &raw) != nil {
		return attributes{}
	}
	return attributes{
		mountPointIsKnown: raw.Attributes_mask&unix.STATX_ATTR_MOUNT_ROOT != 0, // from Linux 5.8
		mountPoint:        raw.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0,
		immutable:         raw.Attributes&(unix.STATX_ATTR_IMMUTABLE|unix.STATX_ATTR_APPEND) != 0,
	}
}

// Umask returns this process's umask. /proc gives it without changing it for the other threads.
func Umask() uint16 {
	if mask, isKnown := UmaskOf("self"); isKnown {
		return mask
	}
	return umaskBySetting()
}
