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

// projectMakefile is a make build in which each source has an object, and app has them all.
const projectMakefile = `objects := $(patsubst src/%.c,b/%.o,$(sort $(wildcard src/*.c)))
b/app: $(objects) b/list; cat b/list $(objects) >$@
b/%.o: src/%.c src/h; cat $^ >$@
$(shell mkdir -p b; echo $(objects) | cmp -s - b/list || echo $(objects) >b/list)
`

// sources is a commit of that project: the content of each file in src.
type sources map[string]string

func (s sources) cleanBuild() map[string]string {
	built := map[string]string{}
	var objects []string
	for _, name := range slices.Sorted(maps.Keys(s)) {
		if stem, isSource := strings.CutSuffix(name, ".c"); isSource {
			built[stem+".o"], objects = s[name]+s["h"], append(objects, "b/"+stem+".o")
			built["app"] += built[stem+".o"]
		}
	}
	built["list"] = strings.Join(objects, " ") + "\n"
	built["app"] = built["list"] + built["app"]
	return built
}

func filesIn(t *testing.T, dir string) map[string]string {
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
	now := filesIn(b.t.(*testing.T), b.path("src"))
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
	steps := 60
	if *long {
		steps = 2000
	}
	for i, flags := range [][]string{{"--clean"}, nil} {
		t.Run(fmt.Sprint(flags), func(t *testing.T) {
			t.Parallel()
			r, remote := rand.New(rand.NewPCG(*seed, uint64(i))), "FCACHE_REMOTE="+startRedis(t).url()
			machines := []*box{newBox(t).with(remote), newBox(t).with(remote)}
			args := slices.Concat([]string{"run", "--verbose", "--portable", "--ttl", "1d", "--file", "src", "--output", "b"}, flags, []string{"--", "make", "-s"})
			history, hits, freshHits := []sources{{"h": "0\n", "a.c": "a0\n", "z.c": "z0\n"}}, 0, 0
			for step := range steps {
				b, commit := machines[r.IntN(2)], maps.Clone(history[len(history)-1])
				switch name := []string{"a.c", "m.c", "z.c"}[r.IntN(3)]; r.IntN(7) {
				case 0, 1:
					commit[name] = fmt.Sprintln(name, r.IntN(3))
				case 2:
					delete(commit, name)
				case 3:
					commit["h"] = fmt.Sprintln(r.IntN(2))
				default:
					commit = history[r.IntN(len(history))]
				}
				history = append(history, commit)
				fresh := r.IntN(4) == 0
				if fresh {
					b.sh("rm -rf b src").want(0, "")
				} else if r.IntN(6) == 0 {
					b.sh("rm -f b/z.o").want(0, "")
				}
				b.write("Makefile", projectMakefile)
				b.checkOut(commit)
				before := filesIn(t, b.path("b"))
				o := b.fcache(args...)
				if o.code != 0 || strings.Contains(o.stderr, "warning") {
					t.Fatalf("step %d: %v", step, o)
				}
				if strings.Contains(o.stderr, "hit, age") {
					if hits++; fresh {
						freshHits++
					}
				}
				want := commit.cleanBuild()
				for name, content := range before { // this machine's own leftovers stay as they were
					if _, built := want[name]; !built && flags == nil {
						want[name] = content
					}
				}
				if got := filesIn(t, b.path("b")); !maps.Equal(got, want) {
					t.Fatalf("step %d of seed %d: %v\ngot  %q\nwant %q", step, *seed, o, got, want)
				}
			}
			if hits < steps/10 || freshHits == 0 {
				t.Errorf("only %d hits, %d of them in a fresh clone", hits, freshHits)
			}
		})
	}
}

func TestTheRemoteCarriesRecordsOfBothFormats(t *testing.T) {
	t.Parallel()
	for format, want := range map[string]string{"1": "built\n", "2": "5000\n"} {
		remote := "FCACHE_REMOTE=" + startRedis(t).url()
		newBox(t).with(remote, "FCACHE_TIMEOUT=never").fcache("import", "--also-remote", repoRoot+"/testdata/format-"+format+".jsonl").want(0, "")
		outputs := map[string]string{"1": "", "2": "--output 'pk/*/o' --output '*.none'"}[format]
		newBox(t).with(remote, "FCACHE_TIMEOUT=never").sh("fcache run --key build --output dist "+outputs+" -- false >/dev/null && tail -n 1 dist/link").want(0, want)
	}
}
