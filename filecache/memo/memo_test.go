package memo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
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
			time.Sleep(lingering + 200*time.Millisecond)
		}),
	})
	if total != 60001 || !result.Stored || err != nil {
		t.Errorf("%d bytes, %+v, %v", total, result, err)
	}
}

// attachment returns that of a record with no output but these files.
func attachment(outputs []string, files ...crafted) []byte {
	data := []byte{recordVersion, 0, 0, byte(len(outputs))}
	for _, name := range outputs {
		data = appendText(data, name)
	}
	data = append(data, 0)
	for _, f := range files {
		p := packed{kind: f.kind, output: f.output, path: f.path, mode: 0o755, size: int64(len(f.content))}
		data = append(p.appendTo(data), f.content...)
	}
	return append(data, packedEnd)
}

type crafted struct {
	kind          int64
	output        int
	path, content string
}

func TestRestoringWritesOnlyUnderTheDeclaredPaths(t *testing.T) {
	outside := t.TempDir()
	folder := crafted{packedFolder, 0, ".", ""}
	for name, c := range map[string]struct {
		declared, recorded []string
		files              []crafted
		hit                bool
	}{
		"honest":            {[]string{"out"}, nil, []crafted{folder, {packedFile, 0, "f", "x"}}, true},
		"dot-dot":           {[]string{"out"}, nil, []crafted{folder, {packedFile, 0, "../escaped", "x"}}, false},
		"parent":            {[]string{"out"}, nil, []crafted{folder, {packedFolder, 0, "..", ""}, {packedFile, 0, "../escaped", "x"}}, false},
		"absolute":          {[]string{"out"}, nil, []crafted{folder, {packedFile, 0, outside + "/escaped", "x"}}, false},
		"through a link":    {[]string{"out"}, nil, []crafted{folder, {packedLink, 0, "l", outside}, {packedFile, 0, "l/escaped", "x"}}, false},
		"root is a link":    {[]string{"out"}, nil, []crafted{{packedLink, 0, ".", outside}, {packedFile, 0, "escaped", "x"}}, false},
		"folder, then link": {[]string{"out"}, nil, []crafted{folder, {packedLink, 0, ".", outside}, {packedFile, 0, "escaped", "x"}}, false},
		"other output":      {[]string{"out"}, []string{"escaped"}, []crafted{{packedFile, 0, ".", "x"}}, false},
		"unlisted output":   {[]string{"out"}, nil, []crafted{folder, {packedFile, 1, ".", "x"}}, false},
		"nested outputs":    {[]string{"out", "out/escaped"}, nil, []crafted{{packedLink, 0, ".", outside}, {packedFile, 1, ".", "x"}}, true},
		"link in the way":   {[]string{"link"}, nil, []crafted{folder, {packedFile, 0, "f", "x"}}, true},
	} {
		t.Run(name, func(t *testing.T) {
			cache := workspace(t)
			check(t, os.Symlink(outside, "link"))
			w, err := cache.Create("k", filecache.AsRecord(filecache.Record{}))
			check(t, err)
			w.Attach(0)
			if c.recorded == nil {
				c.recorded = c.declared
			}
			_, _ = w.Write(attachment(c.recorded, c.files...))
			check(t, w.Commit())

			result, err := Run(t.Context(), cache, Spec{Key: "k", Args: []string{"true"}, Outputs: c.declared})
			check(t, err)
			written, _ := os.ReadDir(outside)
			if _, err := os.Lstat("escaped"); result.Hit != c.hit || len(written) > 0 || !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("hit %v; wrote %v outside; beside: %v", result.Hit, written, err)
			}
		})
	}
}

func FuzzRecord(f *testing.F) {
	f.Add(attachment([]string{"out"}, crafted{packedFolder, 0, ".", ""}, crafted{packedFile, 0, "f", "x"}), int64(0))
	f.Add([]byte{recordVersion, 0, 0, 0, 3 << 1, 1<<1 | 1, 'e', 0, packedEnd}, int64(3))
	f.Fuzz(func(t *testing.T, data []byte, stdoutSize int64) {
		l, err := parseRecord(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), max(stdoutSize, 0))
		if err != nil {
			return
		}
		for _, p := range l.files {
			if !strings.HasPrefix(filepath.Join("/out", p.path)+"/", "/out/") || p.output >= len(l.outputs) || p.offset+p.size > int64(len(data)) {
				t.Fatalf("accepted %+v", p)
			}
		}
	})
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
