package disk

import "golang.org/x/sys/unix"

const searchOnly = unix.O_RDONLY

// Settled reports whether any later change of the file will move its ctime.
func (h Handle) Settled() bool {
	var volume unix.Statfs_t
	return unix.Fstatfs(h.fd, &volume) == nil && unix.ByteSliceToString(volume.Fstypename[:]) == "apfs"
}

func attributesOf(path string) attributes {
	const locks = unix.UF_IMMUTABLE | unix.UF_APPEND | unix.SF_IMMUTABLE | unix.SF_APPEND
	var raw unix.Stat_t
	err := unix.Lstat(path, &raw)
	return attributes{immutable: err == nil && raw.Flags&locks != 0}
}

// Umask returns this process's umask.
func Umask() uint16 { return umaskBySetting() }
