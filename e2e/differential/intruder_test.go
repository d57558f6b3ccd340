//go:build linux

package differential

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// A program may have a step "pause". In some calls the test's own process, the intruder, changes the tree during that pause.
// Such a call's own answer is anybody's guess. But if it is stored, each hit on its record is held against the program alone.

// pausePipe is a named pipe in the cache directory, where no trace looks. If it is there, the step "pause" reads it to its end.
const pausePipe = "pause"

// intrusion is one change that a user or an editor might make. The zero intrusion is none.
type intrusion struct {
	script string // for a shell in the working directory, with $1 for the path
	name   string // the path
}

var (
	// These change what has a name.
	intrusionsByName = []string{
		`rm -rf "$1"`, `mv -T "$1" intruded`, `echo mine >intruded && mv -fT intruded "$1"`, `mkdir "$1"`, `ln -sT a "$1"`, `(set -C; echo mine >"$1")`,
	}
	// These change a file in place. That cannot be told from the program's own work while the program has the file open for writing.
	intrusionsInPlace = []string{`echo mine >>"$1"`, `echo 7 >"$1"`, `chmod 740 "$1"`}
)

func (p program) pauseIndex() int {
	return slices.IndexFunc(p.steps, func(s step) bool { return s.op.name == "pause" })
}

// mayBeWritingAtPause reports whether a step before the pause opens a file for writing, and leaves it open.
func (p program) mayBeWritingAtPause() bool {
	return slices.ContainsFunc(p.steps[:p.pauseIndex()], func(s step) bool {
		return strings.HasPrefix(s.op.name, "open") && s.use(0)&alters != 0
	})
}

// drawIntrusion returns one for about a third of the calls of a program that pauses.
func (g *generator) drawIntrusion(p program) intrusion {
	if p.pauseIndex() < 0 || !g.percent(35) {
		return intrusion{}
	}
	scripts := intrusionsByName
	if !p.mayBeWritingAtPause() {
		scripts = slices.Concat(scripts, intrusionsInPlace, intrusionsInPlace)
	}
	names := slices.Concat(fileNames, folderNames)
	name := g.name()
	if !slices.Contains(names, name) {
		name = pick(g, names...)
	}
	return intrusion{script: pick(g, scripts...), name: name}
}

// intrude makes a state's intrusion now, as the sandbox's user. It may well fail.
func (b *sandbox) intrude(s state) {
	intruder := exec.Command("/bin/sh", "-c", "umask 022; "+s.intrusion.script, "sh", s.intrusion.name)
	intruder.Dir = b.abs(s.work)
	intruder.SysProcAttr = &syscall.SysProcAttr{Credential: b.user}
	_ = intruder.Run()
}

// intrudeAtPause waits in the background for a call's program to pause. finish is for when the call has ended, and reports whether it paused.
func (b *sandbox) intrudeAtPause(s state) (finish func() bool) {
	pipePath := filepath.Join(b.cache, pausePipe)
	check(b.t, unix.Mkfifo(pipePath, 0o600))
	b.giveToUser(pipePath)
	var callHasEnded atomic.Bool
	paused := make(chan bool)
	go func() {
		pipe, err := os.OpenFile(pipePath, os.O_WRONLY, 0)
		hasPaused := err == nil && !callHasEnded.Load()
		if hasPaused {
			b.intrude(s)
		}
		_ = pipe.Close()
		paused <- hasPaused
	}()
	return func() bool {
		callHasEnded.Store(true)
		reader, err := os.OpenFile(pipePath, os.O_RDONLY|unix.O_NONBLOCK, 0) // this ends the wait for a pause that never came
		check(b.t, err)
		defer reader.Close()
		defer os.Remove(pipePath)
		return <-paused
	}
}

// afterIntrusion returns the state in which a call would have begun, had its intrusion come first.
// A record of that call is as good for this state, if the program met the path only after the pause.
func (b *sandbox) afterIntrusion(s state) state {
	b.lay(s.tree)
	b.intrude(s)
	changed := s.clone()
	changed.intrusion = intrusion{}
	changed.tree, _ = b.snapshot()
	return changed
}
