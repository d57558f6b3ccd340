package mounts

import "golang.org/x/sys/unix"

// Of returns the file system of a path that exists.
func Of(path string) (Mount, error) {
	var volume unix.Statfs_t
	if err := unix.Statfs(path, &volume); err != nil {
		return Mount{}, err
	}
	return Mount{Type: unix.ByteSliceToString(volume.Fstypename[:])}, nil
}
