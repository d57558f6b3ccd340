package cmd

import (
	"fmt"
	"slices"
	"strings"
)

const unlimited = -1

// command is one of fcache's commands. Help, the manual, the man page and the
// completions are all made from these.
type command struct {
	name    string
	aliases []string
	usage   string // what follows the name
	summary string // empty for a command that only fcache's own scripts call
	details string
	example string
	flags   []option
	working string // the verb of its progress line, if it can take long
	// takesKey makes Tab offer keys for the first argument, or for all if there is no most.
	takesKey         bool
	choices          []string // what Tab offers otherwise
	minArgs, maxArgs int
	action           func(*invocation) error
}

// builders make the commands in the order of help, and only when asked.
func builders() []func() command {
	return []func() command{
		runCommand, setCommand, getCommand, hasCommand, removeCommand, touchCommand, incrCommand, exchangeCommand,
		listCommand, pathCommand, removeAllCommand, purgeCommand, verifyCommand, statsCommand,
		exportCommand, importCommand, configCommand, batchCommand, shellCommand, completionCommand, helpCommand,
		completeCommand, manCommand, startCommand, serveCommand,
	}
}

func findCommand(name string) *command {
	for _, build := range builders() {
		if c := build(); c.name == name || slices.Contains(c.aliases, name) {
			return new(c)
		}
	}
	return nil
}

func publicCommands() (commands []command) {
	for _, build := range builders() {
		if c := build(); c.summary != "" {
			commands = append(commands, c)
		}
	}
	return commands
}

func commandNames() (names []string) {
	for _, c := range publicCommands() {
		names = append(names, c.name)
	}
	return names
}

// anyOption finds a flag of any command.
func anyOption(name string) (option, bool) {
	if o, ok := optionNamed(name, globalOptions()); ok {
		return o, true
	}
	for _, build := range builders() {
		if o, ok := optionNamed(name, build().flags); ok {
			return o, true
		}
	}
	return option{}, false
}

func (c *command) options() []option {
	if c == nil {
		return nil
	}
	return c.flags
}

func (c *command) synopsis() string { return strings.TrimSpace("fcache " + c.name + " " + c.usage) }

func (c *command) checkCount(args []string) error {
	switch {
	case len(args) < c.minArgs:
		return fmt.Errorf("an argument is missing; usage: %s", c.synopsis())
	case c.maxArgs != unlimited && len(args) > c.maxArgs:
		return fmt.Errorf("unexpected argument %q; usage: %s", args[c.maxArgs], c.synopsis())
	}
	return nil
}

// Flags of several commands.
var (
	optHelp       = option{name: "help", help: "show help (also -h)"}
	optVersion    = option{name: "version", help: "show the version"}
	optTTL        = option{"ttl", duration, "D", "the entry's own lifetime, in place of the timeout"}
	optPrefix     = option{"prefix", text, "P", "only keys that start with P"}
	optScope      = option{name: "scope", kind: text, arg: "S"}
	optExpired    = option{name: "expired", help: "only expired entries"}
	optJSON       = option{name: "json"}
	optVerbose    = option{name: "verbose"}
	optAlsoRemote = option{name: "also-remote", help: "take in the remote's entries too"}
)
