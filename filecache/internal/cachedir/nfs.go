package cachedir

import (
	"fmt"

	"fcache/filecache/internal/osfs"
	"fcache/internal/mounts"
)

// OnNFS reports whether the directory was on NFS at the last look.
func (d *Dir) OnNFS() bool {
	if last := d.lastStat.Load(); last != nil {
		return last.OnNFS
	}
	stat, err := d.Stat()
	return err == nil && stat.OnNFS
}

// Refresh must come before each look at an entry's name, so that the look sees all that
// other NFS clients have finished. Under a lock, it must come after the lock is taken.
// On a local disk it makes no system call.
func (d *Dir) Refresh() {
	if d.OnNFS() {
		osfs.Refresh(d.path)
	}
}

// refreshMeta is Refresh for a name under Meta.
func (d *Dir) refreshMeta(name string) {
	if !d.OnNFS() {
		return
	}
	osfs.Refresh(d.path)
	inDir := underMeta(name)
	for i, char := range inDir {
		if char == '/' {
			osfs.Refresh(d.Join(inDir[:i]))
		}
	}
}

// CheckLocksAreShared returns an error if the directory is on NFS, and a lock taken here keeps out no other machine.
func (d *Dir) CheckLocksAreShared() error {
	if !d.OnNFS() {
		return nil
	}
	mount, _ := mounts.Of(d.path) // without /proc, the mount is taken to have the default options
	if option := mount.LocalLockOption(); option != "" {
		return fmt.Errorf("%s is mounted with %s, so its locks keep out no other machine", d.path, option)
	}
	return nil
}
