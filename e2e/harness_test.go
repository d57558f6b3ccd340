//go:build unix

package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"fcache/internal/skiplog"
)

var (
	long = flag.Bool("long", false, "run the long forms of the fault tests")
	seed = flag.Uint64("seed", 1, "seed of the fault tests")
	// The guest of scripts/vm has no Go to build with.
	builtDir = flag.String("built", "", "test the programs in this `folder`, and build none")

	binDir   string // holds the release build
	repoRoot string // the checkout
)

// hangTimeout bounds every wait. It is no speed target: only a hang reaches it.
var hangTimeout time.Duration

// ownProcessVariable is set in a process that was started to run one test by itself.
const ownProcessVariable = "FCACHE_TEST_ALONE"

func TestMain(m *testing.M) {
	if job := os.Getenv(workerVariable); job != "" {
		if err := runWorker(job); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	// A process that was started with & or nohup ignores these signals, and so would
	// every child. A signal that has a handler here gets its default action in a child.
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGHUP} {
		if signal.Ignored(s) {
			signal.Notify(make(chan os.Signal, 1), s)
		}
	}
	flag.DurationVar(&hangTimeout, "hang-timeout", time.Minute, "how long any one wait may take")
	flag.Parse()
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	if os.Getenv(ownProcessVariable) != "" { // Such a test uses only the library.
		return m.Run()
	}
	defer addOtherServers()()
	for _, variable := range staticCredentials { // These are for the tests that use the library.
		name, value, _ := strings.Cut(variable, "=")
		_ = os.Setenv(name, value)
	}
	err := buildRelease()
	defer os.RemoveAll(binDir)
	if err != nil {
		fmt.Fprintln(os.Stderr, "building:", err)
		return 1
	}
	return m.Run()
}

// buildRelease sets repoRoot and binDir, and builds the programs into binDir.
func buildRelease() (err error) {
	repoRoot, err = filepath.Abs("..")
	if err != nil {
		return err
	}
	binDir, err = os.MkdirTemp("", "fcache-bin")
	if err != nil {
		return err
	}
	build := exec.Command(filepath.Join(repoRoot, "scripts/build"), binDir)
	if *builtDir != "" {
		build = exec.Command("cp", *builtDir+"/fcache", *builtDir+"/fcache-remote", binDir)
	}
	build.Stderr = os.Stderr
	if err := build.Run(); err != nil {
		return err
	}
	return os.Chmod(binDir, 0o755) // Some tests run the programs as another user.
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// skipForLackOf skips a test that needs something which is absent. In CI it fails the test instead.
func skipForLackOf(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal("CI lacks " + what)
	}
	skiplog.Skip(t, "needs "+what)
}

// need skips a test unless all these programs are installed.
func need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			skipForLackOf(t, program)
		}
	}
}

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		skipForLackOf(t, "root")
	}
}

func needLinux(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		skipForLackOf(t, "Linux")
	}
}

// parseInt fails the test unless text is a number, with or without white space around it.
func parseInt(t testing.TB, text string) int {
	t.Helper()
	n, err := strconv.Atoi(strings.TrimSpace(text))
	check(t, err)
	return n
}

// pick returns one of the choices at random.
func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
