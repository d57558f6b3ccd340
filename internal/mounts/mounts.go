// Package mounts says which file system holds a path.
package mounts

import "slices"

// Mount is a mounted file system.
type Mount struct {
	Type    string   // such as ext4 or nfs4
	Options []string // those of the file system itself, such as local_lock=all; only Linux gives them
}

// LocalLockOption returns the option by which a network file system keeps byte-range locks from its server, or "".
func (m Mount) LocalLockOption() string {
	for _, option := range [...]string{"nolock", "local_lock=all", "local_lock=posix", "nobrl"} {
		if slices.Contains(m.Options, option) {
			return option
		}
	}
	return ""
}
