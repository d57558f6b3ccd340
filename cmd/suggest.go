package cmd

// This file makes the errors for a mistyped command or flag. urfave/cli's own suggestions
// are not used: they need a library that every start would load, and they always suggest something.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/internal/quote"
)

// commandNames returns the commands that help shows.
func commandNames() (names []string) {
	for _, command := range wholeApp().VisibleCommands() {
		names = append(names, command.Name)
	}
	return names
}

// flagNames returns the flags that the line's command takes, the global flags included.
func (l *commandLine) flagNames() (names []string) {
	for _, flag := range slices.Concat(l.commandFlags(), globalFlags()) {
		names = append(names, flag.Names()[0])
	}
	return names
}

// otherCommands has fcache's own spelling of what other caches call so.
var otherCommands = [...]struct{ names, ours string }{
	{"del delete unset forget evict invalidate", "remove"},
	{"keys ls", "list"},
	{"version", "--version"},
	{"put add write", "set"},
	{"cat read show", "get"},
	{"exists contains test", "has"},
	{"flush flushall clean reset", "remove-all"},
	{"prune gc", "purge"},
	{"info status", "stats"},
	{"exec", "run"},
}

// otherRunFlags has advice for the flags of bkt and deja.
var otherRunFlags = [...]struct{ names, advice string }{
	{"cache-dir cache", "fcache's is --dir"},
	{"cwd use-working-dir", "the working directory is in the key already; --no-cwd leaves it out"},
	{"exclude-pwd", "fcache's is --no-cwd"},
	{"discard-failures", "failures are not stored anyway, unless --cache-exit lists them"},
	{"record-exit-codes", "fcache's is --cache-exit"},
	{"time-to-live cache-for look-back", "fcache's is --ttl"},
	{"use-environment watch-env", "fcache's is --env"},
	{"use-file-modtime", "fcache's is --modtime"},
	{"watch-path", "fcache's is --file"},
	{"watch-scope", "fcache's is --scope"},
}

func unknownCommand(name string) error {
	for _, other := range otherCommands {
		if slices.Contains(strings.Fields(other.names), strings.ToLower(name)) {
			return fmt.Errorf("unknown command %q; did you mean %s?", name, other.ours)
		}
	}
	if meant, found := nearMiss(name, commandNames()); found {
		return fmt.Errorf("unknown command %q; did you mean %s?", name, meant)
	}
	return fmt.Errorf("unknown command %q; see fcache --help", name)
}

func (l *commandLine) unknownFlag(name string) error {
	meantForRun := runFlagNamed(name) != nil && l.lacksRun()
	if meantForRun && len(l.positional) > 0 {
		return l.suggestRun()
	}
	for _, other := range otherRunFlags {
		if slices.Contains(strings.Fields(other.names), name) && (l.command == nil || l.isCommand("run") || name == "cache-dir") {
			return fmt.Errorf("there is no flag %s; %s", dashed(name), other.advice)
		}
	}
	if l.command == nil {
		return fmt.Errorf("unknown flag %s; see fcache --help", dashed(name))
	}
	advice := "see fcache " + l.command.Name + " --help"
	if meant, found := nearMiss(name, l.flagNames()); found {
		advice = "did you mean --" + meant + "?"
	} else if l.command.ArgsUsage != "" {
		advice += ", or put -- before an argument that starts with a dash"
	}
	return fmt.Errorf("%s has no flag %s; %s", l.command.Name, dashed(name), advice)
}

// lacksRun reports whether the user seems to have left out "run", as in "fcache -- date" or "fcache --ttl 1h date".
func (l *commandLine) lacksRun() bool {
	if l.hasDashes && l.beforeDashes == 0 {
		return true
	}
	isFlagOfRun := func(flag typedFlag) bool { return runFlagNamed(flag.name) != nil }
	return l.command == nil && slices.ContainsFunc(l.flags, isFlagOfRun)
}

func (l *commandLine) suggestRun() error {
	return fmt.Errorf("to cache %s, put run first: fcache run [flags] -- COMMAND [ARG…]", quote.Word(l.positional[0]))
}

// hintAtCapitalM gives a hint for a duration such as "1M". To fcache that is a minute, and to some other tools a month.
func (inv *invocation) hintAtCapitalM() {
	for _, flag := range inv.line.flags {
		number, endsInM := strings.CutSuffix(flag.value, "M")
		if endsInM && isDigits(number) && inv.line.takesDuration(flag.name) {
			inv.hint(dashed(flag.name) + " " + flag.value + " means " + number + "m: the unit is a minute. For a month, write 30d")
		}
	}
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

func (l *commandLine) takesDuration(name string) bool {
	_, isDurationFlag := l.anyFlag(name).(*cli.GenericFlag)
	return isDurationFlag || name == "timeout" // a setting is declared as text
}

// nearMiss returns the first name that is one slip away from what was typed.
func nearMiss(typed string, names []string) (meant string, found bool) {
	if len(typed) < 2 {
		return "", false // one letter is a slip away from too much
	}
	for _, name := range names {
		if oneSlipApart(strings.ToLower(typed), name) {
			return name, true
		}
	}
	return "", false
}

// oneSlipApart reports whether a and b differ by at most one added, dropped or wrong letter, or by two swapped letters.
func oneSlipApart(a, b string) bool {
	// Drop the start and the end that the two have in common.
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	oneLetterDiffers := len(a) <= 1 && len(b) <= 1
	twoAreSwapped := len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
	return oneLetterDiffers || twoAreSwapped
}
