//go:build unix

package e2e

import (
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"fcache/internal/skiplog"
)

// mountCache runs a script that mounts a volume on the cache directory, and skips the test where
// that is not allowed. In the script, $1 is the directory and $2 is a path for a disk image.
func (b *box) mountCache(script string) {
	check(b.t, os.Mkdir(b.cacheDir, 0o700))
	if out, err := exec.Command("sh", "-c", script, "sh", b.cacheDir, b.path("image")).CombinedOutput(); err != nil {
		skiplog.Skip(b.t, "cannot mount here: "+strings.TrimSpace(string(out)))
	}
	b.t.Cleanup(func() { check(b.t, exec.Command("umount", "-l", b.cacheDir).Run()) })
}

// fillVolume leaves no space on the volume that mountCache mounted.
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
	// This call first stores an empty record. Later it has to hold back more output than the disk takes.
	const withFallback = "fcache run --stale-if-error 1d -- sh -c '[ ! -e big ] || seq 500000' | grep -c ''"
	b.sh(withFallback).want(1, "0\n")
	b.backdateEntries(time.Hour)
	b.sh("fcache set k old; touch big").want(0, "")
	b.fillVolume()

	b.fcache("set", "k", "new").wantMessage(2, "", "no space")
	b.fcache("incr", "k").wantMessage(2, "", "no space")
	b.fcache("get", "k").want(0, "old")
	b.fcache(runArgs("echo hi; exit 0")...).wantMessage(0, "hi\n", "no space")
	b.sh("fcache run -- seq 500000 | grep -c ''").wantMessage(0, "500000\n", "no space")
	b.sh("seq 500000 | fcache run --stdin -- grep -c ''").wantMessage(0, "500000\n", "no space")
	b.sh(withFallback).wantMessage(0, "500000\n", "no space")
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
			needsOldRecord := strings.Contains(c.flags, "--stale-if-error")
			if !needsOldRecord {
				b.fcache("remove", "k").want(0, "")
			}
			// The command prints 7 MB, and then needs 3 MB of the 8 MB volume for a file of its own.
			command := "head -c 7000000 /dev/zero " + c.redirect + "; head -c 3000000 /dev/zero >$TMPDIR/own"
			o := b.sh(`set -o pipefail
				fcache run --key k ` + c.flags + ` -- sh -c '` + command + `' 2>&1 | tee all | tr -d '\0' >&2
				tr -cd '\0' <all | wc -c
				wc -c <$TMPDIR/own`)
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
	// In base64, the key aaa is YWFh and the key aaG is YWFH. This volume takes those for one name.
	b.sh("printf of-aaa >$FCACHE_DIR/YWFh.cache; cat $FCACHE_DIR/YWFH.cache").want(0, "of-aaa")
	b.fcache("get", "aaG").want(1, "")
	b.sh("fcache set aaa 1; fcache set aaG 2; fcache get aaa; fcache get aaG; fcache list").want(0, "12aaG\naaa\n")
}
