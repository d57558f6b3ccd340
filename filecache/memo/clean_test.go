//go:build unix

package memo

import (
	"os"
	"os/exec"
	"testing"
)

func sh(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

func TestACleanerProtectsWhatTheCallUses(t *testing.T) {
	args := []string{"true"}
	for _, c := range []struct {
		protected string
		spec      Spec
	}{
		{"all that the input '**/*.c' matches", Spec{Args: args, Files: []string{"**/*.c"}}},
		{"the input out/a.c", Spec{Args: args, ModTimes: []string{"out/a.c"}}},
		{"the input out/link/f", Spec{Args: args, Files: []string{"out/link/f"}}},
		{"what a symlink among the inputs leads to", Spec{Args: args, Files: []string{"src"}}},
		{"the cache", Spec{Args: args, CacheDir: "out/cache"}},
		{"the program", Spec{Args: []string{"out/tool"}}},
	} {
		t.Run(c.protected, func(t *testing.T) {
			t.Chdir(t.TempDir())
			sh(t, `mkdir -p out/cache src other; touch out/a.c other/f; ln -s ../other out/link; ln -s ../out/a.c src/a
				echo true >out/tool; chmod +x out/tool`)
			c.spec.Outputs = []string{"out"}
			c.spec.Clean = true
			p, err := makePlan(nil, c.spec)
			check(t, err)
			// No key has matched the inputs, as when the cache is disabled.
			cleaner, err := makeCleaner(p, nil)
			check(t, err)
			wantError(t, "the check", cleaner.check(), c.protected)
			wantError(t, "the removal", cleaner.removeOutputs(), c.protected)
			_, err = os.Stat("out/a.c")
			check(t, err)
		})
	}
}

func TestOutputsAreCleanedOnlyForACommandThatStarts(t *testing.T) {
	for name, c := range map[string]struct {
		spec    Spec
		cleaned bool
	}{
		"a miss":             {Spec{Args: []string{"true"}}, true},
		"a missing program":  {Spec{Args: []string{"./absent"}}, false},
		"a miss under NoRun": {Spec{Args: []string{"true"}, NoRun: true}, false},
	} {
		cache := workspace(t)
		write(t, "out", "old")
		c.spec.Outputs = []string{"out"}
		c.spec.Clean = true
		_, err := Run(t.Context(), cache, c.spec)
		if (err == nil) != c.cleaned {
			t.Errorf("%s: %v", name, err)
		}
		if _, err := os.Stat("out"); (err != nil) != c.cleaned {
			t.Errorf("%s: the output: %v", name, err)
		}
	}
}
