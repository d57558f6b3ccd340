//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/trace"
)

func TestTheLogHearsOfAGrandchildsCalls(t *testing.T) {
	w := newWatcher(t)
	state := startWatched(t, w, "sh", "-c", "(cat absent 2>&-; exit 3)").finish()
	if state.ExitCode() != 3 {
		t.Error(state)
	}
	result, err := resultOf(w)
	must(t, err)
	if !slices.ContainsFunc(result.Reading.Inputs, func(input trace.Input) bool { return input.Path == "absent" }) {
		t.Errorf("inputs %v", result.Reading.Inputs)
	}
}

func TestTheLogHearsOfEachCallThatNamesAPath(t *testing.T) {
	w := newWatcher(t)
	absentPaths := strings.Fields(runWatched(t, w, subject(t), "absent_paths"))
	result, err := resultOf(w)
	must(t, err)
	if len(absentPaths) == 0 {
		t.Fatal("the subject made no call")
	}
	for _, path := range absentPaths {
		if !slices.ContainsFunc(result.Reading.Inputs, func(input trace.Input) bool { return input.Path == path }) {
			t.Errorf("%s is no input", path)
		}
	}
}

func TestALauncherDoesNotWaitForAParentThatHasGone(t *testing.T) {
	launcher, err := startLauncher(requireProgram(t, "true"), []string{"true"}, standardFiles())
	must(t, err)
	defer unix.Close(launcher.socket)
	defer launcher.process.Wait()
	defer launcher.process.Kill()
	listener, err := launcher.receiveListener()
	must(t, err)
	must(t, unix.Close(listener)) // as the parent's death would
	eventually(t, "the launcher has ended", func() bool { return awaitHangUp(launcher.socket, 0) })
}

func TestACommandThatCannotStartFailsAsItWouldUnwatched(t *testing.T) {
	w := newWatcher(t)
	for path, want := range map[string]error{"absent": syscall.ENOENT, ".": syscall.EACCES} {
		if _, err := w.Start(path, []string{path}, standardFiles()); !errors.Is(err, want) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestWhatAnOpenDoes(t *testing.T) {
	for flags, want := range map[uint64]facts.Access{
		unix.O_RDONLY: facts.Read, unix.O_PATH: facts.Look,
		unix.O_RDWR | unix.O_CREAT:                   facts.Read | facts.Alter | facts.Create,
		unix.O_WRONLY | unix.O_CREAT | unix.O_APPEND: facts.Alter | facts.Create,
		unix.O_WRONLY: facts.Alter | facts.Overlay,
		unix.O_RDWR | unix.O_CREAT | unix.O_TRUNC: facts.Truncate | facts.Create,
		unix.O_RDWR | unix.O_CREAT | unix.O_EXCL:  facts.Exclusive,
		unix.O_RDWR | unix.O_TMPFILE:              facts.Permit | facts.OpenFolder,
	} {
		if got, _ := openAccess(flags); got != want {
			t.Errorf("%#x: %b, want %b", flags, got, want)
		}
	}
}

func TestWhichOpensFollowASymlink(t *testing.T) {
	for flags, want := range map[uint64]bool{
		unix.O_RDONLY:                              true,
		unix.O_WRONLY | unix.O_CREAT:               true,
		unix.O_RDONLY | unix.O_NOFOLLOW:            false,
		unix.O_PATH | unix.O_NOFOLLOW:              false,
		unix.O_WRONLY | unix.O_CREAT | unix.O_EXCL: false,
	} {
		if _, got := openAccess(flags); got != want {
			t.Errorf("%#x: %v", flags, got)
		}
	}
}
