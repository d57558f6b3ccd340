//go:build unix

package e2e

import (
	"strings"
	"testing"
	"time"
)

// startWaiters returns once each caller has said that it waits for another.
func startWaiters(b *box, n int, script string) (waiters []*process) {
	for range n {
		waiters = append(waiters, b.start(runArgs(script, "--verbose")...))
	}
	for _, w := range waiters {
		b.until("it waits", func() bool { return strings.Contains(w.stderr.String(), "waiting for another caller") })
	}
	return waiters
}

func TestStampedeRunsTheCommandOnce(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	var callers []*process
	for range 32 {
		callers = append(callers, b.start(runArgs("echo x >>n; sleep 1; echo ok")...))
	}
	for _, caller := range callers {
		caller.wait().is(0, "ok\n")
	}
	if n := b.lines("n"); n != 1 {
		t.Errorf("it ran %d times", n)
	}
}

func TestOutputIsLiveAndNobodyElseWaitsOnTheCommand(t *testing.T) {
	t.Parallel()
	b := newBox(t).with("FCACHE_MAX_ENTRIES=100")
	script := "echo early; [ -e first ] && exit; touch first; " + gate
	holder := b.start(runArgs(script, "--key", "k")...)
	b.until("its output is live", func() bool { return holder.stdout.String() == "early\n" })
	b.until("it is under way", func() bool { return b.sh("test -e first").code == 0 })
	b.sh("for i in $(seq 20); do fcache run -- echo $i; done >/dev/null; fcache set k v; fcache purge").is(0, "")
	b.fcache(runArgs(script, "--key", "k", "--lock-timeout", "50ms")...).is(0, "early\n")
	b.open()
	holder.wait().is(0, "early\n")
}

func TestWaitersOnAFailureRunSideBySide(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	// Every run but the first ends only when all have started.
	script := "echo >>n; if [ -e open ]; then until [ $(wc -l <n) -eq 5 ]; do sleep 0.02; done; fi; " + gate + "; exit 7"
	holder := b.start(runArgs(script)...)
	b.untilLines("n", 1)
	waiters := startWaiters(b, 4, script)
	b.open()
	for _, caller := range append(waiters, holder) {
		if o := caller.wait(); o.code != 7 {
			t.Error(o)
		}
	}
}

func TestOneWaiterTakesOverFromAKilledHolder(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	script := "echo >>n; " + gate + "; echo ok"
	holder := b.start(runArgs(script)...)
	b.untilLines("n", 1)
	waiters := startWaiters(b, 4, script)
	check(t, holder.Process.Kill()) // its command lives on, and must not hold the lock
	b.untilLines("n", 2)
	b.open()
	for _, waiter := range waiters {
		if o := waiter.wait(); o.stdout != "ok\n" {
			t.Error(o)
		}
	}
	holder.wait()
	if n := b.lines("n"); n != 2 {
		t.Errorf("it ran %d times", n)
	}
}

func TestSlowRunDoesNotReplaceANewerResult(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	script := "count=$(($(cat n 2>/dev/null | wc -l) + 1)); echo >>n; [ $count = 2 ] || " + gate + "; echo $count"
	slow := b.start(runArgs(script)...)
	b.untilLines("n", 1)
	time.Sleep(20 * time.Millisecond) // a file's date is good to a clock tick
	b.fcache(runArgs(script, "--force")...).is(0, "2\n")
	b.open()
	slow.wait().is(0, "1\n")
	b.fcache(runArgs(script)...).is(0, "2\n")
}

func TestCommandThatCallsItselfDoesNotDeadlock(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("self", "#!/bin/sh\n[ -n \"$INNER\" ] && exec echo inner\nINNER=1 fcache run -- sh -c 'fcache run -- ./self'\necho outer\n")
	b.fcache("run", "--", "./self").is(0, "inner\nouter\n")
}

func TestStaleAnswersAtOnceAndOneRefresherHoldsNoDescriptor(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("slow", "#!/bin/sh\necho >>n; "+gate+"; cat; grep -c '' n\n")
	const call = "echo in | fcache run --stdin --ttl 1h --stale 1m -- ./slow"
	b.open()
	b.sh(call+"; rm open").is(0, "in\n1\n")
	b.age(2 * time.Minute)
	// The substitution ends only when every copy of its pipe is closed.
	b.sh(`x=$(exec 3>&1 2>&1; for i in 1 2 3 4 5; do `+call+`; done); echo $x`).is(0, "in 1 in 1 in 1 in 1 in 1\n")
	b.untilLines("n", 2)
	b.open()
	b.until("the record is new", func() bool { return b.sh(call).output() == "in\n2\n" })
	if n := b.lines("n"); n != 2 {
		t.Errorf("it ran %d times", n)
	}
}

func TestFailingRefresherBacksOffAndKeepsTheRecord(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	args := runArgs("echo >>n; echo good; [ ! -e broken ]", "--ttl", "1h", "--stale", "1m")
	b.fcache(args...).is(0, "good\n")
	b.write("broken", "")
	b.age(2 * time.Minute)
	start := time.Now()
	for range 30 {
		b.fcache(args...).is(0, "good\n")
	}
	b.untilLines("n", 2)
	if refreshes, most := b.lines("n")-1, 1+int(time.Since(start).Seconds()); refreshes > most {
		t.Errorf("%d refreshes, where the back-off allows %d", refreshes, most)
	}
}

func TestWarmReturnsAtOnce(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	script := "echo >>n; " + gate + "; echo warm; env | grep REFRESHER; true"
	b.fcache(runArgs(script, "--warm")...).is(0, "")
	b.untilLines("n", 1)
	b.open()
	b.fcache(runArgs(script)...).is(0, "warm\n")
	if n := b.lines("n"); n != 1 {
		t.Errorf("it ran %d times", n)
	}
	b.fcache("run", "--warm", "--", "no-such-command").says(127, "", "not found")
}
