//go:build unix

package e2e

import (
	"fmt"
	"os"
	"syscall"
	"testing"
)

func TestSignalReachesTheCommandAndEndsFcacheTheSameWay(t *testing.T) {
	t.Parallel()
	for _, s := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGUSR1} {
		b := newBox(t)
		p := b.start(runArgs("ulimit -c 0; echo >>tally; exec sleep 100", "--cache-exit", "any")...)
		b.waitForLines("tally", 1)
		check(t, p.Process.Signal(s))
		p.wait().wantSignal(s)
		wantEmptyCache(b)
	}
	b := newBox(t)
	for _, s := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSEGV} {
		b.fcache(runArgs(fmt.Sprintf("ulimit -c 0; kill -%d $$", s), "--cache-exit", "any")...).wantSignal(s)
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
	p.wait().wantSignal(syscall.SIGTERM)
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
	wantEmptyCache(b) // The command's output may not be whole.
	b.openGate()
	b.waitForLines("tally", 2)
}

func TestCommandCanPromptOnTheTerminal(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	args := runArgs(`printf 'name? ' >/dev/tty; read -r name </dev/tty; read -r more; echo "hello $name $more"`)
	term := b.onTerminal("fcache", args...)
	term.waitFor("name? ")
	term.press("a\nb\n")
	term.waitFor("hello a b")
	term.finish().wantSuccess()
	b.fcache(args...).want(0, "hello a b\n")
}

func TestCtrlCAndKillEachReachTheCommandOnce(t *testing.T) {
	t.Parallel()
	for name, interrupt := range map[string]func(*terminal){
		"Ctrl-C": func(term *terminal) { term.press(ctrlC) },
		"kill":   func(term *terminal) { check(t, term.Process.Signal(syscall.SIGINT)) },
	} {
		b := newBox(t)
		// fcache passes signals on in order, so no second INT can come after the USR1.
		term := b.onTerminal("fcache", runArgs("trap 'echo >>tally' INT; trap 'exit 0' USR1; echo ready; while :; do sleep 0.02; done")...)
		term.waitFor("ready")
		interrupt(term)
		b.waitForLines("tally", 1)
		check(t, term.Process.Signal(syscall.SIGUSR1))
		term.finish().wantSuccess()
		if interrupts := b.countLines("tally"); interrupts != 1 {
			t.Errorf("%s: the command got %d interrupts", name, interrupts)
		}
		wantEmptyCache(b)
	}
}

func TestCtrlCStopsAScriptsLoop(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	term := b.onTerminal("bash", "-c", "for i in 1 2; do fcache run -- sh -c 'echo ready; exec sleep 100'; done")
	term.waitFor("ready")
	term.press(ctrlC)
	term.finish().wantSignal(syscall.SIGINT)
}

func TestRemovalSumsUpOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.fcache("set", "k", "value").want(0, "")
	b.onTerminal("fcache", "remove-all").finish().want(0, "fcache: removed 1 entry, 5 B\r\n")
}
