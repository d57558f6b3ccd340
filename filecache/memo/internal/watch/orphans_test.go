//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func setPtraceScope(t *testing.T, scope string) {
	original := ptraceScopeFile
	t.Cleanup(func() { ptraceScopeFile = original })
	ptraceScopeFile = filepath.Join(t.TempDir(), "ptrace_scope")
	must(t, os.WriteFile(ptraceScopeFile, []byte(scope+"\n"), 0o666))
}

// startWithOrphan starts a command that orphans a process, and then runs until the file "end" exists.
func startWithOrphan(t *testing.T, w *Watcher) (command *startedCommand, orphan int) {
	command = startWatched(t, w, "sh", "-c", `echo $(sleep 100 >&- & echo $!); until [ -e end ]; do sleep 0.01; done`)
	return command, command.printedPID()
}

func (c *startedCommand) end() {
	must(c.t, os.WriteFile("end", nil, 0o666))
	if state := c.finish(); !state.Success() {
		c.t.Error(state)
	}
}

func parentOf(t *testing.T, pid int) int {
	status, err := readStatus(pid)
	must(t, err)
	return status.parent
}

func killAndAwaitReaping(t *testing.T, pid int) {
	must(t, unix.Kill(pid, unix.SIGKILL))
	eventually(t, "the orphan is reaped", func() bool { return unix.Kill(pid, 0) != nil })
}

func TestOrphansAreAdoptedOnlyWhereYamaRequiresIt(t *testing.T) {
	for scope, want := range map[string]bool{"0": false, "1": true} {
		setPtraceScope(t, scope)
		command, orphan := startWithOrphan(t, newWatcher(t))
		if adopted := parentOf(t, orphan) == os.Getpid(); adopted != want {
			t.Errorf("scope %s: adopted is %v", scope, adopted)
		}
		command.end()
		if isSubreaper() {
			t.Errorf("scope %s: still a subreaper after the watch", scope)
		}
	}
}

func TestOrphansAreReapedDuringTheWatchAndAfterIt(t *testing.T) {
	setPtraceScope(t, "1")
	command, orphan := startWithOrphan(t, newWatcher(t))
	killAndAwaitReaping(t, orphan)
	command.end()

	command, orphan = startWithOrphan(t, newWatcher(t))
	command.end()
	killAndAwaitReaping(t, orphan)
}

func TestTheHostsChildrenAreLeftForTheHost(t *testing.T) {
	setPtraceScope(t, "1")
	command, orphan := startWithOrphan(t, newWatcher(t))

	withoutPidfd, err := syscall.ForkExec(requireProgram(t, "true"), []string{"true"}, nil)
	must(t, err)
	withFilter := exec.Command(subject(t), "forbid", strconv.Itoa(unix.SYS_ACCT), "true")
	must(t, withFilter.Start())
	for _, pid := range []int{withoutPidfd, withFilter.Process.Pid} {
		_, err := waitid(unix.P_PID, pid, unix.WEXITED|unix.WNOWAIT)
		must(t, err)
	}
	killAndAwaitReaping(t, orphan)
	reapAllOrphans()

	_, err = unix.Wait4(withoutPidfd, nil, 0, nil)
	must(t, err)
	must(t, withFilter.Wait())
	command.end()
}

func TestTheSubreaperFlagOutlastsAllWhoNeedIt(t *testing.T) {
	subreaper.hold()
	subreaper.hold()
	subreaper.release()
	if !isSubreaper() {
		t.Error("the end of one watch cleared the flag for another")
	}
	subreaper.release()

	must(t, unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0))
	defer unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
	subreaper.hold()
	subreaper.release()
	if !isSubreaper() {
		t.Error("the end of a watch cleared the host's flag")
	}
}
