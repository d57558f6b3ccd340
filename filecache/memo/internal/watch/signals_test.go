//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestSignalsChangeNothingForTheCommand(t *testing.T) {
	for scene, want := range map[string]string{
		"timer":                           "",
		"realtime_timer":                  "",
		"thread older":                    "",
		"thread newer":                    "",
		"forked":                          "",
		"timer_and_sockets":               "",
		"sent process":                    "untraced",
		"sent group":                      "untraced",
		"blocked":                         "read:EINTR open:EINTR connect:EINTR send:EINTR sendmsg:EINTR",
		"job_control":                     "stopped continued",
		"exec_from_thread SUBJECT traced": "traced untraced",
	} {
		t.Run(scene, func(t *testing.T) {
			w := newWatcher(t)
			args := strings.Fields(strings.ReplaceAll("SUBJECT "+scene, "SUBJECT", subject(t)))
			if got := runWatched(t, w, args...); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
			wantCompleteLog(t, w)
		})
	}
}

func TestASeizedCommandKeepsItsExitStatus(t *testing.T) {
	for signal, want := range map[unix.Signal]string{0: "exit status 7", unix.SIGTERM: "signal: terminated", unix.SIGKILL: "signal: killed"} {
		w := newWatcher(t)
		w.AwaitChildren = true
		state := startWatched(t, w, subject(t), "ends_with", strconv.Itoa(int(signal))).finish()
		if state.String() != want || w.Survivors != nil {
			t.Errorf("%v, want %s; survivors %q", state, want, w.Survivors)
		}
	}
}

func TestTheCommandsDebuggerComesFirst(t *testing.T) {
	if got := runWatched(t, newWatcher(t), subject(t), "debugger"); got != "ok" {
		t.Errorf("PTRACE_TRACEME gave %s", got)
	}
}

func TestStopLetsGoOfADaemon(t *testing.T) {
	w := newWatcher(t)
	command := startWatched(t, w, subject(t), "daemon")
	daemon := command.printedPID()
	if status, err := readStatus(daemon); err != nil || status.ptracer == 0 {
		t.Errorf("during the watch: %+v, %v", status, err)
	}
	command.finish()
	if status, err := readStatus(daemon); err != nil || status.ptracer != 0 || status.exited {
		t.Errorf("after the watch: %+v, %v", status, err)
	}
}

func TestOrdinaryProgramsAreNotSeized(t *testing.T) {
	const showTracer = "grep TracerPid /proc/$$/status"
	for _, args := range [][]string{
		{"dash", "-c", showTracer + "; :"},
		{"bash", "-c", "trap : EXIT; " + showTracer + "; :"},
		{"make", "-j2", "-s", "-f", os.DevNull, "--eval", "all:; grep TracerPid /proc/$$PPID/status"},
		{"node", "-p", `fs.readFileSync("/proc/self/status", "utf8").match(/TracerPid.*/)[0]`},
		{"python3", "-c", `print(*(line for line in open("/proc/self/status") if "TracerPid" in line))`},
	} {
		t.Run(args[0], func(t *testing.T) {
			if got := runWatched(t, newWatcher(t), args...); got != "TracerPid:\t0" {
				t.Error(got)
			}
		})
	}
}

func TestDashLosesNoFileWhileItsJobsEnd(t *testing.T) {
	w := newWatcher(t)
	const script = `for i in $(seq 200); do true & for j in 1 2 3 4 5; do [ -d . ] || echo lost; done; done; wait`
	if got := runWatched(t, w, "dash", "-c", script); got != "" {
		t.Error(got)
	}
	wantCompleteLog(t, w)
}

// The test runs itself again in a sandbox that forbids ptrace.
func TestWithoutPtraceACallThatMayHaveFailedFailsTheLog(t *testing.T) {
	const sandboxed = "WATCH_TEST_SANDBOXED"
	if os.Getenv(sandboxed) == "" {
		requireProgram(t, "bash")
		t.Setenv(sandboxed, "1")
		runTestUnder(t, subject(t), "forbid", strconv.Itoa(unix.SYS_PTRACE))
		return
	}
	w := newWatcher(t)
	runWatched(t, w, subject(t), "until_eintr")
	if _, err := resultOf(w); err == nil || !strings.Contains(err.Error(), "a signal may have cut short") {
		t.Errorf("the Log says %v", err)
	}

	// Here signals withdraw calls too, but none has an interrupting handler.
	w = newWatcher(t)
	runWatched(t, w, "bash", "-c", `trap : EXIT; for i in {1..200}; do true & for j in {1..5}; do [ -d . ]; done; done; wait`)
	wantCompleteLog(t, w)
}
