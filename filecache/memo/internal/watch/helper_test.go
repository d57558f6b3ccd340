//go:build linux && (amd64 || arm64)

package watch

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestOnlyAValidMarkMakesAHelper(t *testing.T) {
	program, err := os.Executable()
	must(t, err)
	inherited, other, err := os.Pipe()
	must(t, err)
	defer closeFiles(inherited, other)
	identity, err := fileIdentity(int(inherited.Fd()))
	must(t, err)

	for _, helper := range []role{launcherRole, keeperRole} {
		for name, mark := range map[string]string{
			"no mark":             "",
			"only the role":       string(helper),
			"another file":        fmt.Sprintf("%s 0 %s", helper, identity),
			"a closed descriptor": fmt.Sprintf("%s 99 %s", helper, identity),
			"an unknown role":     "other 3 " + identity,
		} {
			// The test program lists its tests only if its main function runs.
			command := exec.Command(program, "-test.list", t.Name(), "-test.count=1")
			command.Args[0] = string(helper)
			command.Env = append(os.Environ(), markVariable+"="+mark)
			command.ExtraFiles = []*os.File{inherited}
			output, err := command.Output()
			if err != nil || !strings.Contains(string(output), t.Name()) {
				t.Errorf("%s with %s: %v, %q", helper, name, err, output)
			}
		}
	}
}

func TestTheCommandSeesNothingOfTheLauncher(t *testing.T) {
	w := newWatcher(t)
	const script = `ls /proc/$$/fd; cksum </proc/$$/environ; cksum </proc/$$/cmdline`
	unwatched := exec.Command("sh", "-c", script)
	unwatched.Env = os.Environ()
	want, err := unwatched.Output()
	must(t, err)
	if got := runWatched(t, w, "sh", "-c", script); got != strings.TrimSpace(string(want)) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
