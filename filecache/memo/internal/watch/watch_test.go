//go:build linux && (amd64 || arm64)

package watch

import (
	"errors"
	"os"
	"slices"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/trace"
)

func watched(t *testing.T) *Watcher {
	t.Chdir(t.TempDir())
	return &Watcher{Log: trace.NewChecker(trace.Rules{Dir: paths.Resolve("."), CacheDir: "/cache", Anchored: true}, statefile.File{}).NewLog()}
}

var attr = &os.ProcAttr{Files: []*os.File{os.Stdin, os.Stdout, os.Stderr}}

func TestTheLogHearsOfAGrandchildsCalls(t *testing.T) {
	w := watched(t)
	process, err := w.Start("/bin/sh", []string{"sh", "-c", "(cat absent 2>&-; exit 3)"}, attr)
	if err != nil {
		t.Fatal(err)
	}
	state, _ := process.Wait()
	w.Stop()
	result, err := w.Log.Result()
	if err != nil || state.ExitCode() != 3 || !slices.Contains(result.Reading.Inputs, trace.Input{Path: "absent", How: trace.Read | trace.Exists}) {
		t.Errorf("%v, %+v, %v", state, result, err)
	}
}

func TestACommandThatCannotStartFailsAsItWouldUnwatched(t *testing.T) {
	w := watched(t)
	defer w.Stop()
	for path, want := range map[string]error{"absent": syscall.ENOENT, ".": syscall.EACCES} {
		if _, err := w.Start(path, []string{path}, attr); !errors.Is(err, want) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestWhatAnOpenDoes(t *testing.T) {
	for flags, want := range map[uint64]trace.Access{
		unix.O_RDONLY: trace.Read | trace.Exists, unix.O_PATH: trace.Look,
		unix.O_RDWR | unix.O_CREAT:                   trace.Read | trace.Alter | trace.Create,
		unix.O_WRONLY | unix.O_CREAT | unix.O_APPEND: trace.Alter | trace.Create,
		unix.O_RDWR | unix.O_CREAT | unix.O_TRUNC:    trace.Replace | trace.Create,
		unix.O_RDWR | unix.O_CREAT | unix.O_EXCL:     trace.Exclusive,
		unix.O_RDWR | unix.O_TMPFILE:                 trace.Exists,
	} {
		if got, _ := openAccess(flags); got != want {
			t.Errorf("%#x: %b, want %b", flags, got, want)
		}
	}
}
