//go:build unix

package e2e

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/internal/skiplog"
)

// Users and a group that need no account.
const (
	ownerUID = 60001
	otherUID = 60002
	teamGID  = 60000
)

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		skipForLackOf(t, "root")
	}
}

// asUser returns the box for another user, who may make the cache directory.
func (b *box) asUser(uid uint32) *box {
	check(b.t, os.Chmod(filepath.Dir(b.cacheDir), 0o777))
	other := *b
	other.user = &syscall.Credential{Uid: uid, Gid: uid, Groups: []uint32{teamGID}}
	return &other
}

// newUnprivilegedBox returns a box to which file modes apply.
func newUnprivilegedBox(t *testing.T) *box {
	if os.Geteuid() == 0 {
		return newBox(t).asUser(ownerUID)
	}
	return newBox(t)
}

func TestBrokenCache(t *testing.T) {
	t.Parallel()
	for name, setUp := range map[string]string{"new": "mkdir $FCACHE_DIR", "used": "fcache set k v"} {
		t.Run(name, func(t *testing.T) {
			b := newUnprivilegedBox(t)
			b.sh(setUp+"; chmod 500 $FCACHE_DIR").want(0, "")
			defer b.sh("chmod 700 $FCACHE_DIR")
			b.fcache("run", "--", "echo", "hi").wantMessage(0, "hi\n", "warning")
			b.fcache("set", "k", "w").wantMessage(2, "", "permission denied")
		})
	}
}

func TestReadOnlyDirectory(t *testing.T) {
	t.Parallel()
	b := newUnprivilegedBox(t)
	b.sh("fcache set a 1; fcache set b 2; fcache run -- echo hi; chmod -R a-w $FCACHE_DIR").want(0, "hi\n")
	defer b.sh("chmod -R u+w $FCACHE_DIR")
	b.sh("fcache get a; fcache run -- echo hi; fcache list --prefix b; fcache purge; fcache verify").want(0, "1hi\nb\n")
	if entries := b.stats().Entries; entries != 3 {
		t.Errorf("stats counts %d entries, want 3", entries)
	}
	o := b.fcache("remove-all", "--json")
	if o.code != 2 || strings.Count(o.stderr, ".cache") != 3 || strings.Count(o.stdout, ".cache") != 3 {
		t.Errorf("each of three files should be named: %v", o)
	}
}

func TestLowOpenFileLimit(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.sh(`mkdir tree; for i in $(seq 600); do echo $i >tree/$i; echo "{\"key\":\"$i\",\"value\":\"v\"}"; done >in; export FCACHE_SYNC=0
		ulimit -n 32
		fcache import in && fcache export | grep -c '' && fcache verify && fcache set --max-entries 300 k v &&
		fcache run --file tree --output tree -- echo hi && fcache run --check --file tree --output tree -- echo hi && fcache remove-all`).want(0, "600\nhi\n")
	// However few descriptors are left for the cache, the command runs.
	for _, limit := range []string{"12", "14", "16", "18", "20"} {
		if o := b.sh("ulimit -n " + limit + "; fcache run -- echo " + limit); o.code != 0 || o.stdout != limit+"\n" || strings.Count(o.stderr, "\n") > 1 {
			t.Errorf("ulimit -n %s: %v", limit, o)
		}
	}
}

func TestSecondUser(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := newBox(t)
	first, second := b.asUser(ownerUID), b.asUser(otherUID)
	first.sh("fcache set k secret; fcache run -- echo planted; chmod -R a+rX $FCACHE_DIR").want(0, "planted\n")
	for _, other := range []*box{second, b} {
		other.fcache("get", "k").wantMessage(2, "", "belongs to user")
		other.fcache("run", "--", "echo", "hi").wantMessage(0, "hi\n", "belongs to user")
	}

	b = newBox(t).with("FCACHE_SHARED=1", "FCACHE_MAX_ENTRIES=10", "FCACHE_JOB=j")
	check(t, os.Mkdir(b.cacheDir, 0o700))
	check(t, os.Chown(b.cacheDir, ownerUID, teamGID))
	check(t, os.Chmod(b.cacheDir, 0o770))
	b.asUser(otherUID).sh("fcache incr n; fcache set k v; fcache run -- echo hi").want(0, "1\nhi\n")
	b.asUser(ownerUID).sh("fcache incr n; fcache touch k; fcache run --check -- echo hi && fcache purge").want(0, "2\n")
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

func TestSettingsAndLocksOutliveACleanerThatGoesByAge(t *testing.T) {
	t.Parallel()
	needRoot(t)
	need(t, "systemd-tmpfiles")
	const backdate = "find $FCACHE_DIR -exec touch -h -d '40 days ago' {} +"
	const clean = `echo "e $FCACHE_DIR - - - am:30d" | systemd-tmpfiles --clean -; ls $FCACHE_DIR/.fcache | grep -x -e config -e lock; fcache config max-entries`
	for name, c := range map[string]struct {
		setUp, use string
		user       uint32
	}{
		"writes":           {"", "fcache set k v", ownerUID},
		"reads":            {"", "! fcache has old", ownerUID},
		"a linked config":  {"mv $FCACHE_DIR/.fcache/config $FCACHE_DIR.config; ln -s $FCACHE_DIR.config $FCACHE_DIR/.fcache/config", "fcache list", ownerUID},
		"a group's member": {"chgrp -R 60000 $FCACHE_DIR; chmod -R g=u $FCACHE_DIR", "! fcache has --shared absent", otherUID},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			first := b.asUser(ownerUID)
			first.sh("fcache config max-entries 2; fcache set old v; "+c.setUp).want(0, "")
			b.sh(backdate).want(0, "")
			b.asUser(c.user).sh(c.use).want(0, "")
			first.sh(clean+"; fcache list --expired").want(0, "config\nlock\n2\n")
		})
	}
	t.Run("a program that stays up", func(t *testing.T) {
		t.Parallel()
		b := newBox(t)
		b.sh("fcache config max-entries 2").want(0, "")
		cache := b.openCache(filecache.Options{})
		b.sh(backdate).want(0, "")
		b.waitUntil("its reads have renewed the files", func() bool {
			if _, err := cache.Get("absent"); !errors.Is(err, filecache.ErrMiss) {
				t.Fatalf("an absent key gives %v", err)
			}
			return b.sh("find $FCACHE_DIR/.fcache -type f -mtime +30").output() == ""
		})
		b.sh(clean).want(0, "config\nlock\n2\n")
	})
}

// mountCache runs a command that mounts a volume on b.dir, and skips the test where that is not allowed.
func (b *box) mountCache(script string) {
	check(b.t, os.Mkdir(b.cacheDir, 0o700))
	if out, err := exec.Command("sh", "-c", script, "sh", b.cacheDir, b.path("image")).CombinedOutput(); err != nil {
		skiplog.Skip(b.t, "cannot mount here: "+strings.TrimSpace(string(out)))
	}
	b.t.Cleanup(func() { check(b.t, exec.Command("umount", "-l", b.cacheDir).Run()) })
}

// fillVolume leaves no space on the volume that mount made.
func (b *box) fillVolume() {
	b.t.Helper()
	b.sh("cat /dev/zero 2>&1 >$FCACHE_DIR/filler | grep -c 'No space'").want(0, "1\n")
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := newBox(t)
	b.mountCache(`mount -t tmpfs -o size=1m,mode=700 tmpfs "$1"`)
	b = b.with("TMPDIR=" + b.cacheDir)
	b.fcache("set", "k", "old").want(0, "")
	b.sh("head -c 2000000 /dev/zero | fcache set k").wantMessage(2, "", "no space")
	flaky := "fcache run --stale-if-error 1d -- sh -c '[ ! -e big ] || seq 500000' | grep -c ''"
	b.sh(flaky).want(1, "0\n")
	b.backdateEntries(time.Hour)
	b.sh("fcache set k old; touch big").want(0, "")
	b.fillVolume()

	b.fcache("set", "k", "new").wantMessage(2, "", "no space")
	b.fcache("incr", "k").wantMessage(2, "", "no space")
	b.fcache("get", "k").want(0, "old")
	b.fcache(runArgs("echo hi; exit 0")...).wantMessage(0, "hi\n", "no space")
	b.sh("fcache run -- seq 500000 | grep -c ''").wantMessage(0, "500000\n", "no space")
	b.sh("seq 500000 | fcache run --stdin -- grep -c ''").wantMessage(0, "500000\n", "no space")
	b.sh(flaky).wantMessage(0, "500000\n", "no space")
	b.sh("fcache purge; fcache remove k; rm $FCACHE_DIR/filler; fcache set k new; fcache get k").want(0, "new")
	if left := b.cacheFiles(".fcache/tmp/*"); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestRecordingLeavesTheDiskToTheCommand(t *testing.T) {
	t.Parallel()
	needRoot(t)
	const tooLarge, noSpace = "larger than max-size", "no space"
	for name, c := range map[string]struct{ flags, redirect, message string }{
		"stderr, over the limit":    {"--max-size 1MB", ">&2", tooLarge},
		"stdout, over the limit":    {"--max-size 1MB", "", tooLarge},
		"traced, over the limit":    {"--max-size 1MB --trace", "", tooLarge},
		"a token, over the limit":   {"--max-size 1MB --expires-from exp", "", tooLarge},
		"held back, over the limit": {"--max-size 1MB --force --stale-if-error 1h", "", tooLarge},
		"stderr, with no limit":     {"", ">&2", noSpace},
		"stdout, with no limit":     {"", "", noSpace},
		"held back, with no limit":  {"--force --stale-if-error 1h", "", noSpace},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			b.mountCache(`mount -t tmpfs -o size=8m,mode=700 tmpfs "$1"`)
			b = b.with("TMPDIR=" + b.cacheDir)
			b.fcache("run", "--key", "k", "--", "echo", "old").want(0, "old\n")
			if !strings.Contains(c.flags, "--force") {
				b.fcache("remove", "k").want(0, "")
			}
			script := "head -c 7000000 /dev/zero " + c.redirect + "; head -c 3000000 /dev/zero >$TMPDIR/own"
			o := b.sh("set -o pipefail; fcache run --key k " + c.flags + " -- sh -c '" + script + "' 2>&1 | tee all | tr -d '\\0' >&2; tr -cd '\\0' <all | wc -c; wc -c <$TMPDIR/own")
			o.wantMessage(0, "7000000\n3000000\n", c.message)
		})
	}
}

func TestCaseFoldingVolume(t *testing.T) {
	t.Parallel()
	needRoot(t)
	need(t, "lowntfs-3g", "mkntfs")
	b := newBox(t)
	b.mountCache(`truncate -s 8M "$2" && mkntfs -F -Q -q "$2" && lowntfs-3g -o ignore_case,uid=0,umask=077 "$2" "$1"`)
	b.sh("printf of-aaa >$FCACHE_DIR/YWFh.cache; cat $FCACHE_DIR/YWFH.cache").want(0, "of-aaa")
	b.fcache("get", "aaG").want(1, "")
	b.sh("fcache set aaa 1; fcache set aaG 2; fcache get aaa; fcache get aaG; fcache list").want(0, "12aaG\naaa\n")
}
