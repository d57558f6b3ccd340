package stdin

import (
	"os"
	"runtime"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"
)

func TestASignalDoesNotMakeASilentPipeFlow(t *testing.T) {
	readEnd, writeEnd, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer readEnd.Close()
	defer writeEnd.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread := unix.Gettid()
	var signals atomic.Int32
	const enough = 20_000
	go func() {
		for signals.Add(1) < enough {
			_ = unix.Tgkill(os.Getpid(), thread, unix.SIGURG)
		}
	}()
	for signals.Load() < enough {
		if state := stateOf(readEnd); state != Silent {
			t.Fatalf("the state is %d", state)
		}
	}
}
