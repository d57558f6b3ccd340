//go:build linux

package memo

import (
	"bytes"
	"errors"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"fcache/filecache"
)

func mustRun(t *testing.T, cache *filecache.Cache, spec Spec) Result {
	t.Helper()
	result, err := Run(t.Context(), cache, spec)
	check(t, err)
	return result
}

func TestAutoMakesTheAfterInAnotherClone(t *testing.T) {
	cache := workspace(t)
	spec := Spec{Args: []string{"mv", "a", "b"}, Auto: true, Portable: true}
	for i, content := range []string{"1", "2", "1"} {
		t.Chdir(t.TempDir())
		write(t, "a", content)
		result := mustRun(t, cache, spec)
		moved, _ := os.ReadFile("b")
		_, err := os.Lstat("a")
		if result.Hit != (i == 2) || string(moved) != content || err == nil {
			t.Errorf("clone %d: %+v; b is %q, and a: %v", i, result, moved, err)
		}
	}
}

func TestATracedMissNamesItsCause(t *testing.T) {
	cache := workspace(t)
	write(t, "f", "1")
	t.Setenv("MEMO_MODE", "a")
	spec := Spec{Args: []string{"cat", "f"}, Trace: true}
	mustRun(t, cache, spec)

	write(t, "f", "2")
	t.Setenv("MEMO_MODE", "b")
	call, err := Prepare(cache, spec)
	check(t, err)
	defer call.Close()
	explanation := call.Explain()
	remarks := strings.Join(call.Remarks(), "\n")
	if explanation.Hit || !slices.Equal(explanation.Changes.Changed, []string{"f"}) || !strings.Contains(remarks, "--ignore-env MEMO_MODE") {
		t.Errorf("%+v\n%s", explanation.Changes, remarks)
	}

	write(t, "f", "1")
	if mustRun(t, cache, spec).Hit {
		t.Error("the variable alone is no miss")
	}
}

func TestAutoTurnsAwayWhatAHitCannotMake(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer server.Close()
	connect := []string{"bash", "-c", ": </dev/tcp/" + strings.Replace(server.Addr().String(), ":", "/", 1)}
	for text, spec := range map[string]Spec{
		"only in the project": {Args: shell("echo >../outside")},
		"--allow-network":     {Args: connect},
		"":                    {Args: connect, AllowNetwork: true},
	} {
		spec.Auto = true
		result := mustRun(t, workspace(t), spec)
		if text == "" {
			check(t, result.NotStored)
		} else {
			wantError(t, text, result.NotStored, text)
		}
	}
}

func TestARecheckRemovesARecordThatDiffers(t *testing.T) {
	cache := workspace(t)
	var warning error
	var stdout bytes.Buffer
	spec := Spec{Args: shell("cat f"), Recheck: true, Stdout: &stdout, Warn: func(err error) { warning = err }}
	write(t, "f", "1")
	mustRun(t, cache, spec)
	if same := mustRun(t, cache, spec); !same.Rechecked || same.Differs != "" || warning != nil {
		t.Errorf("%+v, %v", same, warning)
	}

	check(t, os.Remove("f"))
	failed := mustRun(t, cache, spec)
	if failed.Differs != "the exit code (1, was 0); stdout" || !errors.Is(warning, ErrDiffers) || stdout.String() != "11" {
		t.Errorf("%+v, %v, %q", failed, warning, &stdout)
	}
	spec.Recheck = false
	if mustRun(t, cache, spec).Hit {
		t.Error("the record is still there")
	}
}

func TestAFinderFindsOnlyAWholePathInAnyPieces(t *testing.T) {
	for text, want := range map[string]bool{
		"/work/app": true, "-I/work/app/include": true, "in /work/app.": true, "\x00/work/appNext": true,
		"/work/apple": false, "/work/ap": false, "/work/app2 and /work/app": true,
	} {
		for size := 1; size <= len(text); size++ {
			if size < len(text) && text[0] == 0 { // only a piece's own NUL shows that the text is binary
				continue
			}
			f := newFinder("/work/app")
			for piece := range slices.Chunk([]byte(text), size) {
				_, _ = f.Write(piece)
			}
			f.endText()
			if f.found != want {
				t.Errorf("%q in pieces of %d: %v", text, size, f.found)
			}
		}
	}
}
