package cmd

import (
	"os"
	"strings"
	"testing"
)

// TestMain keeps the user's own settings away from the tests.
func TestMain(m *testing.M) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "FCACHE_") {
			_ = os.Unsetenv(name)
		}
	}
	m.Run()
}

type outcome struct {
	code           int
	stdout, stderr string
}

// invoke carries out a command line in this process, on the cache in dir.
func invoke(t *testing.T, dir string, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	inv := &invocation{
		line:   arrange(append([]string{"--dir", dir, "--sync=false"}, args...)),
		stdout: &stdout,
		stderr: &stderr,
	}
	err := inv.execute()
	inv.close()
	code := inv.reportAndChooseExit(err).code
	return outcome{code: code, stdout: stdout.String(), stderr: stderr.String()}
}
