//go:build linux

package memo

import (
	"bytes"
	"errors"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/trace"
)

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

func TestAutoTurnsAwayARunThatSignalsAnotherProcess(t *testing.T) {
	other := exec.Command("sleep", "100")
	check(t, other.Start())
	defer other.Wait()
	defer other.Process.Kill()
	result := mustRun(t, workspace(t), Spec{Args: shell("kill " + strconv.Itoa(other.Process.Pid)), Auto: true})
	wantError(t, "the run", result.NotStored, "sent a signal to sleep")
}

func TestTraceTurnsAwayChangesThatAHitWouldMiss(t *testing.T) {
	for text, spec := range map[string]Spec{
		"changed what it had looked at": {Args: shell("cat d/f; echo new >d/f")},
		"add --clean":                   {Args: []string{"rm", "d/f"}, Outputs: []string{"d"}},
		"which is a pipe":               {Args: shell("true <>d/pipe")},
	} {
		cache := workspace(t)
		sh(t, "mkdir d; echo old >d/f; mkfifo d/pipe")
		spec.Trace = true
		wantError(t, text, mustRun(t, cache, spec).NotStored, text)
	}
}

func TestAdviceNeverExcludesWhatTheCommandLookedAt(t *testing.T) {
	const teach = "; a tool's own cache can be named in .fcache-tools"
	for want, stray := range map[string]trace.Effect{
		"; add --auto or --output, or --exclude if that does not matter": {InProject: true},
		"; add --output, or --exclude if that does not matter" + teach:   {},
		"; if that is its result, add --output" + teach:                  {WasSeen: true},
		"; if that is its result, add --auto or --output":                {InProject: true, ChangesAnswer: true},
		"": {InProject: true, InGit: true},
	} {
		if got := adviceOn([]trace.Effect{stray}); got != want {
			t.Errorf("%+v: got %q, want %q", stray, got, want)
		}
	}
}

func TestARecordWithAnAfterAnswersNoCallWithoutAuto(t *testing.T) {
	cache := workspace(t)
	check(t, mustRun(t, cache, Spec{Key: "k", Args: []string{"touch", "made"}, Auto: true}).NotStored)
	p, k := planAndKey(t, cache, Spec{Key: "k", Args: []string{"touch", "made"}})
	found := lookUp(p, k, query{})
	found.close()
	wantError(t, "the lookup", found.err, "made with --auto")
}

func TestARecheckComparesEachKindOfFile(t *testing.T) {
	// The ignored variable stands for what a trace cannot see, such as the clock.
	const script = `mkdir out; cd out; echo 1 >file; ln -s file link; mkdir folder; eval "$MEMO_CHANGE"`
	for name, spec := range map[string]Spec{
		"found":    {Auto: true, IgnoreEnv: []string{"MEMO_CHANGE"}},
		"declared": {Outputs: []string{"out"}},
	} {
		for change, want := range map[string]string{
			"":                  "",
			"echo 2 >file":      "out/file",
			"chmod +x file":     "out/file",
			"ln -sf other link": "out/link",
			"rmdir folder":      "out/folder",
			"touch extra":       "out/extra",
		} {
			cache := workspace(t)
			spec.Args = shell(script)
			spec.Recheck = true
			t.Setenv("MEMO_CHANGE", "")
			mustRun(t, cache, spec)
			check(t, os.RemoveAll("out"))
			t.Setenv("MEMO_CHANGE", change)
			if result := mustRun(t, cache, spec); !result.Rechecked || result.Differs != want {
				t.Errorf("%s outputs, %q: %+v", name, change, result)
			}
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
