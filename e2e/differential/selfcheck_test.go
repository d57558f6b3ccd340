//go:build linux

package differential

// These tests are of the test itself, and call no fcache.

import (
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"testing"
)

// TestExceptionsAreNarrow replays a program's answer after one change, as a careless cache would.
func TestExceptionsAreNarrow(t *testing.T) {
	needCompiler(t)
	edit := func(name string, change func(*node)) func(*state) {
		return func(s *state) { s.tree.edit(locate(name, *s), change) }
	}
	redate := func(name string) func(*state) { return edit(name, func(n *node) { n.mtime++ }) }
	chmod := func(name string) func(*state) { return edit(name, func(n *node) { n.mode = 0o700 }) }
	rewrite := func(name string) func(*state) {
		return edit(name, func(n *node) {
			n.content = "2"
			n.mtime++
		})
	}
	add := func(name string) func(*state) {
		return func(s *state) {
			s.tree[locate(name, *s)] = newFile("1")
			redate(path.Dir(name))(s)
		}
	}
	move := func(s *state) {
		s.tree.copyFolder(firstCopy, secondCopy)
		s.work = secondCopy
	}
	plain := setup{}
	portable := setup{portable: true}
	withStore := setup{place: &place{kind: packagesPlace, owner: tool{name: "uv"}}}
	tracking := func(names ...string) setup {
		return setup{portable: true, repository: repositoryAtWork, tracked: names}
	}

	const forgiven, counts = true, false
	box := newSandbox(t, nil)
	for _, c := range []struct {
		setup    setup
		steps    string
		change   func(*state)
		forgiven bool
	}{
		{plain, "mtime a", redate("a"), counts},
		{plain, "mtime a; read a", redate("a"), forgiven},
		{plain, "mtime a; read b", redate("a"), counts},
		{plain, "mtime a; rename a c", redate("a"), forgiven},
		{plain, "mtime a; read a", rewrite("a"), counts},
		{plain, "stat a; read a", chmod("a"), counts},
		{plain, "open a path @0; mtime @0", redate("a"), counts},
		{plain, "open d rdonly @0; mtime @0", redate("d"), forgiven},
		{plain, "open d rdonly @0; mtime @0; stat d", redate("d"), counts},

		{plain, "mtime a; write a x", redate("a"), forgiven},
		{plain, "mtime a; append a x", redate("a"), counts},
		{plain, "compare a b; write a x", redate("a"), counts},
		{plain, "compare a b; copy b a", redate("b"), counts},
		{plain, "compare a b; read b", redate("b"), forgiven},
		{plain, "compare a b; read b", redate("a"), counts},

		{plain, "open a wronly @0; stat @0", chmod("a"), forgiven},
		{plain, "open a rdwr @0; stat @0", chmod("a"), counts},
		{setup{outputs: []string{"a"}}, "open a wronly @0; stat @0", chmod("a"), counts},
		{setup{auto: true}, "open a wronly @0; stat @0; write @0 x", chmod("a"), counts},
		{setup{auto: true}, "open a wronly @0; mtime @0; write @0 x", redate("a"), counts},
		{setup{auto: true}, "open a wronly @0; mtime @0; write @0 1", redate("a"), forgiven},
		{setup{auto: true}, "open a wronly,append @0; mtime @0; write @0 x", redate("a"), forgiven},
		{setup{auto: true}, "open a wronly,append @0; mtime @0; write @0 x", rewrite("a"), counts},
		{setup{auto: true}, "mtime a; open a wronly @0; write @0 1", redate("a"), counts},
		{setup{outputs: []string{"a"}}, "open a wronly @0; mtime @0", redate("a"), counts},

		{plain, "mtime ..", redate(".."), forgiven},
		{plain, "mtime $TMPDIR", redate("$TMPDIR"), forgiven},
		{plain, "stat ..", chmod(".."), counts},
		{portable, "stat ..", chmod(".."), forgiven},
		{portable, "stat .", chmod("."), counts},

		{plain, "mtime d", redate("d"), counts},
		{plain, "mtime d; mkdir d/e; rmdir d/e", redate("d"), forgiven},
		{portable, "mtime d", redate("d"), forgiven},
		{portable, "mtime d", add("d/b"), counts},

		{portable, "mtime a", redate("a"), forgiven},
		{portable, "mtime a", rewrite("a"), counts},
		{portable, "compare a b", redate("a"), counts},
		{portable, "compare a b; read a; read b", redate("a"), forgiven},
		{tracking("a", "b"), "compare a b", redate("a"), forgiven},
		{tracking("a"), "compare a b; read a; read b", redate("a"), counts},
		{tracking("a"), "compare a b; write a x; write b x", redate("a"), forgiven},

		{plain, "list ..", add("../a"), counts},
		{portable, "list ..", add("../a"), counts},
		{portable, "list $TMPDIR", add("$TMPDIR/a"), counts},
		{portable, "reader: list ..", add("../a"), counts},
		{plain, "esbuild: list ..", add("../a"), counts},
		{portable, "esbuild: list ..", add("../a"), forgiven},
		{portable, "esbuild: list $TMPDIR", add("$TMPDIR/a"), forgiven},
		{portable, "esbuild: list ..", add("../" + searchedName), counts},
		{portable, "esbuild: list .", add("c"), counts},
		{portable, "list .", add("c"), counts},

		{withStore, "uv: fetch c", add("c"), forgiven},
		{withStore, "uv: fetch a", rewrite("a"), counts},
		{withStore, "reader: fetch c", add("c"), counts},

		{portable, "getcwd", move, counts},
		{portable, "chdir ..; getcwd", move, forgiven},
	} {
		sc := &scenario{setup: c.setup}
		for text := range strings.SplitSeq(c.steps, "; ") {
			words := strings.Fields(text)
			var by runner
			if name, isName := strings.CutSuffix(words[0], ":"); isName {
				by = runner{tool{name: name, onlyItself: name == searcher.name}, byName}
				words = words[1:]
			}
			sc.program.steps = append(sc.program.steps, by.step(words[0], words[1:]...))
		}
		first := emptyState()
		first.tree[firstCopy+"/a"] = newFile("1")
		first.tree[firstCopy+"/b"] = newFile("1")
		first.tree[firstCopy+"/d"] = newFolder()
		second := first.clone()
		c.change(&second)

		recorded := &call{state: first, outcome: box.runAlone(sc, first)}
		recorded.notices = []string{"miss, stored"}
		hit := &call{state: second, outcome: outcome{stdout: recorded.stdout}}
		s := &session{box: box, scenario: sc, calls: []*call{recorded}}
		alone := box.runAlone(sc, second)
		_, fault := s.judgeAnswers(hit, alone)
		switch {
		case alone.stdout == recorded.stdout:
			t.Errorf("%q: the change made no difference", c.steps)
		case c.forgiven && fault != nil:
			t.Errorf("%q, %+v: not forgiven: %s", c.steps, c.setup, fault.detail)
		case !c.forgiven && fault == nil:
			t.Errorf("%q, %+v: forgiven, for %s", c.steps, c.setup, hit.exception)
		}
	}
}

// TestScenariosStayInTheWorld checks what maxParentSteps relies on.
func TestScenariosStayInTheWorld(t *testing.T) {
	for stream := range uint64(500) {
		g := &generator{Rand: rand.New(rand.NewPCG(*seed, stream)), world: "/world", setup: setup{auto: true}}
		g.setup.place = placeOfScenario(int(stream))
		p := g.newScenario().program
		parentSteps := 0
		for _, s := range p.steps {
			for i, operand := range s.operands {
				if s.op.operands[i].namesFile() {
					parentSteps += strings.Count(operand, "..")
				}
			}
		}
		if parentSteps > maxParentSteps {
			t.Errorf("this program climbs too far: %q", p.command())
		}

		s := g.firstState()
		for range 10 {
			g.change(&s)
		}
		for p, n := range s.tree {
			dir := path.Dir(p)
			isAboveFixedFolder := isFixed(dir) && !slices.Contains(fixedFolders, dir)
			isTooHigh := !isFixed(p) && strings.Count(p, "/") < 2
			if isTooHigh || n.kind == symlink && (isAboveFixedFolder || strings.HasSuffix(n.content, "..")) {
				t.Errorf("%s is %v", p, n)
			}
		}
	}
}
