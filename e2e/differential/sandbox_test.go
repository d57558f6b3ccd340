//go:build linux

package differential

import (
	"bytes"
	"context"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// patience bounds every run. It is no speed target: only a hang reaches it.
const patience = 60 * time.Second

// sandbox is where one user's scenarios run, one after another.
type sandbox struct {
	t     testing.TB
	user  *syscall.Credential // nil for the tester's own
	world string              // holds the tree of a state
	cache string
	// onDisk is the last snapshot of the world.
	onDisk tree
}

func newSandbox(t testing.TB, user *syscall.Credential) *sandbox {
	t.Helper()
	base, err := os.MkdirTemp("", "fcache-differential")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(base) })
	base, err = filepath.EvalSymlinks(base)
	check(t, err)
	b := &sandbox{t: t, user: user, world: base + "/world", cache: base + "/cache"}
	check(t, os.Mkdir(b.world, 0o700))
	b.giveToUser(base)
	b.giveToUser(b.world)
	return b
}

// hasRoot reports whether the sandbox's programs pass every check of permissions.
func (b *sandbox) hasRoot() bool { return b.user == nil && os.Geteuid() == 0 }

// environment returns all the variables of a call.
func (b *sandbox) environment(s state) []string {
	env := []string{
		"PATH=/usr/bin:/bin", "LC_ALL=C", "FCACHE_SYNC=false", "FCACHE_DIR=" + b.cache,
		"HOME=" + b.abs(homeDir), "TMPDIR=" + b.abs(tempDir), "WORK=" + b.abs(s.work),
	}
	for _, name := range slices.Sorted(maps.Keys(s.variables)) {
		env = append(env, name+"="+s.variables[name])
	}
	return env
}

// outcome is what one run gave, and what it left.
type outcome struct {
	stdout, stderr string
	exitCode       int
	notices        []string // fcache's own lines, which stderr is without
	wasIntruded    bool

	before, after             tree
	inodesBefore, inodesAfter inodes
}

// says returns the first notice that starts with these words, or "".
func (o outcome) says(start string) string {
	for _, notice := range o.notices {
		if strings.HasPrefix(notice, start) {
			return notice
		}
	}
	return ""
}

func (o outcome) hit() bool    { return o.says("hit") != "" }
func (o outcome) missed() bool { return o.says("miss") != "" }
func (o outcome) warned() bool { return o.says("warning") != "" }

func (o outcome) stored() bool {
	return o.missed() && !strings.Contains(o.says("miss"), ", not stored")
}

// origin returns the path at which what is now at p lay before the run, or "" if it is new.
func (o outcome) origin(p string) string {
	if o.inodesBefore[p] == o.inodesAfter[p] {
		return p
	}
	return o.inodesBefore.pathOf(o.inodesAfter[p])
}

// changed reports whether the run left a path other than it found it. A folder's mtime does not count.
func (o outcome) changed(p string) bool {
	before := o.before[p]
	after := o.after[p]
	if !before.resembles(after) || o.origin(p) != p {
		return true
	}
	return after.kind != folder && before.mtime != after.mtime
}

// umaskLock guards the umask, which a child can only inherit from the whole process.
var umaskLock sync.Mutex

// run runs a command in a state, whose tree has been laid out.
func (b *sandbox) run(command []string, s state, laid tree, numbers inodes) outcome {
	b.layCounter(s)
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	process := exec.CommandContext(ctx, command[0], command[1:]...)
	process.Dir = b.abs(s.work)
	process.Env = append(b.environment(s), "PWD="+process.Dir)
	process.Stdout = &stdout
	process.Stderr = &stderr
	process.SysProcAttr = &syscall.SysProcAttr{Credential: b.user}
	process.WaitDelay = patience

	umaskLock.Lock()
	testersUmask := syscall.Umask(s.umask)
	err := process.Start()
	syscall.Umask(testersUmask)
	umaskLock.Unlock()
	check(b.t, err)
	_ = process.Wait() // the exit code tells of a failure, and is -1 after a hang

	o := outcome{stdout: stdout.String(), exitCode: process.ProcessState.ExitCode(), before: laid, inodesBefore: numbers}
	for line := range strings.Lines(stderr.String()) {
		if notice, isOwn := strings.CutPrefix(line, "fcache: "); isOwn {
			o.notices = append(o.notices, strings.TrimSpace(notice))
		} else {
			o.stderr += line
		}
	}
	o.after, o.inodesAfter = b.snapshot()
	return o
}

// counterFile is the entry of the key n, which a program's own calls of fcache use.
const counterFile = "bg.cache"

func (b *sandbox) layCounter(s state) {
	if err := os.Mkdir(b.cache, 0o700); err == nil {
		b.giveToUser(b.cache)
	}
	entry := filepath.Join(b.cache, counterFile)
	check(b.t, os.RemoveAll(entry))
	if s.counter != "" {
		check(b.t, os.WriteFile(entry, []byte(s.counter), 0o600))
		b.giveToUser(entry)
	}
}

// cachedCommand returns the arguments with which fcache is called.
func (b *sandbox) cachedCommand(sc *scenario, s state) []string {
	return slices.Concat([]string{*fcachePath}, sc.flags(), []string{"--"}, b.spell(sc.program.command(), s))
}

func (b *sandbox) runCached(sc *scenario, s state) outcome {
	laid := sc.wholeTree(s)
	numbers := b.lay(laid)
	if s.intrusion == (intrusion{}) {
		return b.run(b.cachedCommand(sc, s), s, laid, numbers)
	}
	b.layCounter(s) // this also makes the cache directory
	finish := b.intrudeAtPause(s)
	o := b.run(b.cachedCommand(sc, s), s, laid, numbers)
	o.wasIntruded = finish()
	return o
}

// runAlone is the oracle.
func (b *sandbox) runAlone(sc *scenario, s state) outcome {
	laid := b.metByProgram(sc, s)
	return b.run(b.spell(sc.program.command(), s), s, laid, b.lay(laid))
}

// metByProgram returns the tree that the program starts in: with --clean, the outputs have just been removed.
func (b *sandbox) metByProgram(sc *scenario, s state) tree {
	t := sc.wholeTree(s)
	if !sc.clean {
		return t
	}
	outputs := b.declaredOutputs(sc, s.work, t)
	for _, p := range pathsOf(t) {
		// An output that is a folder, and that its user may not remove, is only emptied.
		isTop := !outputs.hold(path.Dir(p))
		staysEmptied := isTop && t[p].kind == folder && !b.hasRoot() && t[path.Dir(p)].mode&0o200 == 0
		if outputs.hold(p) && !staysEmptied {
			delete(t, p)
			t.edit(path.Dir(p), func(n *node) { n.mtime = recentMtime })
		}
	}
	t.tidy()
	return t
}

// spell fills in the absolute paths that a program's arguments name outright.
func (b *sandbox) spell(command []string, s state) []string {
	replacer := strings.NewReplacer(workMark, b.abs(s.work), outsideMark, b.abs(outsideDir))
	spelled := make([]string, len(command))
	for i, argument := range command {
		spelled[i] = replacer.Replace(argument)
	}
	return spelled
}

// region is a list of patterns for paths of the world.
type region []string

// hold reports whether a path, or a folder above it, matches.
func (r region) hold(p string) bool {
	for ; p != "."; p = path.Dir(p) {
		for _, pattern := range r {
			if matches, _ := path.Match(pattern, p); matches {
				return true
			}
		}
	}
	return false
}

// leadTo reports whether a path is a folder above the region.
func (r region) leadTo(p string) bool {
	return slices.ContainsFunc(r, func(pattern string) bool { return within(path.Dir(pattern), p) })
}

// declaredOutputs returns where the outputs lie in any of the trees. The folder above an output may be a symlink.
func (b *sandbox) declaredOutputs(sc *scenario, work string, trees ...tree) region {
	var outputs region
	for _, output := range sc.outputs {
		for _, t := range trees {
			dir := t.resolve(path.Join(work, path.Dir(output)), b.world)
			outputs = append(outputs, path.Join(dir, path.Base(output)))
		}
	}
	return outputs
}

// restored returns where a hit must leave what the program would: in the outputs, and with --auto in the project.
func (b *sandbox) restored(sc *scenario, work string, o outcome) region {
	restored := b.declaredOutputs(sc, work, o.before, o.after)
	if sc.auto {
		restored = append(restored, sc.project(work))
	}
	return restored
}
