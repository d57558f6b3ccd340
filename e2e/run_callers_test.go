//go:build unix

package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"
)

// startWaiters starts n callers of a script, and returns once each has said that it waits for another caller.
func startWaiters(b *box, n int, script string) (waiters []*process) {
	for range n {
		waiters = append(waiters, b.start(runArgs(script, "--verbose")...))
	}
	for _, w := range waiters {
		b.waitUntil("it waits", func() bool { return strings.Contains(w.stderr.String(), "waiting for another caller") })
	}
	return waiters
}

func TestStampedeRunsTheCommandOnce(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	var callers []*process
	for range 32 {
		callers = append(callers, b.start(runArgs("echo x >>tally; sleep 1; echo ok")...))
	}
	for _, caller := range callers {
		caller.wait().want(0, "ok\n")
	}
	b.wantRuns(1)
}

func TestOutputIsLiveAndNobodyElseWaitsOnTheCommand(t *testing.T) {
	t.Parallel()
	b := newBox(t).with("FCACHE_MAX_ENTRIES=100")
	script := "echo early; [ -e first ] && exit; touch first; " + waitAtGate
	holder := b.start(runArgs(script, "--key", "k")...)
	b.waitUntil("its output is live", func() bool { return holder.stdout.String() == "early\n" })
	b.waitUntil("it is under way", func() bool { return b.sh("test -e first").code == 0 })
	b.sh("for i in $(seq 20); do fcache run -- echo $i; done >/dev/null; fcache set k v; fcache purge").want(0, "")
	b.fcache(runArgs(script, "--key", "k", "--lock-timeout", "50ms")...).want(0, "early\n")
	b.openGate()
	holder.wait().want(0, "early\n")
}

func TestWaitersOnAFailureRunSideBySide(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	// Every run but the first ends only when all have started.
	script := "echo >>tally; if [ -e open ]; then until [ $(wc -l <tally) -eq 5 ]; do sleep 0.02; done; fi; " + waitAtGate + "; exit 7"
	holder := b.start(runArgs(script)...)
	b.waitForLines("tally", 1)
	waiters := startWaiters(b, 4, script)
	b.openGate()
	for _, caller := range append(waiters, holder) {
		caller.wait().wantResult(7, "")
	}
}

func TestOneWaiterTakesOverFromAKilledHolder(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	script := "echo >>tally; " + waitAtGate + "; echo ok"
	holder := b.start(runArgs(script)...)
	b.waitForLines("tally", 1)
	waiters := startWaiters(b, 4, script)
	check(t, holder.Process.Kill()) // The holder's command lives on, and must not hold the lock.
	b.waitForLines("tally", 2)
	b.openGate()
	for _, waiter := range waiters {
		waiter.wait().wantResult(0, "ok\n")
	}
	holder.wait()
	b.wantRuns(2)
}

func TestSlowRunDoesNotReplaceANewerResult(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	// Each run prints its number. Only the second run passes the gate without waiting.
	script := "count=$(($(cat tally 2>/dev/null | wc -l) + 1)); echo >>tally; [ $count = 2 ] || " + waitAtGate + "; echo $count"
	slow := b.start(runArgs(script)...)
	b.waitForLines("tally", 1)
	time.Sleep(20 * time.Millisecond) // A file's mtime is exact only to a clock tick.
	b.fcache(runArgs(script, "--force")...).want(0, "2\n")
	b.openGate()
	slow.wait().want(0, "1\n")
	b.fcache(runArgs(script)...).want(0, "2\n")
}

// stopWhilePacking starts a run with the key k and 30 MB of outputs, and stops it with SIGSTOP
// while its record is only partly written. It starts again if the signal comes too late.
func stopWhilePacking(b *box, args []string) (p *process) {
	const entryOfK = "aw.cache"
	b.waitUntil("a run is caught while it packs", func() bool {
		b.fcache("remove", "k").want(0, "")
		p = b.start(args...)
		b.waitUntil("the run packs, or has finished", func() bool {
			return len(b.cacheFiles(".fcache/tmp/*")) > 0 || len(b.cacheFiles(entryOfK)) > 0
		})
		check(b.t, p.Process.Signal(syscall.SIGSTOP))
		partlyWritten := b.sh("find $FCACHE_DIR/.fcache/tmp -type f -size -20000k | grep -q .").code == 0
		if !partlyWritten {
			check(b.t, p.Process.Signal(syscall.SIGCONT))
			p.wait()
		}
		return partlyWritten
	})
	return p
}

func TestARunThatIsStillPackingDoesNotReplaceANewerResult(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"plain": nil, "traced": {"--trace", "--exclude", "big"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			b.sh("mkdir older newer; head -c 30000000 /dev/urandom >older/big").want(0, "")
			args := runArgs(`echo "$V"; cp big o 2>/dev/null || : >o`, append(flags, "--key", "k", "--output", "o")...)
			older, newer := b.with("V=older"), b.with("V=newer")
			older.workDir, newer.workDir = b.path("older"), b.path("newer")
			slow := stopWhilePacking(older, args)
			time.Sleep(20 * time.Millisecond) // A file's mtime is exact only to a clock tick.
			newer.fcache(append([]string{"--force"}, args...)...).want(0, "newer\n")
			check(t, slow.Process.Signal(syscall.SIGCONT))
			slow.wait().want(0, "older\n")
			b.fcache("get", "k").want(0, "newer\n")
		})
	}
}

func TestSlowRunDoesNotReplaceAnotherMachinesNewerResult(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"Redis", "S3", "lighttpd"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			url := conditionalServers[kind](t)
			args := runArgs("echo >>tally; "+waitAtGate+`; echo "$V"`, "--portable")
			older, newer := newMachine(t, url).with("V=older"), newMachine(t, url).with("V=newer")
			slow := older.start(args...)
			older.waitForLines("tally", 1)
			newer.openGate()
			newer.fcache(append([]string{"--force"}, args...)...).want(0, "newer\n")
			older.openGate()
			slow.wait().want(0, "older\n")
			older.fcache(args...).want(0, "newer\n")
			newMachine(t, url).fcache(args...).want(0, "newer\n")
		})
	}
}

func TestCommandThatCallsItselfDoesNotDeadlock(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("self", "#!/bin/sh\n[ -n \"$INNER\" ] && exec echo inner\nINNER=1 fcache run -- sh -c 'fcache run -- ./self'\necho outer\n")
	b.fcache("run", "--", "./self").want(0, "inner\nouter\n")
}

func TestStaleAnswersAtOnceAndOneRefresherHoldsNoDescriptor(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("slow", "#!/bin/sh\necho >>tally; "+waitAtGate+"; cat; grep -c '' tally\n")
	const call = "echo in | fcache run --stdin --ttl 1h --stale 1m -- ./slow"
	b.openGate()
	b.sh(call+"; rm open").want(0, "in\n1\n")
	b.backdateEntries(2 * time.Minute)
	// The substitution ends only when every copy of its pipe is closed.
	b.sh(`x=$(exec 3>&1 2>&1; for i in 1 2 3 4 5; do `+call+`; done); echo $x`).want(0, "in 1 in 1 in 1 in 1 in 1\n")
	b.waitForLines("tally", 2)
	b.openGate()
	b.waitUntil("the record is new", func() bool { return b.sh(call).output() == "in\n2\n" })
	b.wantRuns(2)
}

func TestFailingRefresherBacksOffAndKeepsTheRecord(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	args := runArgs("echo >>tally; echo good; [ ! -e broken ]", "--ttl", "1h", "--stale", "1m")
	b.fcache(args...).want(0, "good\n")
	b.write("broken", "")
	b.backdateEntries(2 * time.Minute)
	start := time.Now()
	for range 30 {
		b.fcache(args...).want(0, "good\n")
	}
	b.waitForLines("tally", 2)
	refreshes := b.countLines("tally") - 1          // The first run was no refresh.
	allowed := 1 + int(time.Since(start).Seconds()) // Each failure is followed by a pause of at least a second.
	if refreshes > allowed {
		t.Errorf("%d refreshes, where the back-off allows %d", refreshes, allowed)
	}
}

func TestWarmReturnsAtOnce(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	script := "echo >>tally; " + waitAtGate + "; echo warm; env | grep REFRESHER; true"
	b.fcache(runArgs(script, "--warm")...).want(0, "")
	b.waitForLines("tally", 1)
	b.openGate()
	b.fcache(runArgs(script)...).want(0, "warm\n")
	b.wantRuns(1)
	b.fcache("run", "--warm", "--", "no-such-command").wantMessage(127, "", "not found")
}
