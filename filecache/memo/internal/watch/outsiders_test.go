//go:build linux && (amd64 || arm64)

package watch

import (
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"testing"
)

func TestOnlySignalledOutsidersAreNamed(t *testing.T) {
	const byPidfd = `import os, signal, sys; signal.pidfd_send_signal(os.pidfd_open(int(sys.argv[1])), signal.SIGTERM)`
	for name, c := range map[string]struct {
		command []string // the outsider's ID is added to it
		want    []string
	}{
		"by its ID":        {[]string{"bash", "-c", "kill -HUP $0"}, []string{"sleep"}},
		"by its group":     {[]string{"bash", "-c", "kill -USR1 -- -$0"}, []string{"sleep"}},
		"by a pidfd":       {[]string{"python3", "-c", byPidfd}, []string{"sleep"}},
		"only a question":  {[]string{"bash", "-c", "kill -0 $0"}, nil},
		"a child, instead": {[]string{"bash", "-c", "sleep 100 & kill -KILL $!; wait 2>/dev/null"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			outsider := exec.Command("sleep", "100")
			outsider.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
			must(t, outsider.Start())
			defer outsider.Wait()
			defer outsider.Process.Kill()

			w := newWatcher(t)
			runWatched(t, w, append(c.command, strconv.Itoa(outsider.Process.Pid))...)
			if !slices.Equal(w.Signalled, c.want) {
				t.Errorf("got %q, want %q", w.Signalled, c.want)
			}
		})
	}
}
