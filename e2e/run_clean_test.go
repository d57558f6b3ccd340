//go:build unix

package e2e

import (
	"os"
	"strings"
	"testing"

	"fcache/internal/skiplog"
)

// cleanRefusals maps flags that --clean must refuse, in the project of cleanProject, to a piece of the error message.
var cleanRefusals = map[string]string{
	"--output .":          "the working directory",
	"--output ..":         "the working directory",
	`--output "$PWD"`:     "the working directory",
	"--output ../p/":      "the working directory",
	"--output '**'":       "the working directory",
	"--output src/..":     "the working directory",
	"--output . --force":  "the working directory",
	"--output . --no-run": "the working directory",

	"--output ~":       "the home directory",
	"--output ../home": "the home directory",
	"--output '../h*'": "the home directory",

	"--output held":                      "the cache",
	"--output held/cache":                "the cache",
	"--output held/cache/x":              "the cache",
	"--output absent --dir absent/cache": "the cache",

	"--output .git":       "a .git",
	"--output .git/hooks": "a .git",
	"--output repo":       "a .git",
	"--output module":     "a .git",
	"--output '.*'":       "a .git",

	"--output './*'":                "all of a folder",
	"--output real/out --file real": "all that the input",
	"--output real >>real/out/f":    "output goes to",

	"--output src --file src":                         "the input src",
	"--output src --modtime src/deep/b.c":             "the input src/deep/b.c",
	"--output src --file 'src/**/*.c'":                "the input",
	"--output src --file '**/*.c'":                    "the input",
	"--output 'src/*.c' --file 'src/*.c'":             "the input",
	"--output src --modtime '**/*.c'":                 "the input",
	"--output src --file '**/*.[ch]' --exclude '*.h'": "the input",
	"--output src --file '{src,lib}/*.c'":             "the input",
	"--output src --file alias/a.c":                   "the input",
	"--output alias --file alias/a.c":                 "the input",

	"--output linked --file src":            "a symlink among the inputs",
	"--output real --output src --file src": "the input",
	"--output tools":                        "the program",

	"--output link/out":    "follows no symlink",
	"":                     "no --output",
	"--output real --warm": "--warm and --clean",
}

// cleanProject makes a project in the folder p, and returns a box whose cache is inside that project.
// Every output in cleanRefusals lies in the box, so a refusal that fails destroys nothing else.
func cleanProject(b *box) *box {
	check(b.t, os.Chmod(b.workDir, 0o777))
	b.sh(`mkdir -p home/me p/{src/deep,repo/sub/.git,module,held/cache/x,real/out,tools,.git/hooks,linked/gen}; cd p
		touch src/{a.c,deep/b.c} module/.git real/out/f linked/gen/x top.h; cp /bin/true tools/t
		ln -s real link; ln -s ../linked/gen src/gen; ln -s src alias`).want(0, "")
	inside := b.with("HOME="+b.path("home/me"), "FCACHE_DIR="+b.path("p/held/cache"))
	inside.cacheDir = b.path("p/held/cache")
	return inside
}

func TestCleanRefusesTheSameWhateverKeepsACallFromTheCache(t *testing.T) {
	t.Parallel()
	// warns is a piece of the warning that an accepted call gives, which proves that the case has its effect.
	for name, c := range map[string]struct{ setUp, flags, args, warns string }{
		"cached":               {},
		"disabled":             {flags: "--disable"},
		"a key":                {flags: "--key k"},
		"process substitution": {args: "<(echo)", warns: "cannot be part of the key"},
		"a pipe as an input":   {flags: "--file <(echo)", warns: "is a pipe"},
		"an unreadable input":  {setUp: "touch secret; chmod 0 secret", flags: "--file secret", warns: "permission denied"},
		"an unreadable folder": {setUp: "mkdir -m 0 locked", flags: "--file locked", warns: "permission denied"},
		"a bad config":         {setUp: "mkdir held/cache/.fcache; echo 'timeot = 1h' >held/cache/.fcache/config", warns: "timeot"},
		"an unwritable cache":  {setUp: "chmod 500 held/cache", warns: "permission denied"},
		"an untrusted cache":   {setUp: "chmod 777 held/cache", warns: "world-writable"},
		"a full cache":         {flags: "--max-size 1", warns: "larger than max-size"},
		"a dead remote":        {flags: "--remote redis://127.0.0.1:" + freePort(t), warns: "remote cache"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := cleanProject(newUnprivilegedBox(t))
			defer b.sh("chmod -R u+rwx p")
			b.sh("cd p; "+c.setUp).want(0, "")
			accepted := b.sh("cd p; touch old; fcache run --clean --output 'ol*' " + c.flags + " -- tools/t " + c.args + " && test ! -e old")
			if c.warns == "" {
				accepted.want(0, "")
			} else {
				accepted.wantMessage(0, "", c.warns)
			}
			wantRefusals(b, c.flags, c.args)
		})
	}
}

func TestCleanRefusesOnAFullDisk(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := cleanProject(newBox(t))
	check(t, os.RemoveAll(b.cacheDir))
	b.mountCache(`mount -t tmpfs -o size=64k,mode=700 tmpfs "$1"`)
	b.sh("mkdir $FCACHE_DIR/x").want(0, "")
	b.fillVolume()
	b.fcache("run", "--", "echo", "hi").wantMessage(0, "hi\n", "no space")
	wantRefusals(b, "", "")
}

// wantRefusals tries each of cleanRefusals with more flags and arguments, and wants nothing to be removed.
func wantRefusals(b *box, moreFlags, args string) {
	b.t.Helper()
	// The listing leaves out what fcache may add to a cache, and the folder that cannot be read.
	const listing = "find . -path '*/cache/*' ! -name x -prune -o -name locked -prune -o -path ./p/absent -prune -o -print | sort"
	before := b.sh(listing).output()
	for flags, why := range cleanRefusals {
		o := b.sh("cd p; fcache run --quiet --clean " + moreFlags + " " + flags + " -- tools/t " + args)
		givesReason := strings.Count(o.stderr, "\n") == 1 && strings.Contains(o.stderr, why)
		if o.code != 125 || !givesReason {
			b.t.Errorf("%s: %v\nwant exit 125 and one line with %q", flags, o, why)
		}
	}
	b.sh(listing).want(0, before)
}

func TestCleanRemovesNothingForACommandThatCannotStart(t *testing.T) {
	t.Parallel()
	b := cleanProject(newBox(t))
	b.sh("cd p; fcache run --clean --output real -- absent").wantMessage(127, "", "not found")
	b.sh("cd p; fcache run --clean --output real --file '[' --disable -- true").wantMessage(125, "", "removes nothing")
	b.sh("ls p/real/out").want(0, "f\n")
}

func TestEveryKindOfReplayRefusesToCleanToo(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.sh("fcache run --clean --output new -- mkdir new; mkdir new/.git; fcache run --clean --output new -- mkdir new").wantMessage(125, "", "a .git")

	// A record stands in for a failed run only if the run has left nothing that --clean refuses to remove.
	args := runArgs("mkdir out; [ ! -e broken ] || { mkdir out/.git; exit 3; }", "--clean", "--output", "out", "--force", "--stale-if-error", "1h")
	b.fcache(args...).want(0, "")
	b.write("broken", "")
	b.fcache(args...).want(3, "")
	b.sh("ls -A out").want(0, ".git\n")

	// The outputs may change while a caller waits for another one's run.
	script := "mkdir o; echo >>tally; " + waitAtGate
	holder := b.start(runArgs(script, "--clean", "--output", "o")...)
	b.waitForLines("tally", 1)
	waiter := b.start(runArgs(script, "--clean", "--output", "o", "--verbose")...)
	b.waitUntil("it waits", func() bool { return strings.Contains(waiter.stderr.String(), "waiting") })
	b.sh("mkdir o/.git").want(0, "")
	b.openGate()
	holder.wait().want(0, "")
	if o := waiter.wait(); o.code != 125 || !strings.Contains(o.stderr, "a .git") {
		t.Error(o)
	}
}

func TestCleanFindsEveryObstacleBeforeItRemovesAFile(t *testing.T) {
	t.Parallel()
	needRoot(t)
	need(t, "chattr")
	for name, c := range map[string]struct{ setUp, undo, message string }{
		"a volume":              {"mkdir o/m; mount -t tmpfs tmpfs o/m; touch o/m/f", "umount o/m", "mount point"},
		"a bound folder":        {"mkdir o/m data; touch data/f; mount --bind data o/m", "umount o/m", "mount point"},
		"a bound file":          {"touch o/m data; mount --bind data o/m", "umount o/m", "mount point"},
		"a read-only output":    {"mount --bind -o ro o o", "umount o", "read-only"},
		"another user's folder": {"mkdir o/m; touch o/m/f", "", "may not change"},
		"a sticky folder":       {"mkdir -m 1777 o/m; touch o/m/f", "", "another user"},
		"an immutable file":     {"touch o/m; chattr +i o/m", "chattr -i o/m", "immutable"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			check(t, os.Chmod(b.workDir, 0o777))
			user := b.asUser(ownerUID)
			args := runArgs("mkdir first o", "--clean", "--output", "first", "--output", "o")
			user.fcache(args...).want(0, "")
			user.sh("touch first/a o/a o/z").want(0, "")
			if o := b.sh("set -e; " + c.setUp); o.code != 0 {
				skiplog.Skip(t, "cannot set that up here: "+o.stderr)
			}
			defer b.sh(c.undo)
			before := b.sh("find . | sort").output()
			for _, mode := range []string{"--force=false", "--force", "--disable"} {
				user.fcache(append([]string{mode}, args...)...).wantMessage(125, "", c.message)
				b.sh("find . | sort").want(0, before)
			}
		})
	}
}

func TestCleanEmptiesAnOutputThatIsAMountPoint(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := newBox(t)
	volume := *b // mountCache mounts on the cache directory, so this copy calls the output its cache.
	volume.cacheDir = b.path("o")
	volume.mountCache(`mount -t tmpfs tmpfs "$1"`)
	b.sh("for i in 1 2; do touch o/old; fcache run --clean --output o -- touch o/new; ls o; done").want(0, "new\nnew\n")
}
