//go:build linux

package differential

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

func everywhere(string) bool { return true }

func wrong(topic, format string, values ...any) *fault {
	return &fault{kind: wrongAnswer, topic: topic, detail: fmt.Sprintf(format, values...)}
}

func describeStdouts(cached, alone outcome) string {
	return fmt.Sprintf("fcache printed\n%s\nand the program alone\n%s", strings.TrimSpace(cached.stdout), strings.TrimSpace(alone.stdout))
}

// lastWords returns the end of a message, which seldom names a path.
func lastWords(message string) string {
	words := strings.Fields(message)
	return strings.Join(words[max(0, len(words)-3):], " ")
}

func compareEndings(cached, alone outcome) *fault {
	switch {
	case cached.exitCode != alone.exitCode:
		return wrong("the exit code", "the exit code is %d, and alone %d", cached.exitCode, alone.exitCode)
	case cached.stderr != alone.stderr:
		return wrong("stderr", "stderr is %q, and alone %q", cached.stderr, alone.stderr)
	default:
		return nil
	}
}

// compareMiss forgives nothing: being traced must change no result.
func compareMiss(miss, alone outcome) *fault {
	f := cmp.Or(compareEndings(miss, alone), compareTrees(miss.after, alone.after, everywhere))
	if miss.stdout != alone.stdout {
		f = wrong("stdout", "%s", describeStdouts(miss, alone))
	}
	if f != nil {
		f.topic += ", on a miss"
	}
	return f
}

// compareTraceHit wants the outputs as the program leaves them, and all else as it was.
func compareTraceHit(hit, alone outcome, outputs region) *fault {
	isElsewhere := func(p string) bool {
		isMadeForOutput := outputs.leadTo(p) && hit.before[p].kind != folder && alone.after[p].kind == folder
		return !outputs.hold(p) && !isMadeForOutput
	}
	if f := compareOutputs(hit, alone, outputs); f != nil {
		return f
	}
	for _, p := range pathsOf(hit.before, hit.after) {
		was := hit.before[p]
		is := hit.after[p]
		isAsItWas := is.resembles(was) && (is.kind == folder || is.mtime == was.mtime)
		if isElsewhere(p) && !isAsItWas {
			return wrong("a change outside the outputs", "the hit changed or dated %s: it was %v, and is %v", p, was, is)
		}
	}
	return nil
}

// compareOutputs is for declared outputs, in which a new hard link to a file that the program left alone becomes a copy.
func compareOutputs(hit, alone outcome, outputs region) *fault {
	isWritten := func(p string) bool { return outputs.hold(p) && alone.changed(p) }
	isLeftAlone := func(p string) bool { return outputs.hold(p) && !alone.changed(p) }
	return cmp.Or(compareTrees(hit.after, alone.after, isWritten), compareTrees(hit.after, alone.after, isLeftAlone))
}

// compareAutoHit wants the whole world as the program leaves it, but for hard links across the edge of the project or of a declared output.
func compareAutoHit(hit, alone outcome, project, declared region) *fault {
	isFound := func(p string) bool { return project.hold(p) && !declared.hold(p) }
	isOutside := func(p string) bool { return !project.hold(p) && !declared.hold(p) }
	return cmp.Or(
		compareTrees(hit.after, alone.after, isFound),
		compareOutputs(hit, alone, declared),
		compareTrees(hit.after, alone.after, isOutside),
		compareMtimes(hit, alone, declared),
	)
}

// compareTrees compares the kinds, modes, content and hard links of the paths that count.
func compareTrees(got, want tree, counts func(p string) bool) *fault {
	linksThatCount := func(t tree, p string) []string {
		return slices.DeleteFunc(t.links(p), func(other string) bool { return !counts(other) })
	}
	for _, p := range pathsOf(got, want) {
		var topic string
		switch {
		case !counts(p):
			continue
		case got[p].kind != want[p].kind:
			topic = "a kind"
		case got[p].content != want[p].content:
			topic = "content"
		case got[p].mode != want[p].mode:
			topic = "a mode"
		case !slices.Equal(linksThatCount(got, p), linksThatCount(want, p)):
			return wrong("hard links that are left", "%s has the hard links %q, and should have %q", p, got.links(p), want.links(p))
		default:
			continue
		}
		return wrong(topic+" that is left", "%s is %v, and should be %v", p, got[p], want[p])
	}
	return nil
}

// compareMtimes checks the files that a hit of --auto leaves. Declared outputs are dated by their own rules.
func compareMtimes(hit, alone outcome, declared region) *fault {
	for _, p := range pathsOf(alone.after) {
		want := alone.after[p]
		got := hit.after[p].mtime
		if want.kind != file || declared.hold(p) {
			continue
		}
		isOld := want.mtime < recentMtime // it was backdated, moved, linked or left alone
		// A hit need not rewrite a file that is right already.
		hasNewContent := alone.before[p].kind != file || alone.before[p].content != want.content
		switch {
		case (isOld || !alone.changed(p)) && got != want.mtime:
			return wrong("an mtime that is left", "%s has the mtime %d, and should have %d", p, got, want.mtime)
		case hasNewContent && want.mtime >= recentMtime && got < recentMtime:
			return wrong("an mtime that is left", "%s has the mtime %d, and should have a new one", p, got)
		}
	}
	return nil
}
