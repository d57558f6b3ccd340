//go:build linux

package differential

import (
	"path"
	"slices"
)

const indexName = ".git/index"

// placeOfScenario gives a place to every other pair of scenarios, so that both users get some, or with -places to all.
// The places come in turn, so that a short run meets most of them.
func placeOfScenario(number int) *place {
	const pair, stride = 2, 5 // the stride has no factor in common with the number of places
	turn := number
	if !*onlyPlaces {
		if number/pair%2 != 0 {
			return nil
		}
		turn = number/(2*pair)*pair + number%pair
	}
	// Each round starts one further on, so that a place goes from one user to the other.
	round := turn / len(places)
	start := int(*seed % uint64(len(places)))
	return places[(start+round+turn*stride)%len(places)]
}

// namesOfPlace returns what other programs may meet in a place and around it.
func (g *generator) namesOfPlace() []string {
	pl := g.setup.place
	switch pl.kind {
	case makesWay:
		return []string{g.linked}
	case searchesUp:
		return []string{"..", "../a", "../" + searchedName, "$TMPDIR", "$TMPDIR/a"}
	case gitIndexPlace:
		return []string{indexName}
	default:
		return slices.Concat(pl.folders(), pl.files(), pl.files(), []string{pl.beside, path.Dir(pl.folder)})
	}
}

// setUpPlace gives the setup what the place's row needs to hold.
func (g *generator) setUpPlace() {
	s := &g.setup
	switch s.place.kind {
	case makesWay:
		g.linked = pick(g, fileNames...)
		if len(s.outputs) == 0 && !s.auto {
			s.outputs = []string{g.linked}
		}
		if len(s.outputs) > 0 {
			g.linked = g.nameIn(s.outputs[0])
		}
	case searchesUp:
		s.portable = g.percent(85)
	case gitIndexPlace:
		s.repository = repositoryAtWork
		s.tracked = []string{pick(g, fileNames...)}
	default:
	}
}

// drawStepsAtPlace returns steps of the tool, of others, or of both.
func (g *generator) drawStepsAtPlace() (steps []step) {
	owners := pick(g, 0, 1, 1, 1, 2)
	if g.setup.place.kind == lastRunPlace { // a second run would tell whether the first could keep its note, which no real one does
		owners = min(owners, 1)
	}
	others := pick(g, 0, 0, 1, 1, 2)
	if owners == 0 {
		others = max(others, 1)
	}
	for range owners {
		steps = append(steps, g.drawStepOfTool(g.drawOwner()))
	}
	for range others {
		steps = append(steps, g.drawStepOfOther())
	}
	for i := range steps {
		steps[i].meetsPlace = true
	}
	return steps
}

func (g *generator) drawOwner() runner {
	owner := g.setup.place.owner
	if owner.onlyItself {
		return runner{owner, byName}
	}
	return runner{owner, pick(g, byName, asChild, byScript)}
}

// drawOther returns a runner for which the place's row does not hold, though it may come close.
func (g *generator) drawOther() runner {
	owner := g.setup.place.owner
	switch {
	case owner.onlyItself && g.percent(50):
		return runner{owner, pick(g, asChild, byScript)}
	case owner.unless != "" && g.percent(30):
		return runner{owner, withArgument}
	default:
		return runner{pick(g, strangers...), pick(g, byName, asChild, byScript)}
	}
}

// drawStepOfTool returns what the place's tool does, whoever the runner is.
func (g *generator) drawStepOfTool(by runner) step {
	pl := g.setup.place
	switch pl.kind {
	case makesWay:
		return by.step("emit", g.linked, pick(g, "1", "x"))
	case searchesUp:
		return by.step("list", g.withinBounds(pick(g, "..", "..", "$TMPDIR")))
	case gitIndexPlace:
		return by.step("staged", indexName)
	case cachePlace:
		if g.percent(20) {
			return g.drawSurvey(by)
		}
		return by.step("compile", pick(g, pl.files()...), pick(g, fileNames...))
	case lastRunPlace:
		return by.step("score", pick(g, pl.files()...))
	default:
		return by.step("fetch", pick(g, pl.files()...))
	}
}

// drawSurvey lists the folder that holds a cache, as a tool does that looks for sources.
func (g *generator) drawSurvey(by runner) step {
	pl := g.setup.place
	cache := pl.folder
	if path.Dir(pl.beside) == pl.folder { // the folder is not the tool's, and only its file is
		cache = pl.files()[0]
	}
	return by.step("survey", path.Dir(cache), path.Base(cache))
}

func (g *generator) drawStepOfOther() step {
	if g.percent(20) {
		return g.drawStepOfTool(g.drawOther())
	}
	name := g.withinBounds(pick(g, g.namesOfPlace()...))
	words := pick(g, []string{"read", name}, []string{"read", name}, []string{"mtime", name}, []string{"stat", name})
	isFolder := slices.Contains(g.setup.place.folders(), name) || slices.Contains([]string{".", "..", "$HOME", "$TMPDIR"}, name)
	switch {
	case g.percent(25) && name != ".." && g.setup.place.kind != gitIndexPlace:
		words = pick(g, []string{"write", name, "x"}, []string{"append", name, "x"}, []string{"unlink", name}, []string{"mkdir", name})
	case isFolder && g.percent(60):
		words = []string{"list", name}
	}
	// A shell has other names for some operations.
	if g.percent(50) && (!g.inShell || words[0] != "list" && words[0] != "stat") {
		return g.step(words[0], words[1:]...)
	}
	return g.drawOther().step(words[0], words[1:]...)
}

// step returns a step of steps.c, also for a shell's program.
func (r runner) step(name string, operands ...string) step {
	s := program{}.newStep(name, operands...)
	s.runner = r
	return s
}

// changePlace leaves a place as a clean-up, an earlier job or another program might.
func (g *generator) changePlace(s *state) {
	pl := g.setup.place
	switch n := g.IntN(100); {
	case pl.kind == gitIndexPlace:
		s.index = indexState{inode: pick[byte](g, 0, 1, 2), object: pick[byte](g, 0, 0, 0, 1)}
	case pl.folder == "" || n < 30:
		g.changePath(s, locate(pick(g, g.namesOfPlace()...), *s))
	case n < 50:
		s.tree.remove(locate(pick(g, slices.Concat(pl.folders(), pl.files())...), *s))
	default:
		g.fillPlace(s)
	}
	s.tree.tidy()
}

func (g *generator) fillPlace(s *state) {
	pl := g.setup.place
	for _, name := range pl.folders() {
		if p := locate(name, *s); s.tree[p].kind != folder {
			s.tree[p] = newFolder()
		}
	}
	for _, name := range append(pl.files(), pl.beside) {
		if g.percent(60) {
			s.tree[locate(name, *s)] = newFile(pick(g, toolText, toolText, "1\n", "2\n"))
		}
	}
}

// isOnWayToPlace reports whether a path of a state is the place's folder, or one above it.
func (g *generator) isOnWayToPlace(p string, s state) bool {
	pl := g.setup.place
	return pl != nil && slices.ContainsFunc(pl.folders(), func(name string) bool { return locate(name, s) == p })
}

// isAtPlace reports whether a path of a state is in the place's folder, or on the way to it.
func (g *generator) isAtPlace(p string, s state) bool {
	return g.isOnWayToPlace(p, s) || g.isOnWayToPlace(path.Dir(p), s)
}
