package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"fcache/filecache/internal/osfs"
)

// Exchange swaps what is at two paths, in one step. On a volume that cannot, such as NFS, the error matches errors.ErrUnsupported.
func Exchange(a, b string) error { return renameWith(unix.RENAME_EXCHANGE, a, b) }

func renameNoReplace(from, to string) error { return renameWith(unix.RENAME_NOREPLACE, from, to) }

func renameWith(flags uint, from, to string) error {
	err := osfs.IgnoringEINTR(func() error { return unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, flags) })
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.EPERM): // the file system does not know the flag, or a sandbox forbids the system call
		return errors.ErrUnsupported
	}
	return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
}

// SyncVolume waits until all that has been written to a folder's volume is on the disk.
func SyncVolume(folder string) error {
	opened, err := os.Open(folder)
	if err != nil {
		return err
	}
	defer opened.Close()
	err = unix.Syncfs(int(opened.Fd()))
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EPERM) { // a sandbox lacks the system call
		unix.Sync()
		return nil
	}
	return os.NewSyscallError("syncfs", err)
}
