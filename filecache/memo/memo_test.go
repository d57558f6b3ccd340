package memo

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/child"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workspace moves to an empty directory, and returns a cache outside it.
func workspace(t *testing.T) *filecache.Cache {
	t.Helper()
	cache, err := filecache.New(filecache.Options{Dir: t.TempDir()})
	check(t, err)
	t.Cleanup(func() { check(t, cache.Close()) })
	t.Chdir(t.TempDir())
	return cache
}

func shell(script string) []string { return []string{"sh", "-c", script} }

func TestARecordCutShortOrChangedIsAMissAndNoneOfItIsWritten(t *testing.T) {
	cache := workspace(t)
	var out bytes.Buffer
	call, err := Prepare(cache, Spec{Key: "k", Args: shell("echo out; echo err >&2"), Stdout: &out, Stderr: &out})
	check(t, err)
	_, err = call.Run(t.Context())
	check(t, err)
	if result, err := call.Replay(); !result.Hit || err != nil {
		t.Fatalf("the whole record: %+v, %v", result, err)
	}
	path, _ := cache.Path("k")
	whole, err := os.ReadFile(path)
	check(t, err)
	for i := range whole {
		changed := slices.Clone(whole)
		changed[i] ^= 0x10
		for _, data := range [][]byte{changed, whole[:i]} {
			check(t, os.WriteFile(path, data, 0o600))
			out.Reset()
			if _, err := call.Replay(); !errors.Is(err, filecache.ErrMiss) || out.Len() > 0 {
				t.Fatalf("byte %d of %d: wrote %q, %v", i, len(data), &out, err)
			}
		}
	}
}

func TestForceReplacesARecordAfterTheClockIsSetBack(t *testing.T) {
	now := time.Now()
	cache, err := filecache.New(filecache.Options{Dir: t.TempDir(), Now: func() time.Time { return now }})
	check(t, err)
	defer cache.Close()
	_, err = Run(t.Context(), cache, Spec{Key: "k", Args: shell("echo old")})
	check(t, err)
	cache.Flush()
	now = now.Add(-30 * time.Second)
	_, err = Run(t.Context(), cache, Spec{Key: "k", Args: shell("echo new"), Force: true})
	check(t, err)
	if value, err := cache.Get("k"); string(value) != "new\n" {
		t.Errorf("got %q, %v", value, err)
	}
}

type writerFunc func([]byte)

func (f writerFunc) Write(p []byte) (int, error) { f(p); return len(p), nil }

func TestCancelledRunIsNotStored(t *testing.T) {
	cache := workspace(t)
	ctx, cancel := context.WithCancel(t.Context())
	result, err := Run(ctx, cache, Spec{
		Args: shell("trap 'exit 0' TERM; echo ready; while :; do sleep 0.01; done"), Stdout: writerFunc(func([]byte) { cancel() }),
	})
	if result.Stored || !errors.Is(err, context.Canceled) {
		t.Errorf("%+v, %v", result, err)
	}
}

func TestSlowReaderLosesNothingAfterTheCommandExits(t *testing.T) {
	total := 0
	result, err := Run(t.Context(), workspace(t), Spec{
		Args: shell("echo; sleep 0.05; head -c 60000 /dev/zero"),
		Stdout: writerFunc(func(p []byte) {
			total += len(p)
			time.Sleep(child.Lingering + 200*time.Millisecond)
		}),
	})
	if total != 60001 || !result.Stored || err != nil {
		t.Errorf("%d bytes, %+v, %v", total, result, err)
	}
}

func ExampleRun() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	cache, _ := filecache.New(filecache.Options{Dir: dir})
	defer cache.Close()

	for range 2 {
		result, err := Run(context.Background(), cache, Spec{Args: []string{"echo", "hello"}, TTL: time.Hour, Stdout: os.Stdout})
		fmt.Println(result.Hit, result.ExitCode, err)
	}
	// Output:
	// hello
	// false 0 <nil>
	// hello
	// true 0 <nil>
}

func TestACommandThatLeavesStdinUnreadLeavesItToTheCaller(t *testing.T) {
	for name, open := range map[string]func() (io.ReadCloser, io.WriteCloser){
		"io.Pipe":  func() (io.ReadCloser, io.WriteCloser) { return io.Pipe() },
		"net.Pipe": func() (io.ReadCloser, io.WriteCloser) { return net.Pipe() },
		"os.Pipe": func() (io.ReadCloser, io.WriteCloser) {
			r, w, err := os.Pipe()
			check(t, err)
			return r, w
		},
	} {
		for _, keyedWithNoCache := range []bool{false, true} {
			cache := workspace(t)
			if keyedWithNoCache {
				cache = nil
			}
			r, w := open()
			spec := Spec{Args: shell("sleep 0.02"), Stdin: r, KeyStdin: keyedWithNoCache, Hint: func(hint string) { t.Errorf("%s: %s", name, hint) }}
			_, err := Run(t.Context(), cache, spec)
			check(t, err)
			stacks := make([]byte, 1<<20)
			stacks = stacks[:runtime.Stack(stacks, true)]
			if bytes.Contains(stacks, []byte("io.Copy")) {
				t.Errorf("%s: a goroutine stays:\n%s", name, stacks)
			}

			go func() { _, _ = io.WriteString(w, "next"); _ = w.Close() }()
			var out bytes.Buffer
			spec.Args, spec.Stdout = []string{"cat"}, &out
			_, err = Run(t.Context(), cache, spec)
			if out.String() != "next" || err != nil {
				t.Errorf("%s: the next command got %q, %v", name, &out, err)
			}
			check(t, r.Close())
		}
	}
}

func TestAReadThatCannotBeInterruptedIsNamed(t *testing.T) {
	r, w := io.Pipe()
	var hints []string
	_, err := Run(t.Context(), workspace(t), Spec{Args: shell("sleep 0.1"), Stdin: bufio.NewReader(r), Hint: func(hint string) { hints = append(hints, hint) }})
	if !slices.Equal(hints, []string{stillReadingHint}) || err != nil {
		t.Errorf("%q, %v", hints, err)
	}
	check(t, w.Close())
}
