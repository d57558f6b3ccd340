//go:build unix

package e2e

// The benchmarks print their own tables, and want -benchtime=1x: see scripts/bench.

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"fcache/keyhash"
)

// contender is one side of a comparison. Each call of run does the work once, and returns the time that it took.
type contender struct {
	name string
	run  func() time.Duration
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

func median(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

// compare prints each contender's median time, and its ratio to the first contender's.
// The contenders take turns, and each round begins with another, so that drift affects all alike.
func compare(title string, rounds int, contenders ...contender) {
	times := make([][]time.Duration, len(contenders))
	for round := range rounds {
		for turn := range contenders {
			i := (turn + round) % len(contenders)
			times[i] = append(times[i], contenders[i].run())
		}
	}
	fmt.Printf("\n%s (medians of %d)\n", title, rounds)
	baseline := median(times[0])
	for i, c := range contenders {
		took := median(times[i])
		fmt.Printf("  %-40s %12v %9.3fx\n", c.name, took, float64(took)/float64(baseline))
	}
}

// program returns a contender that runs a program once. It uses bare system calls, because
// the pipes and goroutines of os/exec would be a large share of the time.
func (b *box) program(name, path string, args ...string) contender {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	check(b.t, err)
	b.t.Cleanup(func() { _ = null.Close() })
	if path == "fcache" {
		path = filepath.Join(binDir, path)
	}
	path, err = exec.LookPath(path)
	check(b.t, err)
	attr := &syscall.ProcAttr{Dir: b.workDir, Env: b.env, Files: []uintptr{null.Fd(), null.Fd(), os.Stderr.Fd()}}
	return contender{name, func() time.Duration {
		return timed(func() {
			pid, err := syscall.ForkExec(path, append([]string{path}, args...), attr)
			check(b.t, err)
			status, err := waitForExit(pid)
			if err != nil || status != 0 {
				b.t.Fatalf("%s: status %#x, %v", name, status, err)
			}
		})
	}}
}

func waitForExit(pid int) (status syscall.WaitStatus, err error) {
	for {
		_, err = syscall.Wait4(pid, &status, 0, nil)
		if !errors.Is(err, syscall.EINTR) {
			return status, err
		}
	}
}

// buildBaseline builds a program of testdata as scripts/build would, and returns its path.
func (b *box) buildBaseline(name string) string {
	build := exec.Command("go", "build", "-trimpath", "-tags", "urfave_cli_no_docs,urfave_cli_no_suggest", "-ldflags", "-s -w", "-o", b.path("linked"), "./testdata/"+name)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	check(b.t, build.Run())
	b.sh("dd if=linked bs=16M status=none of="+name+"; chmod +x "+name).want(0, "")
	return b.path(name)
}

// lastRelease is the commit that the benchmarks named AgainstRelease compare with.
const lastRelease = "42d424b"

// buildLastRelease builds lastRelease with that commit's own script, and returns the path of its fcache.
func (b *box) buildLastRelease() string {
	build := exec.Command("sh", "-ec", `mkdir "$1"; git archive "$2" | tar -xC "$1"; "$1/scripts/build"`, "sh", b.path("release"), lastRelease)
	build.Dir = repoRoot
	build.Stderr = os.Stderr
	check(b.t, build.Run())
	return b.path("release/bin/fcache")
}

// isInstalled also prints a note if the program is absent.
func isInstalled(program string) bool {
	_, err := exec.LookPath(program)
	if err != nil {
		fmt.Printf("(%s is not installed)\n", program)
	}
	return err == nil
}

// withPeakMemory returns a prefix for a command line. It writes the command's peak memory to a file, for printPeak.
func withPeakMemory(file string) string { return "/usr/bin/time -f %M -o " + file + " " }

func (b *box) printPeak(what, file string) {
	data, err := os.ReadFile(b.path(file))
	check(b.t, err)
	kib, err := strconv.ParseFloat(strings.TrimSpace(string(data)), 64)
	check(b.t, err)
	fmt.Printf("  %-40s %8.1f MiB at its peak\n", what, kib/1024)
}

var hundredBytes = []byte(strings.Repeat("0123456789", 10))

// fillCache writes n bare entries of this age, with the keys 0 to n-1. It is faster than the library.
func (b *box) fillCache(n int, age time.Duration) {
	check(b.t, os.MkdirAll(b.cacheDir, 0o700))
	for i := range n {
		path := filepath.Join(b.cacheDir, keyhash.Base64URL.Name(strconv.Itoa(i))+".cache")
		check(b.t, os.WriteFile(path, hundredBytes, 0o600))
		if age > 0 {
			check(b.t, os.Chtimes(path, time.Time{}, time.Now().Add(-age)))
		}
	}
	b.sh("sync").want(0, "")
}

// meanOfCalls returns a contender whose time is the mean of n calls. The calls are numbered on from round to round.
func meanOfCalls(name string, n int, call func(i int)) contender {
	first := 0
	return contender{name, func() time.Duration {
		total := timed(func() {
			for i := range n {
				call(first + i)
			}
		})
		first += n
		return total / time.Duration(n)
	}}
}

// namedScript is a shell script, and the name under which its figures are printed.
type namedScript struct{ name, script string }
