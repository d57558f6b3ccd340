package cmd

// urfave/cli's own suggestions need a library that every start would load, and always find something.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/internal/quote"
)

func commandNames() (names []string) {
	for _, c := range wholeApp().VisibleCommands() {
		names = append(names, c.Name)
	}
	return names
}

func (l *line) flagNames() (names []string) {
	for _, f := range slices.Concat(l.ownFlags(), globalFlags()) {
		names = append(names, f.Names()[0])
	}
	return names
}

func unknownCommand(name string) error {
	return fmt.Errorf("unknown command %q%s", name, suggest(name, "", commandNames(), "fcache --help"))
}

// lacksRun reports whether the line looks like one of run's, less that word.
func (l *line) lacksRun() bool {
	return l.beforeDashes == 0 || l.command == nil && slices.ContainsFunc(l.flags, func(f spelled) bool { return runFlagNamed(f.name) != nil })
}

func (l *line) suggestRun() error {
	return fmt.Errorf("to cache %s, put run first: fcache run [flags] -- COMMAND [ARG…]", quote.Word(l.words[0]))
}

// warnOfMinutes is for "1M", which some tools take for a month.
func (s *session) warnOfMinutes() {
	for _, f := range s.line.flags {
		number, capital := strings.CutSuffix(f.value, "M")
		if !capital || number == "" || strings.Trim(number, "0123456789") != "" {
			continue
		}
		if _, isDuration := s.line.anyFlag(f.name).(*cli.GenericFlag); isDuration || f.name == "timeout" {
			s.hint(dashed(f.name) + " " + f.value + " means " + number + "m: the unit is a minute. For a month, write 30d")
		}
	}
}

func (l *line) unknownFlag(name string) error {
	if len(l.words) > 0 && l.lacksRun() && runFlagNamed(name) != nil {
		return l.suggestRun()
	}
	if l.command == nil {
		return fmt.Errorf("unknown flag %s; see fcache --help", dashed(name))
	}
	see := "fcache " + l.command.Name + " --help"
	if l.command.ArgsUsage != "" {
		see += ", or put -- before an argument that starts with a dash"
	}
	return fmt.Errorf("%s has no flag %s%s", l.command.Name, dashed(name), suggest(name, "--", l.flagNames(), see))
}

// suggest offers the name that word is one slip away from, or else where to look.
func suggest(word, prefix string, names []string, see string) string {
	for _, name := range names {
		if len(word) > 1 && oneSlipApart(strings.ToLower(word), name) {
			return "; did you mean " + prefix + name + "?"
		}
	}
	return "; see " + see
}

func oneSlipApart(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return max(len(a), len(b)) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}
