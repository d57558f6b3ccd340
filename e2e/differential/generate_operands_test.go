//go:build linux

package differential

import (
	"path"
	"strings"
)

func (g *generator) drawOperand(op *operation, o operand) string {
	switch o.kind {
	case aDescriptor:
		return pick(g, g.slots...)
	case aSlot:
		slot := pick(g, "@0", "@1")
		g.slots = append(g.slots, slot)
		return slot
	case aTarget:
		return pick(g, append([]string{"$top/a", "$top/d", outsideMark + "/a"}, relativeTargets...)...)
	case someFlags:
		return g.drawFlags(op)
	case aMode:
		if g.setup.auto && g.percent(5) {
			return pick(g, "4755", "1755")
		}
		return pick(g, "644", "644", "755", "755", "600", "700", "444", "555", "0")
	case aSize:
		return pick(g, "0", "0", "1", "3")
	case aText:
		return pick(g, "1", "x", "yz")
	case aVariable:
		return pick(g, variableNames...)
	case aUmask:
		return pick(g, "022", "077")
	case someRights:
		return pick(g, "0", "1", "2", "4")
	case aFileTest:
		return pick(g, "-e", "-e", "-f", "-d", "-h", "-r", "-w", "-x")
	default:
		return g.drawPath(op, o)
	}
}

func (g *generator) drawPath(op *operation, o operand) string {
	switch {
	case o.kind == aPathOrDescriptor && len(g.slots) > 0 && g.percent(30):
		return pick(g, g.slots...)
	case o.kind != aPlainPath && len(g.slots) > 0 && g.percent(15):
		return pick(g, g.slots...) + "/" + g.withinBounds(pick(g, "a", "a", "b", "e", ".", "../a"))
	case o.use&changes != 0:
		return g.spelling(g.nameToChange(), o.kind)
	}
	wantsFolder := op.tells == listingFact || op.name == "cd" || op.name == "chdir"
	if wantsFolder && g.percent(70) {
		return g.spelling(pick(g, ".", "d", "d", "e", "..", "$TMPDIR"), o.kind)
	}
	return g.spelling(g.name(), o.kind)
}

func (g *generator) nameToChange() string {
	if len(g.setup.outputs) > 0 && !g.setup.auto && g.percent(80) {
		output := pick(g, g.setup.outputs...)
		return g.nameIn(output)
	}
	return g.name()
}

// spelling returns one of the ways to write a path.
func (g *generator) spelling(name string, k operandKind) string {
	isAbsolute := strings.ContainsAny(name[:1], "$<")
	if !isAbsolute && g.percent(18) {
		name = pick(g, "./", "d/../", "e/../", "a/../", "$top/", "$WORK/", workMark+"/") + name
	}
	if g.percent(6) {
		name += pick(g, "/", "/", "/.", "/..")
	}
	name = g.withinBounds(name)
	if k != aPlainPath && g.percent(40) {
		return "@c/" + name
	}
	return name
}

// withinBounds gives a harmless name for one that would take the program over maxParentSteps.
func (g *generator) withinBounds(name string) string {
	parentSteps := g.parentSteps + strings.Count(name, "..")
	if parentSteps > maxParentSteps {
		return strings.ReplaceAll(path.Base(name), "..", ".")
	}
	g.parentSteps = parentSteps
	return name
}

func (g *generator) drawFlags(op *operation) string {
	flags := []string{pick(g, "rdonly", "rdonly", "rdonly,directory", "path", "path,directory")}
	optional := []string{"nofollow", "cloexec", "nonblock", "noatime"}
	chance := 12
	if g.percent(g.writeChance + 10) {
		flags = []string{pick(g, "wronly", "wronly", "wronly", "rdwr", "rdwr", "rdonly", "wronly,tmpfile")}
		optional = []string{"creat", "creat", "excl", "trunc", "append", "nofollow"}
		chance = 30
	}
	if op.name == "openat2" {
		optional = append(optional, "nosymlinks")
	}
	for _, flag := range optional {
		if g.percent(chance) {
			flags = append(flags, flag)
		}
	}
	return strings.Join(flags, ",")
}
