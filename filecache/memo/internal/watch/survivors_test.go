//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"os/exec"
	"slices"
	"testing"

	"fcache/filecache/memo/internal/trace"
)

func TestSurvivorsAreNamedButZombiesAndOutsidersAreNot(t *testing.T) {
	outsider := exec.Command("cat")
	input, err := outsider.StdinPipe()
	must(t, err)
	must(t, outsider.Start())
	defer outsider.Wait()
	defer input.Close()

	w := newWatcher(t)
	w.AwaitChildren = true
	// sleep never reaps the process of env, which it inherits.
	command := startWatched(t, w, "sh", "-c", `(env true & exec setsid sleep 100) & echo $!`)
	command.printedPID()
	command.finish()
	if !slices.Equal(w.Survivors, []string{"sleep"}) {
		t.Errorf("survivors %q", w.Survivors)
	}
}

func TestAChildThatEndsSoonAfterTheCommandIsStillWatched(t *testing.T) {
	w := newWatcher(t)
	w.AwaitChildren = true
	runWatched(t, w, "sh", "-c", `(while kill -0 $$; do :; done; sleep 0.05; [ -e late ]) 2>&- &`)
	if w.Survivors != nil {
		t.Errorf("survivors %q", w.Survivors)
	}
	result, err := resultOf(w)
	must(t, err)
	if !slices.ContainsFunc(result.Reading.Inputs, func(input trace.Input) bool { return input.Path == "late" }) {
		t.Errorf("inputs %v", result.Reading.Inputs)
	}
}

func TestWithoutAwaitChildrenADaemonIsLeftToTheKeeper(t *testing.T) {
	w := newWatcher(t)
	command := startWatched(t, w, "sh", "-c", `(until [ -e go ]; do sleep 0.01; done; : >done) & echo $!`)
	command.printedPID()
	command.finish()
	if w.Survivors != nil {
		t.Errorf("survivors %q", w.Survivors)
	}
	must(t, os.WriteFile("go", nil, 0o666))
	eventually(t, "the daemon has made its file", func() bool {
		_, err := os.Stat("done")
		return err == nil
	})
}
