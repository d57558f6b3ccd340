//go:build linux

package differential

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// These marks in an operand become absolute paths before the call, so the arguments spell those out.
const (
	workMark    = "<work>"
	outsideMark = "<outside>"
)

// guard makes a step depend on how the last step without a guard came out.
type guard string

const (
	always  guard = ""
	ifTrue  guard = "if"
	ifFalse guard = "else"
)

type step struct {
	guard    guard
	op       *operation
	operands []string
	runner   runner
	// meetsPlace is set if the step was drawn for the scenario's place. The totals count those.
	meetsPlace bool
}

// words returns the step as steps.c takes it. For a step that has a runner, that is a command.
func (s step) words() string {
	words := append([]string{s.op.name}, s.operands...)
	if s.runner.launch != inProgram {
		words = append(s.runner.command(), words...)
	}
	return strings.Join(words, " ")
}

// use returns what the step does to an operand. That can depend on the operand after it.
func (s step) use(operand int) use {
	u := s.op.operands[operand].use
	if operand+1 == len(s.operands) {
		return u
	}
	next := s.operands[operand+1]
	switch s.op.operands[operand+1].kind {
	case someFlags:
		return useOfFlags(next)
	case aSize:
		if next == "0" {
			return u | empties
		}
		return u
	default:
		return u
	}
}

func useOfFlags(flags string) use {
	has := func(flag string) bool { return strings.Contains(flags, flag) }
	var u use
	if !has("nofollow") {
		u |= follows
	}
	if has("path") { // O_PATH overrides the flags below
		return u
	}
	if !has("wronly") {
		u |= reads
	}
	if has("wronly") || has("rdwr") {
		u |= alters
	}
	if has("trunc") {
		u |= empties
	}
	return u
}

// program is run by testdata/steps.c, or by a shell. Each step that runs prints "step N: " and its answer.
type program struct {
	inShell bool
	steps   []step
}

func (p program) command() []string {
	return p.commandWith(func(int) []string { return nil })
}

// auditCommand runs the same steps, and says before each what files its operands name.
func (p program) auditCommand() []string {
	return p.commandWith(func(index int) []string {
		var probes []string
		s := p.steps[index]
		for i, operand := range s.op.operands {
			if operand.namesFile() {
				probes = append(probes, fmt.Sprintf("identify %d %d %s", index, i, s.operands[i]))
			}
		}
		return probes
	})
}

func (p program) commandWith(probesOf func(index int) []string) []string {
	if p.inShell {
		return []string{"/bin/sh", "-c", p.script(probesOf)}
	}
	command := []string{stepsPath}
	for i, s := range p.steps {
		words := s.words()
		if s.runner.launch != inProgram {
			words = "-spawn " + words
		}
		for _, argument := range append(probesOf(i), words) {
			command = append(command, strings.TrimSpace(string(s.guard)+" "+argument))
		}
	}
	return command
}

// script is all on one line, since a shell's messages have the line's number.
func (p program) script(probesOf func(index int) []string) string {
	commands := []string{`top=$PWD last=1 fcache=` + *fcachePath, `exec 3>&2 2>&1`}
	for _, s := range p.steps {
		function, needed := shellFunctions[s.op.name]
		if s.op.name == "compare" {
			function = "recent=" + recentPath + "; " + function
		}
		if needed && !slices.Contains(commands, function) {
			commands = append(commands, function)
		}
	}
	for i, s := range p.steps {
		var command string
		for _, probe := range probesOf(i) {
			command += fmt.Sprintf(`%s "%s" 2>&3; `, stepsPath, probe)
		}
		command += fmt.Sprintf(`printf 'step %d: '; %s; `, i+1, s.script())
		switch s.guard {
		case always:
			command += `last=$?; echo ", status $last"`
		case ifTrue:
			command = `if [ $last = 0 ]; then ` + command + `echo ", status $?"; fi`
		case ifFalse:
			command = `if [ $last != 0 ]; then ` + command + `echo ", status $?"; fi`
		}
		commands = append(commands, command)
	}
	return strings.Join(commands, "; ")
}

func (s step) script() string {
	if s.runner.launch != inProgram {
		return s.words()
	}
	script := s.op.script
	for i, operand := range s.operands {
		script = strings.ReplaceAll(script, "%"+strconv.Itoa(i+1), operand)
	}
	return script
}

// answer is what one step printed.
type answer struct {
	step int // an index of the program's steps, or -1 for text that no step printed
	text string
}

var stepMark = regexp.MustCompile(`^(\d+): `)

func answersIn(stdout string) []answer {
	var answers []answer
	for text := range strings.SplitSeq(stdout, "step ") {
		mark := stepMark.FindStringSubmatch(text)
		switch {
		case mark != nil:
			number, _ := strconv.Atoi(mark[1])
			answers = append(answers, answer{number - 1, strings.TrimPrefix(text, mark[0])})
		case text != "":
			answers = append(answers, answer{-1, text})
		}
	}
	return answers
}

// failed reports whether the step gave an error, and not a value.
func (a answer) failed() bool {
	isValueEnd := func(end string) bool { return strings.HasSuffix(a.text, end) }
	return !slices.ContainsFunc([]string{", ok\n", ", status 0\n", "older\n, status 9\n"}, isValueEnd)
}

// backdates reports whether any step sets an mtime to the past.
func (p program) backdates() bool {
	return slices.ContainsFunc(p.steps, func(s step) bool { return s.op.name == "backdate" })
}
