//go:build unix

package e2e

import (
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
)

func wantEmptyCache(b *box) {
	b.t.Helper()
	if left := append(b.cacheFiles("*.cache"), b.cacheFiles(".fcache/tmp/*")...); len(left) > 0 {
		b.t.Errorf("left behind: %v", left)
	}
}

func TestSignalReachesTheCommandAndEndsFcacheTheSameWay(t *testing.T) {
	t.Parallel()
	for _, s := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGUSR1} {
		b := newBox(t)
		p := b.start(runArgs("ulimit -c 0; echo >>tally; exec sleep 100", "--cache-exit", "any")...)
		b.waitForLines("tally", 1)
		check(t, p.Process.Signal(s))
		if o := p.wait(); o.signal != s || o.stderr != "" {
			t.Errorf("%v: %v", s, o)
		}
		wantEmptyCache(b)
	}
	b := newBox(t)
	for _, s := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSEGV} {
		if o := b.fcache(runArgs(fmt.Sprintf("ulimit -c 0; kill -%d $$", s), "--cache-exit", "any")...); o.signal != s || o.stderr != "" {
			t.Errorf("%v: %v", s, o)
		}
	}
	wantEmptyCache(b)
}

func TestInterruptedRunIsNotStoredEvenIfItExitsZero(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	p := b.start(runArgs("trap 'echo cleaned up; exit 0' TERM; echo >>tally; " + waitAtGate)...)
	b.waitForLines("tally", 1)
	check(t, p.Process.Signal(syscall.SIGTERM))
	p.wait().want(0, "cleaned up\n")
	wantEmptyCache(b)
}

func TestIgnoredSignalStaysIgnored(t *testing.T) {
	t.Parallel()
	newBox(t).sh(`trap '' HUP; fcache run -- sh -c 'kill -HUP $$ $PPID; echo alive'`).want(0, "alive\n")
}

func TestSignalEndsFcacheBehindAReaderThatDoesNotRead(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	r, w, err := os.Pipe()
	check(t, err)
	defer r.Close()
	defer w.Close()
	p := b.command("fcache", runArgs("head -c 100000 /dev/zero; echo >>tally; exec yes")...)
	p.Stdout = w
	p.start()
	b.waitForLines("tally", 1)
	check(t, p.Process.Signal(syscall.SIGTERM))
	if o := p.wait(); o.signal != syscall.SIGTERM {
		t.Error(o)
	}
}

func TestReaderThatLeavesEarly(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.sh("fcache run -- seq 200000 | head -1").want(0, "1\n")
	b.sh("fcache run -- yes | head -1; echo ${PIPESTATUS[0]}").want(0, "y\n141\n")
	b.sh(`fcache run -- sh -c 'trap "" PIPE TERM; echo $$ >pid; while :; do echo y; done' | head -1; ! kill -0 $(cat pid) 2>/dev/null`).want(0, "y\n")
	wantEmptyCache(b)
	b.sh("fcache run -- seq 200000 | grep -c ''").want(0, "200000\n")
	b.sh("fcache run -- seq 200000 | head -1; fcache get $(fcache list) | head -1").want(0, "1\n1\n")
}

func TestStdoutThatFailsIsAnErrorAndNoRecord(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/dev/full"); err != nil {
		skipForLackOf(t, "/dev/full")
	}
	b := newBox(t)
	b.sh("fcache run -- echo hi >/dev/full").wantMessage(125, "", "no space")
	wantEmptyCache(b)
	b.sh("fcache set k v; fcache get k >/dev/full").wantMessage(2, "", "no space")
}

func TestGrandchildDoesNotHangTheCaller(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	defer b.openGate()
	b.fcache(runArgs("(echo >>tally; "+waitAtGate+"; echo >>tally) & echo started")...).wantMessage(0, "started\n", "still holds its output")
	wantEmptyCache(b) // its output may not be whole
	b.openGate()
	b.waitForLines("tally", 2)
}

// terminal is a process on a pseudo-terminal of its own.
type terminal struct {
	*process
	b        *box
	keyboard *os.File
	drained  chan struct{}
}

func (b *box) onTerminal(program string, args ...string) *terminal {
	p := b.with("TERM=xterm").command(program, args...)
	p.Stdout, p.Stderr = nil, nil
	keyboard, err := pty.StartWithSize(p.Cmd, &pty.Winsize{Rows: 50, Cols: 200})
	check(b.t, err)
	b.t.Cleanup(func() { _ = keyboard.Close() })
	term := &terminal{p, b, keyboard, make(chan struct{})}
	go func() { _, _ = io.Copy(&p.stdout, keyboard); close(term.drained) }()
	return term
}

func (t *terminal) press(keys string) {
	_, err := t.keyboard.WriteString(keys)
	check(t.t, err)
}

func (t *terminal) waitFor(text string) {
	t.t.Helper()
	defer t.showOnFailure()
	t.b.waitUntil("the terminal shows "+text, func() bool { return strings.Contains(t.stdout.String(), text) })
}

func (t *terminal) showOnFailure() {
	if t.t.Failed() {
		t.t.Logf("the screen: %.4000q", t.stdout.String())
	}
}

func (t *terminal) finish() outcome {
	o := t.wait()
	<-t.drained
	o.stdout = t.stdout.String()
	return o
}

func TestCommandCanPromptOnTheTerminal(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	args := runArgs(`printf 'name? ' >/dev/tty; read -r name </dev/tty; read -r more; echo "hello $name $more"`)
	term := b.onTerminal("fcache", args...)
	term.waitFor("name? ")
	term.press("a\nb\n")
	term.waitFor("hello a b")
	if o := term.finish(); o.code != 0 {
		t.Error(o)
	}
	b.fcache(args...).want(0, "hello a b\n")
}

func TestCtrlCAndKillEachReachTheCommandOnce(t *testing.T) {
	t.Parallel()
	for name, interrupt := range map[string]func(*terminal){
		"Ctrl-C": func(term *terminal) { term.press("\x03") },
		"kill":   func(term *terminal) { check(t, term.Process.Signal(syscall.SIGINT)) },
	} {
		b := newBox(t)
		// fcache passes signals on in order, so no second INT can come after the USR1.
		term := b.onTerminal("fcache", runArgs("trap 'echo >>tally' INT; trap 'exit 0' USR1; echo ready; while :; do sleep 0.02; done")...)
		term.waitFor("ready")
		interrupt(term)
		b.waitForLines("tally", 1)
		check(t, term.Process.Signal(syscall.SIGUSR1))
		if o := term.finish(); o.code != 0 || b.countLines("tally") != 1 {
			t.Errorf("%s: %d interrupts, %v", name, b.countLines("tally"), o)
		}
		wantEmptyCache(b)
	}
}

func TestCtrlCStopsAScriptsLoop(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	term := b.onTerminal("bash", "-c", "for i in 1 2; do fcache run -- sh -c 'echo ready; exec sleep 100'; done")
	term.waitFor("ready")
	term.press("\x03")
	if o := term.finish(); o.signal != syscall.SIGINT {
		t.Error(o)
	}
}

func TestRemovalSumsUpOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.fcache("set", "k", "value").want(0, "")
	b.onTerminal("fcache", "remove-all").finish().want(0, "fcache: removed 1 entry, 5 B\r\n")
}
