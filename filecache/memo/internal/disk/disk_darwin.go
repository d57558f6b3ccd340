package disk

import "golang.org/x/sys/unix"

// searchOnly is the flag that opens a folder for looking names up.
const searchOnly = unix.O_RDONLY

// CtimeIsReliable reports whether every later change of the file will move its ctime.
func (h Handle) CtimeIsReliable() bool {
	var volume unix.Statfs_t
	if unix.Fstatfs(h.fd, &volume) != nil {
		return false
	}
	return unix.ByteSliceToString(volume.Fstypename[:]) == "apfs"
}

func attributesOf(path string) attributes {
	const immutableFlags = unix.UF_IMMUTABLE | unix.UF_APPEND | unix.SF_IMMUTABLE | unix.SF_APPEND
	var raw unix.Stat_t
	if unix.Lstat(path, &raw) != nil {
		return attributes{}
	}
	return attributes{immutable: raw.Flags&immutableFlags != 0}
}

// Umask returns this process's umask.
func Umask() uint16 { return umaskBySetting() }
