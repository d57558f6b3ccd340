package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"
)

// arranged is a command line with its flags sorted out from its arguments.
// urfave/cli stops at the first argument and takes "-1" for a flag, so it is
// handed the flags first, then "--".
type arranged struct {
	flags []spelled
	words []string // the command's name, then its arguments
	// beforeDashes is how many words stood before "--", or -1 without one.
	beforeDashes int
	// lateFlag is set if a flag followed the command's first argument.
	lateFlag bool
}

type spelled struct {
	name, value string
	lacksValue  bool
}

func arrange(args []string) arranged {
	a := arranged{beforeDashes: -1}
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			a.beforeDashes, a.words = len(a.words), append(a.words, args[i+1:]...)
			break
		}
		if !a.isFlag(arg) {
			a.words = append(a.words, arg)
			continue
		}
		name, value, valued := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
		f := spelled{name: name, value: value}
		if name == "h" {
			f.name = optHelp.name
		}
		next := "--"
		if i+1 < len(args) {
			next = args[i+1]
		}
		switch {
		case valued:
		case !takesValue(name) && (name != optSync.name || next != "true" && next != "false"):
			f.value = "true"
		case next == "--":
			f.lacksValue = true
		default:
			f.value = next
			i++
		}
		a.flags, a.lateFlag = append(a.flags, f), len(a.words) > 1
	}
	return a
}

func (a *arranged) isFlag(arg string) bool {
	if len(arg) < 2 || arg[0] != '-' {
		return false
	}
	if arg == optNull.dashed() { // a number only where a command has arguments
		return len(a.words) == 0 || a.words[0] == "list" || a.words[0] == "ls"
	}
	return strings.Trim(arg[1:], "0123456789.") != ""
}

func takesValue(name string) bool {
	o, ok := anyOption(name)
	return ok && o.kind != toggle
}

// parse fills the request from a command line, and then calls action.
func (r *request) parse(args []string, action func() error) error {
	a := arrange(args)
	if err := r.identify(&a); err != nil {
		return err
	}
	// Only the flags in use are built: each costs start-up time.
	var flags []cli.Flag
	line := []string{"fcache"}
	for _, f := range a.flags {
		o, err := r.lookUp(f)
		if err != nil {
			return err
		}
		if r.find(o) == nil {
			r.flags = append(r.flags, &given{option: o})
			flags = append(flags, &cli.GenericFlag{Name: o.name, Value: r.find(o)})
		}
		line = append(line, "--"+f.name+"="+f.value)
	}
	var result error
	app := &cli.App{
		Name: "fcache", Flags: flags, HideHelp: true, Writer: io.Discard, ErrWriter: io.Discard,
		Compiled:       time.Unix(1, 0), // or it would stat the program
		ExitErrHandler: func(*cli.Context, error) {},
		OnUsageError: func(_ *cli.Context, err error, _ bool) error {
			if i := slices.IndexFunc(r.flags, func(g *given) bool { return g.err != nil }); i >= 0 {
				return r.flags[i].err
			}
			return err
		},
		Action: func(ctx *cli.Context) error {
			r.args = ctx.Args().Slice()
			result = action()
			return nil
		},
	}
	err := app.Run(append(append(line, "--"), a.words...))
	return cmp.Or(err, result)
}

// identify finds the command, and takes its name off the words.
func (r *request) identify(a *arranged) error {
	if len(a.words) == 0 {
		return nil
	}
	name := a.words[0]
	if r.command, a.words = findCommand(name), a.words[1:]; r.command == nil {
		for _, f := range a.flags { // its value may have been taken for the command
			if _, known := anyOption(f.name); !known {
				return r.unknownFlag(f.name)
			}
		}
		return unknownCommand(name)
	}
	// In "run git push --force", the flag could be meant for either.
	if name == "run" && (a.lateFlag || a.beforeDashes > 1) {
		return errors.New("put fcache's flags first, then -- and the command: fcache run [flags] -- COMMAND [ARG…]")
	}
	return nil
}

func (r *request) lookUp(f spelled) (option, error) {
	o, ok := optionNamed(f.name, r.command.options(), globalOptions())
	switch {
	case !ok:
		return o, r.unknownFlag(f.name)
	case f.lacksValue:
		return o, fmt.Errorf("%s needs a value: %[1]s %s", o.dashed(), o.arg)
	}
	return o, nil
}

func unknownCommand(name string) error {
	return fmt.Errorf("unknown command %q%s", name, suggest(name, "", commandNames(), "fcache --help"))
}

func (r *request) unknownFlag(name string) error {
	flag := option{name: name}.dashed()
	if r.command == nil {
		return fmt.Errorf("unknown flag %s; see fcache --help", flag)
	}
	var names []string
	for _, o := range slices.Concat(r.command.options(), globalOptions()) {
		names = append(names, o.name)
	}
	see := "fcache " + r.command.name + " --help"
	if r.command.maxArgs != 0 {
		see += ", or put -- before an argument that starts with a dash"
	}
	return fmt.Errorf("%s has no flag %s%s", r.command.name, flag, suggest(name, "--", names, see))
}

func optionNamed(name string, lists ...[]option) (option, bool) {
	for _, list := range lists {
		for _, o := range list {
			if o.name == name {
				return o, true
			}
		}
	}
	return option{}, false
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
