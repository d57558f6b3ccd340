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

// OpeningMark ends the path by which every user of a cache first looks at its lock file. No other
// program spells the path with that dot, so a trace can tell that its command has opened a cache.
const OpeningMark = "/" + Meta + "/./" + LockFile

// renewAfter is far below any age at which a cleaner would remove a file.
const renewAfter = time.Hour

// Renew sets the mtimes of the config and lock files to now, if they have grown old.
// Neither file need be written in normal use. A cleaner that goes by age, as systemd-tmpfiles
// does, would otherwise remove the cache's limits, or a lock that someone holds.
func (d *Dir) Renew() {
	if last := d.lastRenew.Load(); last != nil && time.Since(*last) < recheckAfter {
		return
	}
	d.RenewLock()
	d.renewConfig()
}

func (d *Dir) renewConfig() {
	if stat, err := osfs.Lstat(d.MetaPath(ConfigFile)); err == nil {
		d.renewIfOld(ConfigFile, stat)
	}
}

// RenewLock is Renew for a caller that reads the config file too, since ReadConfig renews that file.
func (d *Dir) RenewLock() {
	d.lastRenew.Store(new(time.Now()))
	if stat, err := osfs.Lstat(d.path + OpeningMark); err == nil {
		d.lockSeen.Store(&stat)
		d.renewIfOld(LockFile, stat)
	}
}

func (d *Dir) renewIfOld(name string, stat osfs.Stat) {
	if time.Since(time.Unix(0, stat.ModTime)) > renewAfter {
		d.touch(name)
	}
}

// touch sets the mtime of a file under Meta to now, if this user may do so.
func (d *Dir) touch(name string) {
	dirStat, err := d.recentStat()
	if err != nil {
		return
	}
	if d.isPersonal(dirStat) {
		// Go by the path, since the config file may be a symlink, which Open refuses.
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
