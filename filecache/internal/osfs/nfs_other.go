//go:build !linux

package osfs

// Refresh does nothing, since only Linux's NFS client is provided for.
func Refresh(string) {}

// CurrentStat is StatTarget. It never sets OnNFS.
func CurrentStat(path string) (Stat, error) { return StatTarget(path) }
