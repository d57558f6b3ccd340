//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// projectMakefile makes an object of each source and the header h, and joins the objects into app.
// The file b/list names the objects, so that app is rebuilt when a source goes.
const projectMakefile = `objects := $(patsubst src/%.c,b/%.o,$(sort $(wildcard src/*.c)))
b/app: $(objects) b/list; cat b/list $(objects) >$@
b/%.o: src/%.c src/h; cat $^ >$@
$(shell mkdir -p b; echo $(objects) | cmp -s - b/list || echo $(objects) >b/list)
`

// sources is a commit of the project: the content of each file in src.
type sources map[string]string

// cleanBuild returns the content of each file that make leaves in an empty build folder.
func (s sources) cleanBuild() map[string]string {
	built := map[string]string{}
	var objects []string
	var joined string
	for _, name := range slices.Sorted(maps.Keys(s)) {
		stem, isSource := strings.CutSuffix(name, ".c")
		if !isSource {
			continue
		}
		object := stem + ".o"
		built[object] = s[name] + s["h"]
		objects = append(objects, "b/"+object)
		joined += built[object]
	}
	built["list"] = strings.Join(objects, " ") + "\n"
	built["app"] = built["list"] + joined
	return built
}

// nextCommit returns a random edit of the newest commit, or one of the commits so far.
func nextCommit(random *rand.Rand, history []sources) sources {
	commit := maps.Clone(history[len(history)-1])
	name := pick(random, "a.c", "m.c", "z.c")
	switch pick(random, "edit", "edit", "delete", "edit the header", "revert", "revert", "revert") {
	case "edit":
		commit[name] = fmt.Sprintln(name, random.IntN(3))
	case "delete":
		delete(commit, name)
	case "edit the header":
		commit["h"] = fmt.Sprintln(random.IntN(2))
	case "revert":
		return pick(random, history...)
	}
	return commit
}

// filesIn returns the content of each file in a folder, which need not exist.
func filesIn(t testing.TB, dir string) map[string]string {
	files := map[string]string{}
	entries, err := os.ReadDir(dir)
	if !errors.Is(err, os.ErrNotExist) {
		check(t, err)
	}
	for _, e := range entries {
		data, err := os.ReadFile(filepath.Join(dir, e.Name()))
		check(t, err)
		files[e.Name()] = string(data)
	}
	return files
}

// checkOut touches only the files that differ, as git does.
func (b *box) checkOut(commit sources) {
	check(b.t, os.MkdirAll(b.path("src"), 0o755))
	now := filesIn(b.t, b.path("src"))
	for name := range now {
		if _, stays := commit[name]; !stays {
			check(b.t, os.Remove(b.path("src/"+name)))
		}
	}
	for name, content := range commit {
		if now[name] != content {
			b.write("src/"+name, content)
		}
	}
}

func TestAMakeProjectOnTwoMachines(t *testing.T) {
	t.Parallel()
	need(t, "make")
	t.Run("with --clean", func(t *testing.T) {
		t.Parallel()
		buildRandomCommits(t, rand.New(rand.NewPCG(*seed, 0)), "--clean")
	})
	t.Run("without --clean", func(t *testing.T) {
		t.Parallel()
		buildRandomCommits(t, rand.New(rand.NewPCG(*seed, 1)))
	})
}

// buildRandomCommits has two machines build one commit after another, and compares each result with a clean build.
func buildRandomCommits(t *testing.T, random *rand.Rand, flags ...string) {
	steps := 60
	if *long {
		steps = 2000
	}
	remote := "FCACHE_REMOTE=" + startRedis(t).url()
	machines := []*box{newBox(t).with(remote), newBox(t).with(remote)}
	args := slices.Concat([]string{"run", "--verbose", "--portable", "--ttl", "1d", "--file", "src", "--output", "b"}, flags, []string{"--", "make", "-s"})
	keepsLeftovers := !slices.Contains(flags, "--clean")
	history := []sources{{"h": "0\n", "a.c": "a0\n", "z.c": "z0\n"}}
	var hits, hitsInFreshClones int
	for step := range steps {
		b := pick(random, machines...)
		commit := nextCommit(random, history)
		history = append(history, commit)
		isFreshClone := random.IntN(4) == 0
		if isFreshClone {
			b.sh("rm -rf b src").want(0, "")
		} else if random.IntN(6) == 0 {
			b.sh("rm -f b/z.o").want(0, "")
		}
		b.write("Makefile", projectMakefile)
		b.checkOut(commit)

		want := map[string]string{}
		if keepsLeftovers {
			want = filesIn(t, b.path("b"))
		}
		maps.Copy(want, commit.cleanBuild())

		o := b.fcache(args...)
		if o.code != 0 || strings.Contains(o.stderr, "warning") {
			t.Fatalf("step %d: %v", step, o)
		}
		if got := filesIn(t, b.path("b")); !maps.Equal(got, want) {
			t.Fatalf("step %d of seed %d: %v\ngot  %q\nwant %q", step, *seed, o, got, want)
		}
		if strings.Contains(o.stderr, "hit, age") {
			hits++
			if isFreshClone {
				hitsInFreshClones++
			}
		}
	}
	if hits < steps/10 || hitsInFreshClones == 0 {
		t.Errorf("only %d hits, %d of them in a fresh clone", hits, hitsInFreshClones)
	}
}

func TestTheRemoteCarriesRecordsOfBothFormats(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ export, outputs, want string }{
		{"format-1.jsonl", "--output dist", "built\n"},
		{"format-2.jsonl", "--output dist --output 'pk/*/o' --output '*.none'", "5000\n"},
	} {
		settings := []string{"FCACHE_REMOTE=" + startRedis(t).url(), "FCACHE_TIMEOUT=never"}
		writer, reader := newBox(t).with(settings...), newBox(t).with(settings...)
		writer.fcache("import", "--also-remote", repoRoot+"/testdata/"+c.export).want(0, "")
		reader.sh("fcache run --key build "+c.outputs+" -- false >/dev/null; tail -n 1 dist/link").want(0, c.want)
	}
}
