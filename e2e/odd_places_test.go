//go:build linux

package e2e

import (
	"strings"
	"testing"
)

func TestEveryKindOfCallEndsInARemovedDirectory(t *testing.T) {
	const inRemovedFolder = "mkdir d; cd d; rmdir ../d; "
	cannotTell := []string{"cannot tell the working directory"}
	runInBashAndDash(t, []scriptCase{
		{"portable", inRemovedFolder + "fcache run --portable -- echo hi", "hi\n", nil},
		{"plain", inRemovedFolder + "fcache run -- echo hi", "hi\n", cannotTell},
		{"auto", inRemovedFolder + "fcache run --auto --portable -- echo hi", "hi\n", cannotTell},
		{"inputs", inRemovedFolder + "fcache run --quiet --portable --gitignore --file . --file 'a/*' --modtime ../b -- echo hi", "hi\n", nil},
		{"outputs", inRemovedFolder + "fcache run --quiet --portable --clean --output a/b --output 'c/*/d' -- echo hi", "hi\n", nil},
		{"doctor", inRemovedFolder + "fcache doctor >/dev/null", "", nil},
	})
}

func TestAHomeBehindASymlinkIsNoProject(t *testing.T) {
	runAutoAsEachUser(t, []scriptCase{
		{"dot files in git", `git init -q home; mkdir home/p; ln -s home link; export HOME=$PWD/link; cd ~/p
			for i in 1 2; do auto -- sh -c 'echo x >../.profile'; rm ../.profile; done`, "ran ran", []string{"only in the project", "only in the project"}},
	})
}

// refusing returns a command that runs a script, in which some system calls fail as strace's option -e inject says.
func (b *box) refusing(injection, script string) outcome {
	calls, _, _ := strings.Cut(injection, ":")
	return b.command("strace", "-f", "-o", "/dev/null", "-e", "trace="+calls, "-e", "inject="+injection, "dash", "-ec", script).start().wait()
}

const everydayScript = `fcache set k v; fcache set --ttl 1h --max-size 1MB t v; fcache set --if-absent a v; fcache config max-entries 99
	fcache touch k; fcache purge; fcache incr n; fcache get k; echo
	for i in 1 2; do fcache run -- sh -c 'echo >>tally; echo hi'; done; grep -c '' tally`

func TestAnOddKernelLeavesTheCacheWorking(t *testing.T) {
	t.Parallel()
	need(t, "strace", "dash")
	for _, injection := range []string{
		"statx:error=EINVAL", "statx:error=EOPNOTSUPP", "fchmod,fchmodat:error=EPERM", "fchmod,fchmodat:error=EOPNOTSUPP",
		"fsync:error=EINVAL", "utimensat:error=EPERM",
	} {
		t.Run(injection, func(t *testing.T) {
			t.Parallel()
			newBox(t).with("FCACHE_SHARED=true").refusing(injection, everydayScript).want(0, "1\nv\nhi\nhi\n1\n")
		})
	}
}

func TestAnOddKernelLeavesAHitOfAutoWorking(t *testing.T) {
	t.Parallel()
	need(t, "strace", "dash")
	const step = `cd p; echo old >f; fcache run --auto -v -- sh -c 'echo new >f' 2>&1 | grep -o 'hit\|stored'; cat f; ls -A`
	for _, injection := range []string{"statx:error=EINVAL", "renameat2:error=EPERM", "syncfs:error=ENOSYS"} {
		t.Run(injection, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			b.command("dash", "-ec", "mkdir p; "+step).start().wait().want(0, "stored\nnew\nf\n")
			b.refusing(injection, step).want(0, "hit\nnew\nf\n")
		})
	}
}

func TestASharedCacheOnExFAT(t *testing.T) {
	t.Parallel()
	needRoot(t)
	need(t, "/usr/sbin/mount.exfat-fuse", "/usr/sbin/mkfs.exfat")
	b := newBox(t).with("FCACHE_SHARED=true")
	b.mountCache(`PATH=$PATH:/usr/sbin; truncate -s 8M "$2" && mkfs.exfat "$2" && mount -t exfat-fuse -o loop "$2" "$1"`)
	b.with("FCACHE_DIR="+b.cacheDir+"/new").sh(everydayScript).want(0, "1\nv\nhi\nhi\n1\n")
}
