//go:build unix

package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"fcache/internal/skiplog"
)

var (
	long = flag.Bool("long", false, "run the long forms of the fault tests")
	seed = flag.Uint64("seed", 1, "seed of the fault tests")

	// binDir holds the release build; root is the checkout.
	binDir, repoRoot string
)

// hangTimeout bounds every wait. It is no speed target: only a hang reaches it.
const hangTimeout = 60 * time.Second

// ownProcessVariable is set in a process that was started to run one test by itself.
const ownProcessVariable = "FCACHE_TEST_ALONE"

func TestMain(m *testing.M) {
	if role := os.Getenv(workerVariable); role != "" {
		os.Exit(work(role))
	}
	// Started with & or nohup, this process ignores these, and so would all that it starts.
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGHUP} {
		if signal.Ignored(s) {
			signal.Notify(make(chan os.Signal, 1), s)
		}
	}
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	if os.Getenv(ownProcessVariable) != "" { // such a test needs no program
		return m.Run()
	}
	repoRoot, _ = filepath.Abs("..")
	for _, variable := range staticAWS { // for the tests that use the library
		name, value, _ := strings.Cut(variable, "=")
		_ = os.Setenv(name, value)
	}
	var err error
	if binDir, err = os.MkdirTemp("", "fcache-bin"); err == nil {
		defer os.RemoveAll(binDir)
		build := exec.Command(filepath.Join(repoRoot, "scripts/build"), binDir)
		build.Stderr = os.Stderr
		if err = build.Run(); err == nil {
			err = os.Chmod(binDir, 0o755) // for the tests that change user
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "building:", err)
		return 1
	}
	return m.Run()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// skipForLackOf skips a test for want of something, except in CI, which must have it.
func skipForLackOf(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal("CI lacks " + what)
	}
	skiplog.Skip(t, "needs "+what)
}

func need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			skipForLackOf(t, program)
		}
	}
}

// box is a working directory and a cache, and the environment that leads to them.
type box struct {
	t                 testing.TB
	workDir, cacheDir string
	env               []string
	user              *syscall.Credential
}

func newBox(t testing.TB) *box {
	t.Helper()
	base, err := os.MkdirTemp("", "fcache-test")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(base) })
	b := &box{t: t, workDir: filepath.Join(base, "work"), cacheDir: filepath.Join(base, "cache")}
	check(t, os.Mkdir(b.workDir, 0o755))
	check(t, os.Chmod(base, 0o755))
	b.env = []string{"PATH=" + binDir + ":" + os.Getenv("PATH"), "FCACHE_DIR=" + b.cacheDir, "HOME=" + b.workDir, "LC_ALL=C.UTF-8"}
	return b
}

// with returns the same box with more in its environment.
func (b *box) with(variables ...string) *box {
	other := *b
	other.env = slices.Concat(b.env, variables)
	return &other
}

// withGo lends the box this machine's Go caches, which its own HOME would hide.
func (b *box) withGo() *box {
	names := []string{"GOCACHE", "GOMODCACHE", "GOFLAGS"}
	out, err := exec.Command("go", append([]string{"env"}, names...)...).Output()
	check(b.t, err)
	for i, value := range strings.Split(string(out), "\n")[:len(names)] {
		names[i] += "=" + value
	}
	return b.with(names...)
}

func (b *box) path(name string) string { return filepath.Join(b.workDir, name) }

func (b *box) write(name, content string) {
	b.t.Helper()
	check(b.t, os.WriteFile(b.path(name), []byte(content), 0o755))
}

// countLines counts those of a file that commands append to.
func (b *box) countLines(name string) int {
	data, _ := os.ReadFile(b.path(name))
	return bytes.Count(data, []byte{'\n'})
}

// backdateEntries backdates every entry, in place of a wait.
func (b *box) backdateEntries(by time.Duration) {
	b.t.Helper()
	files := b.cacheFiles("*.cache")
	if len(files) == 0 {
		b.t.Fatal("there is no entry to backdate")
	}
	for _, file := range files {
		check(b.t, os.Chtimes(file, time.Time{}, time.Now().Add(-by)))
	}
}

func (b *box) cacheFiles(pattern string) []string {
	files, _ := filepath.Glob(filepath.Join(b.cacheDir, pattern))
	return files
}

func (b *box) waitUntil(what string, done func() bool) {
	b.t.Helper()
	for start := time.Now(); !done(); time.Sleep(5*time.Millisecond + min(time.Since(start)/8, 100*time.Millisecond)) {
		if time.Since(start) > hangTimeout {
			b.t.Fatal("gave up waiting until " + what)
		}
	}
}

func (b *box) waitForLines(name string, n int) {
	b.t.Helper()
	b.waitUntil(fmt.Sprintf("%s has %d lines", name, n), func() bool { return b.countLines(name) >= n })
}

// waitAtGate is a shell command that waits until the test calls open, or is over.
const waitAtGate = `until [ -e open ] || [ ! -d "$PWD" ]; do sleep 0.05; done`

func (b *box) openGate() { b.write("open", "") }
