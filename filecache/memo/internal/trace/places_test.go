//go:build unix

package trace

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/paths"
)

// projectAndHome is project, with an empty home directory at ../h.
func projectAndHome(t *testing.T, script string) {
	t.Helper()
	project(t, "mkdir ../h; "+script)
	t.Setenv("HOME", paths.Resolve("../h"))
	for _, name := range []string{"XDG_CACHE_HOME", "GOCACHE", "GOMODCACHE", "GOPATH", "UV_CACHE_DIR", "PYLINTHOME"} {
		t.Setenv(name, "") // so that it is put back
		if err := os.Unsetenv(name); err != nil {
			t.Fatal(err)
		}
	}
}

const (
	uvStore   = "../h/.cache/uv"
	goModules = "../h/go/pkg/mod"
)

func mkdir(path string) step { return step{path, facts.Exclusive, "mkdir " + path} }
func write(path string) step { return step{path, overwrite, "echo >" + path} }

func TestWhatAToolFetchesIsAnEffectOnlyAsItsWholeResult(t *testing.T) {
	for name, c := range map[string]struct {
		steps    []step
		isEffect bool
	}{
		"a filled store":                      {steps: []step{as("uv"), mkdir(uvStore), write(uvStore + "/a")}},
		"a store that another program filled": {steps: []step{as("uv"), mkdir(uvStore), as("cp"), write(uvStore + "/a")}, isEffect: true},
		"a store that another program listed": {steps: []step{as("uv"), mkdir(uvStore), as("ls"), {uvStore, facts.List, ""}}, isEffect: true},
		"an empty folder":                     {steps: []step{mkdir(goModules)}},
		"a module's version":                  {steps: []step{mkdir(goModules), write(goModules + "/v1.info")}},
		"a module, compiled":                  {steps: []step{mkdir(goModules), write(goModules + "/a.go"), {goModules + "/a.go", facts.Read, ""}}},
		"a module, left idle":                 {steps: []step{mkdir(goModules), write(goModules + "/a.go")}, isEffect: true},
	} {
		t.Run(name, func(t *testing.T) {
			projectAndHome(t, "mkdir -p ../h/.cache ../h/go/pkg")
			effects := describeEffects(resultOf(t, Rules{Auto: true}, "go", c.steps))
			if (effects != "") != c.isEffect {
				t.Errorf("got %q", effects)
			}
		})
	}
}

func TestWhatAStoreHadIsAnInput(t *testing.T) {
	rules := Rules{Auto: true, Portable: true}
	projectAndHome(t, "mkdir -p "+uvStore+"; echo old >"+uvStore+"/a")
	result := resultOf(t, rules, "uv", []step{{uvStore, facts.Look, ""}, {uvStore + "/a", facts.Read, ""}})
	sh(t, "touch "+uvStore+"/b")
	if !holds(t, rules, result) {
		t.Error("another package in the store makes a miss")
	}
	sh(t, "echo new >"+uvStore+"/a")
	if holds(t, rules, result) {
		t.Error("a changed package is overlooked")
	}
}

func TestANoteOfTheLastRunIsAnInputAndNoEffect(t *testing.T) {
	const folder, score = "../h/.cache/pylint", "../h/.cache/pylint/app_1.stats"
	rules := Rules{Auto: true, Portable: true}
	projectAndHome(t, "mkdir ../h/.cache")
	result := resultOf(t, rules, "pylint", []step{{score, facts.Read, ""}, mkdir(folder), write(score)})
	if effects := describeEffects(result); effects != "" {
		t.Errorf("the effects are %q", effects)
	}
	if holds(t, rules, result) {
		t.Error("the score of an earlier run is overlooked")
	}
	sh(t, "rm "+score)
	if !holds(t, rules, result) {
		t.Error("the empty folder makes a miss")
	}
}

func TestOtherFilesBesideANoteOfTheLastRunAreEffects(t *testing.T) {
	projectAndHome(t, "")
	t.Setenv("PYLINTHOME", paths.Resolve("../h"))
	result := resultOf(t, Rules{Auto: true}, "pylint", []step{write("../h/app_1.stats"), write("../h/report")})
	if effects := describeEffects(result); effects != "../h/report" {
		t.Errorf("the effects are %q", effects)
	}
}

func TestAListingPassesOverNoFileThatIsOnlyNamedLikeACache(t *testing.T) {
	projectAndHome(t, "")
	t.Setenv("TMPDIR", paths.Resolve("../h"))
	result := resultOf(t, Rules{}, "jest", []step{{"../h", facts.List, ""}})
	sh(t, "mkdir ../h/jest_0")
	if !holds(t, Rules{}, result) {
		t.Error("the cache makes a miss")
	}
	sh(t, "touch ../h/jest_results.json")
	if holds(t, Rules{}, result) {
		t.Error("the file is overlooked")
	}
}

func TestAFolderAbovePlacesCountsIfTheToolTriedToListIt(t *testing.T) {
	for access, counts := range map[facts.Access]bool{facts.Look: false, facts.Permit: false, facts.Permit | facts.OpenFolder: true, facts.Read: true} {
		t.Run(fmt.Sprint(access), func(t *testing.T) {
			projectAndHome(t, "")
			result := resultOf(t, Rules{}, "go", []step{{"../h/.cache", access, ""}})
			sh(t, "mkdir ../h/.cache; touch ../h/.cache/a")
			if holds(t, Rules{}, result) == counts {
				t.Errorf("the folder counts: %t", !counts)
			}
		})
	}
}

func TestWhatWasAbsentInAFolderThatAToolMadeIsAnInput(t *testing.T) {
	const cache, other = "../h/.cache/go-build", "../h/.cache/a"
	projectAndHome(t, "")
	result := resultOf(t, Rules{}, "go", []step{mkdir("../h/.cache"), mkdir(cache), as("cat"), {other, facts.Read, ""}})
	if !holds(t, Rules{}, result) {
		t.Error("the warm cache makes a miss")
	}
	sh(t, "touch "+other)
	if holds(t, Rules{}, result) {
		t.Error("the file is overlooked")
	}
}

func TestTheMtimeOfAFolderAbovePlacesCountsForOtherPrograms(t *testing.T) {
	for program, counts := range map[string]bool{"go": false, "stat": true} {
		for _, rules := range []Rules{{}, {Portable: true}} {
			t.Run(program, func(t *testing.T) {
				projectAndHome(t, "mkdir ../h/.cache; "+backdate+"../h/.cache")
				result := resultOf(t, rules, program, []step{{"../h/.cache", facts.Look, ""}})
				sh(t, "mkdir ../h/.cache/go-build")
				if holds(t, rules, result) == counts {
					t.Errorf("with %+v, the mtime counts: %t", rules, !counts)
				}
			})
		}
	}
}

func TestALinkIntoAStoreThatTheRunFilledIsRefused(t *testing.T) {
	projectAndHome(t, "mkdir -p "+uvStore)
	steps := []step{write(uvStore + "/a"), {"a", facts.Exclusive, "ln -s " + uvStore + "/a a"}}
	if _, err := recordingOf(t, Rules{Auto: true}, "uv", steps).Result(); err == nil || !strings.Contains(err.Error(), "a symlink into a package store") {
		t.Error(err)
	}
}

func TestOnlyAnEarlierTestResultInGosCacheIsRefused(t *testing.T) {
	const cache, passed = "../h/.cache/go-build", "ok  \tpkg\t0.1s\n"
	past, future := time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	for name, c := range map[string]struct {
		output           string
		written, cleaned time.Time
		refused          bool
	}{
		"an earlier result": {output: passed, written: past, cleaned: past.Add(-time.Hour), refused: true},
		"this run's result": {output: passed, written: future, cleaned: past},
		"a cleaned result":  {output: passed, written: past, cleaned: time.Now()},
		"compiled code":     {output: "!<arch>\n", written: past, cleaned: past.Add(-time.Hour)},
	} {
		t.Run(name, func(t *testing.T) {
			projectAndHome(t, "mkdir -p "+cache+"/aa "+cache+"/bb")
			for path, content := range map[string]string{
				"aa/aa-a":        fmt.Sprintf("v1 aa bb %d %d\n", len(c.output), c.written.UnixNano()),
				"bb/bb-d":        c.output,
				"testexpire.txt": fmt.Sprintln(c.cleaned.UnixNano()),
			} {
				if err := os.WriteFile(cache+"/"+path, []byte(content), 0o666); err != nil {
					t.Fatal(err)
				}
			}
			_, err := recordingOf(t, Rules{}, "go", []step{{cache + "/aa/aa-a", facts.Read, ""}}).Result()
			if (err != nil) != c.refused || c.refused && !strings.Contains(err.Error(), "-count=1") {
				t.Errorf("got %v", err)
			}
		})
	}
}
