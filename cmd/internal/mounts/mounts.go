// Package mounts says which file system holds a path.
package mounts

// Mount is a mounted file system.
type Mount struct {
	Type    string   // such as ext4 or nfs4
	Options []string // those of the file system itself, such as local_lock=all; only Linux gives them
}
