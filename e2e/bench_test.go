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

	"fcache/filecache"
	"fcache/keyhash"
)

// contender is one contender. Each call does its work once, and returns what that took.
type contender struct {
	name string
	run  func() time.Duration
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

// compare takes the sides in turn, so that drift hits all alike, and prints each
// one's median and its ratio to the first.
func compare(title string, rounds int, contenders ...contender) {
	times := make([][]time.Duration, len(contenders))
	for round := range rounds {
		for turn := range contenders {
			i := (turn + round) % len(contenders)
			times[i] = append(times[i], contenders[i].run())
		}
	}
	median := func(i int) time.Duration { return slices.Sorted(slices.Values(times[i]))[rounds/2] }
	fmt.Printf("\n%s (medians of %d)\n", title, rounds)
	for i, s := range contenders {
		fmt.Printf("  %-40s %12v %9.3fx\n", s.name, median(i), float64(median(i))/float64(median(0)))
	}
}

// program is a side that runs once with no pipes or other overhead of ours.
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
			var status syscall.WaitStatus
			pid, err := syscall.ForkExec(path, append([]string{path}, args...), attr)
			for check(b.t, err); ; {
				if _, err = syscall.Wait4(pid, &status, 0, nil); !errors.Is(err, syscall.EINTR) {
					break
				}
			}
			if err != nil || status != 0 {
				b.t.Fatalf("%s: status %#x, %v", name, status, err)
			}
		})
	}}
}

// buildBaseline builds a program of testdata as scripts/build would.
func (b *box) buildBaseline(name string) string {
	build := exec.Command("go", "build", "-trimpath", "-tags", "urfave_cli_no_docs,urfave_cli_no_suggest", "-ldflags", "-s -w", "-o", b.path("linked"), "./testdata/"+name)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	check(b.t, build.Run())
	b.sh("dd if=linked bs=16M status=none of="+name+"; chmod +x "+name).want(0, "")
	return b.path(name)
}

// lastRelease is the commit that a hit's time is held to.
const lastRelease = "afdbf31"

// buildLastRelease builds that commit with its own script, and returns its program.
func (b *box) buildLastRelease() string {
	build := exec.Command("sh", "-ec", `mkdir "$1"; git archive "$2" | tar -xC "$1"; "$1/scripts/build"`, "sh", b.path("release"), lastRelease)
	build.Dir, build.Stderr = repoRoot, os.Stderr
	check(b.t, build.Run())
	return b.path("release/bin/fcache")
}

func isInstalled(program string) bool {
	_, err := exec.LookPath(program)
	if err != nil {
		fmt.Printf("(%s is not installed)\n", program)
	}
	return err == nil
}

// withPeakMemory is the start of a command line that writes the peak memory of the rest to a file.
func withPeakMemory(file string) string { return "/usr/bin/time -f %M -o " + file + " " }

func (b *box) printPeak(what, file string) {
	data, err := os.ReadFile(b.path(file))
	check(b.t, err)
	kib, err := strconv.ParseFloat(strings.TrimSpace(string(data)), 64)
	check(b.t, err)
	fmt.Printf("  %-40s %8.1f MiB at its peak\n", what, kib/1024)
}

var hundredBytes = []byte(strings.Repeat("0123456789", 10))

// fillCache writes n bare entries of an age, faster than the cache would.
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

func (b *box) openCache(opts filecache.Options) *filecache.Cache {
	opts.Dir, opts.Timeout, opts.Sync = b.cacheDir, 24*time.Hour, new(false)
	cache, err := filecache.New(opts)
	check(b.t, err)
	b.t.Cleanup(func() { _ = cache.Close() })
	return cache
}

// meanOfCalls is a side that gives the mean of n calls.
func meanOfCalls(name string, n int, call func(i int)) contender {
	next := 0
	return contender{name, func() time.Duration {
		return timed(func() {
			for end := next + n; next < end; next++ {
				call(next)
			}
		}) / time.Duration(n)
	}}
}
