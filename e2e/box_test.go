//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"fcache/filecache"
)

// box is a working directory and a cache, and the environment that leads to them.
type box struct {
	t                 testing.TB
	workDir, cacheDir string
	env               []string
	user              *syscall.Credential // nil for the user who runs the tests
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

// with returns a copy of the box that has more variables in its environment.
func (b *box) with(variables ...string) *box {
	other := *b
	other.env = slices.Concat(b.env, variables)
	return &other
}

// withGo lends the box this machine's Go caches, which the box's own HOME would hide.
func (b *box) withGo() *box {
	names := []string{"GOCACHE", "GOMODCACHE", "GOFLAGS"}
	out, err := exec.Command("go", append([]string{"env"}, names...)...).Output()
	check(b.t, err)
	values := strings.Split(string(out), "\n")
	var variables []string
	for i, name := range names {
		variables = append(variables, name+"="+values[i])
	}
	return b.with(variables...)
}

func (b *box) path(name string) string { return filepath.Join(b.workDir, name) }

// write makes an executable file in the working directory.
func (b *box) write(name, content string) {
	b.t.Helper()
	check(b.t, os.WriteFile(b.path(name), []byte(content), 0o755))
}

// countLines returns the number of lines in a file, which is 0 until the file exists.
func (b *box) countLines(name string) int {
	data, _ := os.ReadFile(b.path(name))
	return bytes.Count(data, []byte{'\n'})
}

// wantRuns wants the tally to show that the command ran n times.
func (b *box) wantRuns(n int) {
	b.t.Helper()
	if runs := b.countLines("tally"); runs != n {
		b.t.Errorf("the command ran %d times, want %d", runs, n)
	}
}

// backdateEntries gives every entry this age, so that the test need not wait.
func (b *box) backdateEntries(age time.Duration) {
	b.t.Helper()
	files := b.cacheFiles("*.cache")
	if len(files) == 0 {
		b.t.Fatal("there is no entry to backdate")
	}
	for _, file := range files {
		check(b.t, os.Chtimes(file, time.Time{}, time.Now().Add(-age)))
	}
}

// cacheFiles returns the paths in the cache directory that match a pattern.
func (b *box) cacheFiles(pattern string) []string {
	files, _ := filepath.Glob(filepath.Join(b.cacheDir, pattern))
	return files
}

// waitUntil polls done, less often as time passes. It fails the test at hangTimeout.
func (b *box) waitUntil(what string, done func() bool) {
	b.t.Helper()
	start := time.Now()
	for !done() {
		waited := time.Since(start)
		if waited > hangTimeout {
			b.t.Fatal("gave up waiting until " + what)
		}
		time.Sleep(5*time.Millisecond + min(waited/8, 100*time.Millisecond))
	}
}

func (b *box) waitForLines(name string, n int) {
	b.t.Helper()
	b.waitUntil(fmt.Sprintf("%s has %d lines", name, n), func() bool { return b.countLines(name) >= n })
}

// waitAtGate is a shell command that waits until the test calls openGate, or until the box is removed.
const waitAtGate = `until [ -e open ] || [ ! -d "$PWD" ]; do sleep 0.05; done`

func (b *box) openGate() { b.write("open", "") }

// openCache opens the box's cache through the library, with a timeout of a day and with sync off.
func (b *box) openCache(opts filecache.Options) *filecache.Cache {
	opts.Dir = b.cacheDir
	opts.Timeout = 24 * time.Hour
	opts.Sync = new(false)
	cache, err := filecache.New(opts)
	check(b.t, err)
	b.t.Cleanup(func() { _ = cache.Close() })
	return cache
}

// wantEmptyCache wants the cache to hold no entry and no temp file.
func wantEmptyCache(b *box) {
	b.t.Helper()
	if left := append(b.cacheFiles("*.cache"), b.cacheFiles(".fcache/tmp/*")...); len(left) > 0 {
		b.t.Errorf("left behind: %v", left)
	}
}
