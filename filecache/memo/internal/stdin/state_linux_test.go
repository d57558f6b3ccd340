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
	var isOver atomic.Bool
	defer isOver.Store(true)
	go func() {
		for !isOver.Load() {
			_ = unix.Tgkill(os.Getpid(), thread, unix.SIGURG)
		}
	}()
	for range 200_000 {
		if state := stateOf(readEnd); state != Silent {
			t.Fatalf("the state is %d", state)
		}
	}
}
