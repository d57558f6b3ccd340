package cachedir

import (
	"os"
	"time"

	"fcache/filecache/internal/osfs"
)

// The files under Meta that must last for as long as the cache is in use.
const (
	ConfigFile = "config"
	LockFile   = "lock"
)

// renewAfter is far below any age at which a cleaner would remove a file.
const renewAfter = time.Hour

// Renew dates the config and lock files anew if they have grown old. Neither is
// written in normal use, so a cleaner that goes by age, as systemd-tmpfiles does,
// would take the limits away, or a lock from under its holder.
func (d *Dir) Renew() {
	now := time.Now()
	if last := d.renewed.Load(); last != nil && now.Sub(*last) < recheck {
		return
	}
	d.renewed.Store(&now)
	for _, name := range [...]string{ConfigFile, LockFile} {
		stat, err := osfs.Lstat(d.MetaPath(name))
		if err == nil && now.Sub(time.Unix(0, stat.ModTime)) > renewAfter {
			d.touch(name)
		}
	}
}

// touch does nothing in a directory that this user may not change.
func (d *Dir) touch(name string) {
	owner, err := d.recentStat()
	if err != nil {
		return
	}
	if d.private(owner) { // where the config may be a symlink, which cannot be opened
		_ = osfs.SetModTime(d.MetaPath(name), time.Now().UnixNano())
		return
	}
	f, err := d.Open(name, os.O_RDWR)
	if err != nil {
		return
	}
	defer f.Close()
	_ = f.Touch()
}
