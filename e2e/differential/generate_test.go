//go:build linux

package differential

import (
	"math/rand/v2"
	"path"
	"slices"
	"strings"
)

// maxParentSteps bounds how many ".." the paths of one program have, and that keeps
// programs inside the world, though they may run as root. Only such a ".." reaches a folder
// above a fixed one, since no symlink's target ends in "..", and no state has a symlink up there.
// From the highest folder that two of them reach, a symlink to "../a" still names something in the world.
const maxParentSteps = 2

// There are few names, so that steps and changes often meet.
var (
	fileNames     = []string{"a", "b", "c", "d/a", "d/b", "e/a"} // sorted, for git's index
	folderNames   = []string{"d", "e"}
	rareNames     = []string{".", ".", "a/b", "d/e", "d/e/a", "..", "../a", "../d/a", "../" + searchedName, ".git/a"}
	outsideNames  = []string{outsideMark + "/a", outsideMark + "/d/a", outsideMark, "$TMPDIR/a", "$TMPDIR", "$HOME/a", "$HOME"}
	variableNames = []string{"MODE", "MODE", "GITHUB_SHA", "API_TOKEN", "TMUX_PANE"}
	// No relative target may end in "..": see maxParentSteps.
	relativeTargets = []string{"a", "b", "c", "d", "d", "e", "d/a", "d/", ".", "../a", "../b", "../d"}
	outputChoices   = [][]string{{"a"}, {"c"}, {"d"}, {"e"}, {"d/a"}, {"c", "e"}, {"[bc]"}}
)

// generator draws one scenario.
type generator struct {
	*rand.Rand
	world string // the absolute path, for symlinks
	setup setup
	// favourites are the names that most steps and changes go to.
	favourites    []string
	variablesRead []string
	usesCounter   bool
	namesDated    []string // those whose mtimes the program asks for
	linked        string   // the output of a scenario's linker

	inShell     bool
	writeChance int      // in a hundred steps
	slots       []string // the descriptors that steps have tried to open
	parentSteps int
}

func (g *generator) percent(n int) bool { return g.IntN(100) < n }

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// newScenario draws a scenario that has no states yet.
func (g *generator) newScenario() *scenario {
	g.drawSetup()
	if g.setup.place != nil {
		g.setUpPlace()
	}
	if g.setup.place != nil && g.setup.place.folder != "" {
		g.favourites = append(g.favourites, pick(g, g.namesOfPlace()...))
	}
	for range 2 + g.IntN(2) {
		g.favourites = append(g.favourites, g.anyName())
	}
	for _, output := range g.setup.outputs {
		g.favourites = append(g.favourites, g.nameIn(output))
	}
	p := g.drawProgram()
	g.favour(p)
	return &scenario{setup: g.setup, program: p}
}

// favour turns the changes towards the names and variables that a program has.
func (g *generator) favour(p program) {
	names := slices.Concat(fileNames, folderNames, rareNames, outsideNames)
	for _, s := range p.steps {
		g.usesCounter = g.usesCounter || s.op.usesCounter()
		for i, operand := range s.operands {
			if s.op.operands[i].kind == aVariable {
				g.variablesRead = append(g.variablesRead, operand)
			}
			for _, name := range names {
				if !strings.HasSuffix("/"+strings.TrimSuffix(operand, "/"), "/"+name) {
					continue
				}
				g.favourites = append(g.favourites, name)
				if s.op.tells == mtimeFact || s.op.tells == orderFact {
					g.namesDated = append(g.namesDated, name)
				}
			}
		}
	}
}

func (g *generator) drawSetup() {
	s := &g.setup
	s.portable = g.percent(50)
	s.repository = pick(g, noRepository, noRepository, repositoryAtWork, repositoryAtWork, repositoryAboveWork)
	for _, name := range fileNames {
		if s.repository != noRepository && g.percent(50) {
			s.tracked = append(s.tracked, name)
		}
	}

	// Plain --trace stores few programs that write outside their outputs.
	outputChance := 50
	g.writeChance = pick(g, 0, 10, 30)
	if s.auto {
		outputChance = 15
		g.writeChance = pick(g, 30, 50, 70)
	}
	if g.percent(outputChance) {
		s.outputs = pick(g, outputChoices...)
		s.clean = g.percent(35)
		g.writeChance = max(g.writeChance, 30)
	}
}

func (g *generator) anyName() string {
	switch n := g.IntN(100); {
	case n < 58:
		return pick(g, fileNames...)
	case n < 80:
		return pick(g, folderNames...)
	case n < 92:
		return pick(g, rareNames...)
	default:
		return pick(g, outsideNames...)
	}
}

func (g *generator) name() string {
	if g.percent(80) {
		return pick(g, g.favourites...)
	}
	return g.anyName()
}

// nameIn returns a file that an output takes in.
func (g *generator) nameIn(output string) string {
	switch {
	case output == "[bc]":
		return pick(g, "b", "c")
	case slices.Contains(folderNames, output):
		return output + pick(g, "/a", "/b")
	default:
		return output
	}
}

func (g *generator) drawProgram() program {
	g.inShell = g.percent(25)
	var steps []step
	// A short program has few conditions, so that none of them hides the lack of another.
	mostDraws := pick(g, 2, 6)
	draws := 1 + g.IntN(mostDraws)
	if g.setup.place != nil {
		draws = pick(g, 0, 0, 1, 2)
	}
	for range draws {
		steps = append(steps, g.drawSteps()...)
	}
	if g.setup.place != nil {
		for _, s := range g.drawStepsAtPlace() {
			steps = slices.Insert(steps, g.IntN(len(steps)+1), s)
		}
	}
	for _, output := range g.setup.outputs {
		if g.percent(85) {
			steps = slices.Insert(steps, g.IntN(len(steps)+1), g.makeOutput(output)...)
		}
	}
	for i := 1; i < len(steps); i++ {
		if g.percent(20) {
			steps[i].guard = pick(g, ifTrue, ifFalse)
		}
	}
	// With --clean, whatever ends up in the outputs counts as the command's.
	if !g.setup.clean && g.percent(40) {
		at := pick(g, len(steps), g.IntN(len(steps)+1))
		steps = slices.Insert(steps, at, g.step("pause"))
	}
	return program{inShell: g.inShell, steps: steps}
}

// drawSteps returns one step, or a few that real tools take together and that chance would seldom bring together.
func (g *generator) drawSteps() []step {
	if g.percent(8) {
		return g.drawStepsByMtime()
	}
	if !g.inShell && g.percent(g.writeChance/4) {
		return g.drawStepsByDescriptor()
	}
	if !g.percent(g.writeChance) {
		return g.withUseOfDescriptor(g.drawStep(func(op *operation) bool { return !op.changesFiles() }))
	}
	if g.percent(75) {
		return []step{g.drawStep((*operation).changesFiles)}
	}
	source := pick(g, fileNames...)
	scratch := pick(g, "c", "e", "d/e", "$TMPDIR/a")
	result := g.nameToChange()
	if strings.Contains(result, "..") { // these steps may use it twice
		result = "c"
	}
	return pick(g,
		[]step{g.step("write", scratch, "x"), g.step("rename", scratch, result)},
		[]step{g.step("copy", source, scratch), g.step("read", scratch), g.step("unlink", scratch)},
		[]step{g.step("mkdir", scratch), g.step("rmdir", scratch)},
		[]step{g.step("mkdir", scratch), g.step("copy", source, scratch+"/a"), g.step("rename", scratch, result)},
		[]step{g.step("rename", source, scratch), g.step("rename", scratch, source)},
		[]step{g.step("unlink", result), g.step("link", source, result)},
	)
}

// drawStepsByMtime acts on mtimes as make does, which is where the exceptions are hardest to get right.
func (g *generator) drawStepsByMtime() []step {
	source := pick(g, fileNames...)
	result := pick(g, fileNames...)
	if len(g.setup.outputs) > 0 {
		result = g.nameIn(g.setup.outputs[0])
	}
	question := pick(g, g.step("compare", source, result), g.step("compare", result, source), g.step("mtime", result))
	action := g.step("read", pick(g, source, result))
	if g.percent(2 * g.writeChance) {
		action = pick(g, g.step("copy", source, result), g.step("write", result, "x"))
	}
	action.guard = pick(g, always, ifTrue, ifFalse)
	return []step{question, action}
}

// drawStepsByDescriptor asks about a file that is open for writing, which fcache does not see, and then changes the file.
func (g *generator) drawStepsByDescriptor() []step {
	const slot = "@1"
	g.slots = append(g.slots, slot)
	name := g.nameToChange()
	if strings.Contains(name, "..") { // these steps may use it twice
		name = "c"
	}
	flags := pick(g, "wronly", "rdwr") + pick(g, "", ",creat") + pick(g, "", ",trunc", ",append")
	question := g.step(pick(g, "stat", "mtime", "seek"), slot)
	change := pick(g,
		g.step("write", slot, "1"), g.step("truncate", slot, "0"), g.step("chmod", slot, "755"), g.step("touch", slot),
		g.step("unlink", name), g.step("write", name, "x"), g.step("rename", name, "c"), g.step("rename", "b", name),
	)
	return []step{g.step("open", name, flags, slot), question, change}
}

// withUseOfDescriptor follows an open by a step that takes its descriptor.
func (g *generator) withUseOfDescriptor(s step) []step {
	if !strings.HasPrefix(s.op.name, "open") {
		return []step{s}
	}
	flags := s.operands[1]
	slot := s.operands[2]
	next := g.step(pick(g, "read", "stat", "statx", "mtime", "seek", "list"), slot)
	switch {
	case strings.Contains(flags, "tmpfile"):
		next = g.step("linkfollow", slot, g.spelling(g.nameToChange(), aPath))
	case strings.Contains(flags, "directory"):
		next = g.step(pick(g, "read", "stat", "lstat", "list"), slot+pick(g, "/a", "/b", "/."))
	case useOfFlags(flags)&alters != 0 && g.percent(60):
		return []step{s, next, g.step("write", slot, "y")}
	}
	return []step{s, next}
}

func (g *generator) makeOutput(output string) []step {
	name := g.nameIn(output)
	var steps []step
	if dir := path.Dir(name); dir != "." {
		steps = append(steps, g.step("mkdir", dir))
	}
	return append(steps, pick(g, g.step("write", name, "x"), g.step("copy", pick(g, fileNames...), name)))
}

func operationsOf(p program) []operation {
	if p.inShell {
		return utilities
	}
	return systemCalls
}

// newStep finds the operation of this name that takes such operands.
func (p program) newStep(name string, operands ...string) step {
	operations := operationsOf(p)
	takesDescriptor := len(operands) > 0 && isDescriptor(operands[0])
	i := slices.IndexFunc(operations, func(op operation) bool {
		fits := !takesDescriptor || len(op.operands) > 0 && slices.Contains([]operandKind{aDescriptor, aPathOrDescriptor}, op.operands[0].kind)
		return op.name == name && fits
	})
	return step{op: &operations[i], operands: operands}
}

func isDescriptor(operand string) bool { return operand == "@0" || operand == "@1" }

func (g *generator) step(name string, operands ...string) step {
	return program{inShell: g.inShell}.newStep(name, operands...)
}

func (g *generator) drawStep(wanted func(*operation) bool) step {
	var choices []*operation
	operations := operationsOf(program{inShell: g.inShell})
	for i := range operations {
		op := &operations[i]
		lacksDescriptor := len(g.slots) == 0 && len(op.operands) > 0 && op.operands[0].kind == aDescriptor
		if wanted(op) && !lacksDescriptor {
			choices = append(choices, slices.Repeat([]*operation{op}, op.weight)...)
		}
	}
	s := step{op: pick(g, choices...)}
	for _, each := range s.op.operands {
		s.operands = append(s.operands, g.drawOperand(s.op, each))
	}
	return s
}
