//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestTheKeeperAnswersACallThatTheSupervisorOnlyReceived(t *testing.T) {
	launcher, err := startLauncher(requireProgram(t, "true"), []string{"true"}, standardFiles())
	must(t, err)
	defer unix.Close(launcher.socket)
	defer launcher.process.Kill()
	listener, err := launcher.receiveListener()
	must(t, err)
	listenerFile := os.NewFile(uintptr(listener), "seccomp")
	defer listenerFile.Close()
	keeper, err := startKeeper(listenerFile)
	must(t, err)

	must(t, keeper.sharedNotification().receive(listener))
	keeper.takeOver()

	eventually(t, "the command has ended", func() bool {
		status, err := readStatus(launcher.process.Pid)
		return err == nil && status.isZombie()
	})
	if state, err := launcher.process.Wait(); err != nil || !state.Success() {
		t.Errorf("%v, %v", state, err)
	}
}
