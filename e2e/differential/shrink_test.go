//go:build linux

package differential

import (
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"
)

// replay makes a scenario's calls up to the first that has this sort of fault, and returns nil if none has.
func (b *sandbox) replay(sc scenario, sort string) []*call {
	s := b.newSession(&sc, 1)
	for _, each := range sc.states {
		if f := s.call(each).fault; f != nil && f.String() == sort {
			return s.calls
		}
	}
	return nil
}

// shrinker holds the smallest scenario that it has seen to fail.
type shrinker struct {
	box      *sandbox
	sort     string // of the fault
	smallest scenario
	calls    []*call // of the smallest
	progress bool
}

// shrink takes a scenario and its calls, the last of which has a fault. It returns smaller ones, with the same sort of fault.
func (b *sandbox) shrink(sc scenario, calls []*call) (scenario, []*call) {
	s := &shrinker{box: b, sort: calls[len(calls)-1].fault.String(), smallest: sc, calls: calls, progress: true}
	for s.progress {
		s.progress = false
		s.dropCalls()
		s.simplifyProgram()
		s.simplifySetup()
		s.simplifyProcess()
		s.simplifyTrees()
	}
	return s.smallest, s.calls
}

// try keeps an edit if the scenario still fails after it.
func (s *shrinker) try(edit func(*scenario)) bool {
	candidate := s.smallest.clone()
	edit(&candidate)
	for _, each := range candidate.states {
		each.tree.tidy()
	}
	if reflect.DeepEqual(candidate, s.smallest) {
		return false
	}
	calls := s.box.replay(candidate, s.sort)
	if calls == nil {
		return false
	}
	candidate.states = candidate.states[:len(calls)]
	s.smallest = candidate
	s.calls = calls
	s.progress = true
	return true
}

func (s *shrinker) tryInEachState(edit func(*state)) bool {
	return s.try(func(sc *scenario) {
		for i := range sc.states {
			edit(&sc.states[i])
		}
	})
}

// without also takes an index that the list has lost meanwhile.
func without[T any](list []T, i int) []T {
	if i >= len(list) {
		return list
	}
	return slices.Delete(list, i, i+1)
}

// dropCalls first tries the last call after just one other, since one record and one hit make most faults.
func (s *shrinker) dropCalls() {
	states := s.smallest.clone().states
	last := states[len(states)-1]
	for i, earlier := range s.calls[:len(states)-1] {
		if earlier.stored() && s.try(func(sc *scenario) { sc.states = []state{states[i], last} }) {
			break
		}
	}
	if s.try(func(sc *scenario) { sc.states = sc.states[len(sc.states)-1:] }) {
		return
	}
	for i := len(s.smallest.states) - 2; i >= 0; i-- {
		s.try(func(sc *scenario) { sc.states = without(sc.states, i) })
	}
}

func (s *shrinker) simplifyProgram() {
	for i := len(s.smallest.program.steps) - 1; i >= 0; i-- {
		dropped := s.try(func(sc *scenario) { sc.program.steps = without(sc.program.steps, i) })
		if dropped {
			continue
		}
		s.try(func(sc *scenario) { sc.program.steps[i].guard = always })
		s.try(func(sc *scenario) {
			if by := &sc.program.steps[i].runner; by.isOwnerOf(sc.place) {
				by.launch = byName
			}
		})
		for n, operand := range s.smallest.program.steps[i].operands {
			for _, simpler := range simplerOperands(operand) {
				kept := s.try(func(sc *scenario) {
					step := &sc.program.steps[i]
					step.operands = slices.Clone(step.operands)
					step.operands[n] = simpler
				})
				if kept {
					break
				}
			}
		}
	}
}

// simplerOperands returns the operand with a plainer spelling, or with one flag fewer.
func simplerOperands(operand string) []string {
	var simpler []string
	for _, start := range []string{"@c/", "./", "a/../", "d/../", "e/../", "$top/", "$WORK/", workMark + "/"} {
		simpler = append(simpler, strings.TrimPrefix(operand, start))
	}
	for _, end := range []string{"/", "/."} {
		simpler = append(simpler, strings.TrimSuffix(operand, end))
	}
	flags := strings.Split(operand, ",")
	for i := 1; i < len(flags); i++ {
		simpler = append(simpler, strings.Join(without(slices.Clone(flags), i), ","))
	}
	return simpler
}

func (s *shrinker) simplifySetup() {
	s.try(func(sc *scenario) { sc.portable = false })
	s.try(func(sc *scenario) { sc.clean = false })
	s.try(func(sc *scenario) {
		sc.clean = false
		sc.outputs = nil
	})
	s.try(func(sc *scenario) { sc.tracked = nil })
	s.try(func(sc *scenario) {
		sc.tracked = nil
		sc.repository = noRepository
	})
}

func (s *shrinker) simplifyProcess() {
	s.tryInEachState(func(each *state) { each.umask = usualUmask })
	s.tryInEachState(func(each *state) { clear(each.variables) })
	for _, name := range variableNames {
		s.tryInEachState(func(each *state) { delete(each.variables, name) })
	}
	s.tryInEachState(func(each *state) {
		if each.work != firstCopy {
			each.tree.copyFolder(path.Dir(each.work), path.Dir(firstCopy))
			each.work = firstCopy
		}
	})
}

// plainerNodes are edits that make a node more usual.
var plainerNodes = []func(*node){
	func(n *node) { n.mtime = usualMtime },
	func(n *node) { n.mode = usualModes[n.kind] },
	func(n *node) { n.linkGroup = "" },
}

var usualModes = map[kind]uint32{file: newFile("").mode, folder: newFolder().mode, symlink: newSymlink("").mode}

func (s *shrinker) paths() []string {
	var trees []tree
	for _, each := range s.smallest.states {
		trees = append(trees, each.tree)
	}
	return pathsOf(trees...)
}

func (s *shrinker) simplifyTrees() {
	for _, top := range s.paths() {
		s.tryInEachState(func(each *state) {
			maps.DeleteFunc(each.tree, func(p string, _ node) bool { return within(p, top) && !isFixed(p) })
		})
	}
	for _, makePlainer := range plainerNodes {
		worksEverywhere := s.tryInEachState(func(each *state) {
			for p := range each.tree {
				each.tree.edit(p, makePlainer)
			}
		})
		if worksEverywhere {
			continue
		}
		for _, p := range s.paths() {
			s.tryInEachState(func(each *state) { each.tree.edit(p, makePlainer) })
		}
	}
	// What is left to drop is a change between the calls.
	for _, p := range s.paths() {
		first := s.smallest.states[0].tree[p]
		s.tryInEachState(func(each *state) { each.tree[p] = first })
	}
}
