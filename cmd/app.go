package cmd

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/internal/version"
)

// A builder makes a command when it is wanted, so that a hit pays for one command only.
//
// In a command, UsageText holds the examples. ArgsUsage holds a placeholder for
// each argument, such as KEY, FILE or bash|zsh. The placeholders decide how many
// arguments the command takes, and what Tab offers for them.
type builder struct {
	name  string
	build func() *cli.Command
}

// builders returns every command, in the order of help.
func builders() []builder {
	return []builder{
		{"run", runCommand},
		{"set", setCommand},
		{"get", getCommand},
		{"has", hasCommand},
		{"remove", removeCommand},
		{"touch", touchCommand},
		{"incr", incrCommand},
		{"exchange", exchangeCommand},
		{"save", saveCommand},
		{"restore", restoreCommand},
		{"list", listCommand},
		{"path", pathCommand},
		{"remove-all", removeAllCommand},
		{"purge", purgeCommand},
		{"verify", verifyCommand},
		{"stats", statsCommand},
		{"export", exportCommand},
		{"import", importCommand},
		{"config", configCommand},
		{"doctor", doctorCommand},
		{"keygen", keygenCommand},
		{"batch", batchCommand},
		{"shell", shellCommand},
		{"completion", completionCommand},
		{"help", helpCommand},

		// Help hides these commands. Only fcache's own scripts call them.
		{"__complete", completeCommand},
		{"__start", startCommand},
		{"__serve", serveCommand},
		{"__man", manCommand},
	}
}

// findCommand returns the command that has this name or alias, or nil.
func findCommand(name string) *cli.Command {
	for _, builder := range builders() {
		if builder.name == name {
			return builder.build()
		}
	}
	return wholeApp().Command(name) // only a command that is built tells its aliases
}

func newApp(flags []cli.Flag, commands ...*cli.Command) *cli.App {
	return &cli.App{
		Name:     "fcache",
		Usage:    "a file-backed expiring cache for scripts, cron jobs and CI",
		Flags:    flags,
		Commands: commands,
		Action:   showVersionOrUsage,

		HideHelp:                  true,                         // fcache declares its own help command and flag
		DisableSliceFlagSeparator: true,                         // a comma is an ordinary character in a value
		Compiled:                  time.Unix(1, 0),              // without a date, urfave/cli would stat the program
		ExitErrHandler:            func(*cli.Context, error) {}, // Main reports errors and exits
	}
}

// showVersionOrUsage is the action of a line that names no command.
func showVersionOrUsage(c *cli.Context) error {
	if c.Bool("version") {
		return write(c, "fcache "+version.Number+"\n")
	}
	app := wholeApp() // this also sets cli.HelpPrinter
	cli.HelpPrinter(c.App.ErrWriter, briefHelp, app)
	return exit{code: exitError}
}

// wholeApp has every command and flag, for help and for suggestions.
func wholeApp() *cli.App {
	app := newApp(globalFlags())
	for _, builder := range builders() {
		app.Commands = append(app.Commands, builder.build())
	}
	installHelp(app)
	return app
}

// execute has urfave/cli carry out the command line.
func (inv *invocation) execute() error {
	app, args, err := inv.line.buildApp()
	if err != nil {
		return err
	}
	app.Reader = inv.stdin
	app.Writer = inv.stdout
	app.ErrWriter = inv.stderr
	for _, command := range app.Commands {
		command.HideHelp = true // otherwise urfave/cli takes the keys "help" and "h" for a subcommand
		command.Before = beforeAction
		command.OnUsageError = shortenValueError
	}
	return app.RunContext(context.WithValue(context.Background(), invocationKey{}, inv), args)
}

// shortenValueError turns package flag's `invalid value "…" for flag -NAME: CAUSE` into `--NAME: CAUSE`.
func shortenValueError(_ *cli.Context, err error, _ bool) error {
	if _, nameAndCause, found := strings.Cut(err.Error(), `" for flag -`); found {
		return errors.New("--" + nameAndCause)
	}
	return err
}

// beforeAction runs before the action of every command.
func beforeAction(c *cli.Context) error {
	inv := invocationOf(c)
	inv.quiet = c.Bool("quiet")
	inv.hintAtCapitalM()
	return checkArgumentCount(c)
}

// placeholders returns what stands for each argument in a command's ArgsUsage, such as "KEY" and "[VALUE]".
func placeholders(command *cli.Command) []string {
	return strings.Fields(strings.TrimPrefix(command.ArgsUsage, "[flags] -- "))
}

// repeatsLastArgument reports whether a command takes any number of arguments, as in "KEY…".
func repeatsLastArgument(command *cli.Command) bool {
	return strings.Contains(command.ArgsUsage, "…")
}

func checkArgumentCount(c *cli.Context) error {
	expected := placeholders(c.Command)
	given := c.NArg()
	tooFew := given < len(expected) && !strings.HasPrefix(expected[given], "[")
	tooMany := given > len(expected) && !repeatsLastArgument(c.Command)
	synopsis := strings.TrimSpace(c.Command.HelpName + " " + c.Command.ArgsUsage)
	switch {
	case tooFew:
		return fmt.Errorf("an argument is missing; usage: %s", synopsis)
	case tooMany:
		return fmt.Errorf("unexpected argument %q; usage: %s", c.Args().Get(len(expected)), synopsis)
	}
	return nil
}
