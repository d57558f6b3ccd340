//go:build unix

package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"fcache/internal/skiplog"
)

// These users and this group need no account on the machine.
const (
	ownerUID = 60001
	otherUID = 60002
	teamGID  = 60000
)

// asUser returns a copy of the box whose processes run as another user. That user may make the cache directory.
func (b *box) asUser(uid uint32) *box {
	check(b.t, os.Chmod(filepath.Dir(b.cacheDir), 0o777))
	other := *b
	other.user = &syscall.Credential{Uid: uid, Gid: uid, Groups: []uint32{teamGID}}
	return &other
}

// newUnprivilegedBox returns a box whose processes are not root's, so that file modes apply to them.
func newUnprivilegedBox(t *testing.T) *box {
	if os.Geteuid() == 0 {
		return newBox(t).asUser(ownerUID)
	}
	return newBox(t)
}

func TestAnotherUsersCacheIsRefused(t *testing.T) {
	t.Parallel()
	needRoot(t)
	root := newBox(t)
	root.asUser(ownerUID).sh("fcache set k secret; fcache run -- echo planted; chmod -R a+rX $FCACHE_DIR").want(0, "planted\n")
	for _, other := range []*box{root.asUser(otherUID), root} {
		other.fcache("get", "k").wantMessage(2, "", "belongs to user")
		other.fcache("run", "--", "echo", "hi").wantMessage(0, "hi\n", "belongs to user")
	}
}

func TestAGroupSharesACache(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := newBox(t).with("FCACHE_SHARED=1", "FCACHE_MAX_ENTRIES=10", "FCACHE_JOB=j")
	check(t, os.Mkdir(b.cacheDir, 0o700))
	check(t, os.Chown(b.cacheDir, ownerUID, teamGID))
	check(t, os.Chmod(b.cacheDir, 0o770))
	b.asUser(otherUID).sh("fcache incr n; fcache set k v; fcache run -- echo hi").want(0, "1\nhi\n")
	b.asUser(ownerUID).sh("fcache incr n; fcache touch k; fcache run --check -- echo hi; fcache purge").want(0, "2\n")
}

func TestRootPurgesAUsersCacheAndLeavesItTheirs(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := newBox(t)
	user := b.asUser(ownerUID)
	user.sh("fcache set old v; fcache set --ttl 1d a v; fcache set --ttl 1d b v; rm -r $FCACHE_DIR/.fcache").want(0, "")
	b.backdateEntries(time.Hour)
	b.fcache("list", "--expired").want(0, "old\n")
	b.fcache("purge", "--max-entries", "2").want(0, "")
	b.fcache("verify", "--repair").want(0, "")
	check(t, filepath.Walk(b.cacheDir, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		if stat, _ := info.Sys().(*syscall.Stat_t); stat.Uid != ownerUID {
			t.Errorf("%s belongs to %d", path, stat.Uid)
		}
		return nil
	}))
	user.sh("fcache set --max-entries 3 c v; fcache list --all").want(0, "a\nb\nc\n")
}

func TestNoSymlinkLeadsRootsPurgeOutOfTheCache(t *testing.T) {
	t.Parallel()
	needRoot(t)
	for link, c := range map[string]struct {
		target  string
		refused bool // The purge cannot do without this path, so it fails.
	}{
		".fcache":           {target: "outside", refused: true},
		".fcache/lock":      {target: "outside/tmp/file", refused: true},
		".fcache/totals":    {target: "outside/tmp/file", refused: true},
		".fcache/tmp":       {target: "outside/tmp"},
		".fcache/jobs":      {target: "outside/tmp"},
		".fcache/usage.new": {target: "outside/tmp/file"},
	} {
		t.Run(link, func(t *testing.T) {
			b := newBox(t)
			// The file is old enough to pass for a dead writer's, or for an idle job's.
			b.sh("mkdir -p outside/tmp; echo keep >outside/tmp/file; touch -t 200001010000 outside/tmp/file").want(0, "")
			user := b.asUser(ownerUID)
			user.sh("fcache set old v; for key in a b c; do fcache set --ttl 1d $key v; done").want(0, "")
			b.backdateEntries(time.Hour)
			user.sh("cd $FCACHE_DIR; rm -rf "+link+"; ln -s "+b.path(c.target)+" "+link).want(0, "")

			o := b.fcache("purge", "--max-entries", "2")
			if !c.refused {
				o.want(0, "")
				b.fcache("list", "--all").want(0, "b\nc\n")
			} else if o.code != 2 || !strings.Contains(o.stderr, "path escapes") {
				t.Errorf("the purge should refuse the symlink: %v", o)
			}
			b.sh("find outside; cat outside/tmp/file").want(0, "outside\noutside/tmp\noutside/tmp/file\nkeep\n")
		})
	}
}

func TestRootLeavesNothingInAnotherUsersHome(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := newBox(t)
	user := b.asUser(ownerUID)
	b.sh("mkdir own home; chown 60001 home; echo \"root:x:0:0::$PWD/own:/bin/sh\" >passwd").want(0, "")
	if o := b.sh("unshare --mount true"); o.code != 0 {
		skiplog.Skip(t, "cannot mount here: "+o.stderr)
	}
	// Root's home is in the box too, by a password file that only these processes see.
	const defaults = "unset FCACHE_DIR; export HOME=$PWD/home; "
	asRoot := func(script string) outcome {
		return b.sh(defaults + "unshare --mount sh -ec 'mount --bind passwd /etc/passwd; " + script + "'")
	}
	asRoot("fcache set k root; fcache config timeout 1h; fcache run -- echo hi; fcache purge; fcache get k").want(0, "hi\nroot")
	asRoot("XDG_CACHE_HOME=$HOME/xdg fcache set k v").want(0, "")
	b.sh("find home; ls own/.cache").want(0, "home\nfcache\n")

	user.sh(defaults+"fcache set k mine").want(0, "")
	asRoot("fcache run --job j --file passwd -- echo hi").wantMessage(0, "hi\n", "belongs to user")
	asRoot("fcache purge; fcache list").want(0, "k\n")
	b.sh("find home -user root").want(0, "")
	asRoot("fcache --dir home/named set k v; ls home").want(0, "named\n")
}
