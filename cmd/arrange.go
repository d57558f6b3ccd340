package cmd

// urfave/cli stops reading flags at the first argument, and takes "-1" for a
// flag. So fcache sorts the command line itself, and hands urfave/cli the flags
// first, then "--", then the arguments.

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/internal/units"
)

// commandLine is a command line with its flags sorted out from its arguments.
type commandLine struct {
	command    *cli.Command // nil if no command is named, or the name is unknown
	flags      []typedFlag
	positional []string // the command's name, then its arguments

	hasDashes         bool // "--" has ended the flags
	beforeDashes      int  // how many of positional stood before "--"
	flagAfterArgument bool // a flag followed the command's first argument
}

// typedFlag is a flag as the user typed it. Its name may be an alias, or unknown.
type typedFlag struct {
	name, value  string
	lacksValue   bool // the flag takes a value, and none followed
	afterCommand bool // it follows the command's name
	detached     bool // the value was the next argument, and not joined by "="
}

// arrange sorts args into flags and arguments. It refuses nothing, because Tab completion gives it unfinished lines.
func arrange(args []string) commandLine {
	var line commandLine
	for len(args) > 0 {
		arg, rest := args[0], args[1:]
		switch {
		case arg == "--" && !line.hasDashes:
			line.hasDashes = true
			line.beforeDashes = len(line.positional)
		case line.isFlag(arg):
			flag := line.readFlag(arg, rest)
			if flag.detached {
				rest = rest[1:]
			}
			flag.afterCommand = len(line.positional) > 0
			line.flags = append(line.flags, flag)
			line.flagAfterArgument = len(line.positional) > 1
		default:
			if len(line.positional) == 0 {
				line.command = findCommand(arg)
			}
			line.positional = append(line.positional, arg)
		}
		args = rest
	}
	return line
}

// isFlag reports whether the next argument is a flag. A negative number is not a flag.
func (l *commandLine) isFlag(arg string) bool {
	if l.hasDashes || len(arg) < 2 || arg[0] != '-' {
		return false
	}
	if arg == "-0" { // a flag of list, which may stand before the command's name; to other commands, a number
		return len(l.positional) == 0 || l.isCommand("list")
	}
	isNumber := strings.Trim(arg[1:], "0123456789.") == ""
	return !isNumber
}

// readFlag reads the flag in arg, which has one dash or two. The value may be the first of the following arguments.
func (l *commandLine) readFlag(arg string, following []string) typedFlag {
	name, value, hasValue := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
	if hasValue {
		return typedFlag{name: name, value: value}
	}
	hasNext := len(following) > 0 && following[0] != "--"
	// --sync is the one switch that is on by default, so "--sync false" is understood too.
	syncHasValue := name == "sync" && hasNext && (following[0] == "true" || following[0] == "false")
	switch {
	case !takesValue(l.anyFlag(name)) && !syncHasValue:
		return typedFlag{name: name, value: "true"}
	case !hasNext:
		return typedFlag{name: name, lacksValue: true}
	}
	return typedFlag{name: name, value: following[0], detached: true}
}

func (l *commandLine) isCommand(name string) bool { return l.command != nil && l.command.Name == name }

func (l *commandLine) commandFlags() []cli.Flag {
	if l.command == nil {
		return nil
	}
	return l.command.Flags
}

// anyFlag returns a flag of this name, or nil. It looks in the other commands too,
// because a flag may stand before the name of its command. Flags of one name agree
// on whether they take a value, so any of them tells how to read the line.
func (l *commandLine) anyFlag(name string) cli.Flag {
	if flag := flagNamed(name, l.commandFlags()); flag != nil {
		return flag
	}
	if flag := flagNamed(name, globalFlags()); flag != nil {
		return flag
	}
	for _, builder := range builders() {
		if flag := flagNamed(name, builder.build().Flags); flag != nil {
			return flag
		}
	}
	return nil
}

// flagsInUse is the flags that a line gives, either to its command or to fcache as a whole.
// urfave/cli is told of no other flags, because it runs a regular expression for each pair that it knows.
type flagsInUse struct {
	declared []cli.Flag
	args     []string // each "--name=value"
}

func (u *flagsInUse) add(typed typedFlag, declared cli.Flag) error {
	arg, err := typed.normalize(declared)
	if err != nil {
		return err
	}
	u.args = append(u.args, arg)
	if flagNamed(typed.name, u.declared) == nil {
		u.declared = append(u.declared, declared)
	}
	return nil
}

// buildApp returns the smallest app that can carry out the line, and the arguments to run it with.
// It leaves the line's command with only the flags in use.
func (l *commandLine) buildApp() (*cli.App, []string, error) {
	if err := l.checkShape(); err != nil {
		return nil, nil, err
	}
	own, global, err := l.splitFlags()
	if err != nil {
		return nil, nil, err
	}
	wantsHelp := slices.Contains(global.args, "--help=true")
	helpApp := wholeApp
	if !slices.ContainsFunc(l.flags, func(flag typedFlag) bool { return flag.name == "help" }) {
		helpApp = shortHelpApp
	}
	switch {
	case slices.Contains(global.args, "--version=true"):
		return newApp(global.declared), []string{"fcache", "--version"}, nil
	case wantsHelp && l.command == nil:
		return helpApp(), []string{"fcache", "--help"}, nil
	case wantsHelp:
		return helpApp(), []string{"fcache", "--help", l.positional[0]}, nil
	case l.command == nil:
		return newApp(nil), []string{"fcache"}, nil
	}
	l.command.Flags = own.declared
	name, arguments := l.positional[:1], l.positional[1:]
	args := slices.Concat([]string{"fcache"}, global.args, name, own.args, []string{"--"}, arguments)
	return newApp(global.declared, l.command), args, nil
}

// splitFlags separates the command's own flags from the global flags, and refuses any other flag.
func (l *commandLine) splitFlags() (own, global flagsInUse, err error) {
	for _, typed := range l.flags {
		if declared := flagNamed(typed.name, l.commandFlags()); declared != nil {
			err = own.add(typed, declared)
		} else if declared := flagNamed(typed.name, globalFlags()); declared != nil {
			err = global.add(typed, declared)
		} else {
			err = l.unknownFlag(typed.name)
		}
		if err != nil {
			break
		}
	}
	return own, global, err
}

// checkShape refuses a line whose command is unknown, or in which run's flags are mixed with the command to run.
func (l *commandLine) checkShape() error {
	commandIsUnknown := l.command == nil && len(l.positional) > 0
	isRunWithDashes := l.isCommand("run") && l.hasDashes
	// The value of an unknown flag is taken for an argument, and so spoils the line's shape. The flag is the real fault.
	if commandIsUnknown || isRunWithDashes {
		for _, typed := range l.flags {
			if l.anyFlag(typed.name) == nil {
				return l.unknownFlag(typed.name)
			}
		}
	}
	if commandIsUnknown && l.lacksRun() {
		return l.suggestRun()
	}
	if commandIsUnknown {
		return unknownCommand(l.positional[0])
	}
	// In "run git push --force", the flag could be meant for fcache or for git.
	argumentBeforeDashes := l.beforeDashes > 1
	if l.isCommand("run") && (l.flagAfterArgument || argumentBeforeDashes) {
		return errors.New("put fcache's flags first, then -- and the command: fcache run [flags] -- COMMAND [ARG…]")
	}
	return nil
}

// normalize checks the flag's value, and spells the flag as --name=value.
func (f typedFlag) normalize(declared cli.Flag) (string, error) {
	name := declared.Names()[0]
	value := f.value
	// Elsewhere an empty value is most likely an unset shell variable, which must not mean "all" or "the default".
	mayBeEmpty := name == "default" || name == "remote"
	switch {
	case f.lacksValue:
		label, _ := describe(declared)
		return "", fmt.Errorf("%s needs a value: %s", dashed(name), label)
	case !takesValue(declared):
		on, err := units.ParseBool(value)
		if err != nil {
			return "", fmt.Errorf("%s: %w", dashed(name), err)
		}
		value = strconv.FormatBool(on)
	case value == "" && !mayBeEmpty:
		return "", fmt.Errorf("%s: the value is empty; is a shell variable unset?", dashed(name))
	}
	return "--" + name + "=" + value, nil
}
