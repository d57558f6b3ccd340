package disk

import (
	"errors"

	"golang.org/x/sys/unix"
)

// The kernel refuses a read lease while anyone can write the file, and a write lease while anyone else has it open.

func (h Handle) writers() Openers { return h.askByLease(unix.F_RDLCK) }

func (h Handle) readersOrWriters() Openers { return h.askByLease(unix.F_WRLCK) }

func (h Handle) askByLease(kind int) Openers {
	_, err := unix.FcntlInt(uintptr(h.fd), unix.F_SETLEASE, kind)
	switch {
	case err == nil:
		_, _ = unix.FcntlInt(uintptr(h.fd), unix.F_SETLEASE, unix.F_UNLCK)
		return NoneOpen
	case errors.Is(err, unix.EAGAIN) && !h.refusesAllLeases():
		return SomeOpen
	}
	return MaybeOpen
}

// refusesAllLeases is true of the network volumes that grant a lease only while their server does.
func (h Handle) refusesAllLeases() bool {
	var volume unix.Statfs_t
	_ = unix.Fstatfs(h.fd, &volume)
	switch uint32(volume.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return true
	}
	return false
}
