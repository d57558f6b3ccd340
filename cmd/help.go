package cmd

import (
	"fmt"
	"io"
	"strings"
	"text/template"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
)

const introduction = `{{.Name}}: {{.Usage}}

Usage:
  fcache COMMAND [flags] [ARG…]

Example:
{{indent 2 .UsageText}}

Commands:
{{range .VisibleCommands}}{{column .Name 14 .Usage}}{{end}}
`

const briefHelp = introduction + "fcache --help has the settings, and fcache COMMAND --help tells more.\n"

const appHelp = introduction + `Settings:
{{range .VisibleFlags}}{{flag . 24}}{{end}}
{{column "" 0 .Description}}
fcache COMMAND --help tells more.
`

const commandHelp = `fcache {{.Name}}: {{.Usage}}

Usage:
  {{trim (print "fcache " .Name " " .ArgsUsage)}}
{{with .Aliases}}  (also: {{join . ", "}})
{{end}}
Example:
{{indent 2 .UsageText}}
{{with .Description}}
{{column "" 0 .}}{{end}}{{with .VisibleCommands}}
Subcommands:
{{range .}}{{column .Name 22 .Usage}}{{end}}{{end}}{{$group := ""}}{{range .VisibleFlags}}{{if ne $group (or .Category "Flags")}}{{$group = or .Category "Flags"}}
{{$group}}:
{{end}}{{flag . 22}}{{end}}`

// dressHelp gives the library's help our examples, and a layout that fits 80 columns.
func dressHelp(app *cli.App) {
	app.UsageText = "fcache run --ttl 1h -- du -s /usr"
	app.Description = "A setting comes from its flag, else its variable (FCACHE_MAX_SIZE for --max-size), " +
		"else, if marked *, the directory's config file. " +
		"Flags may stand before or after the command and its arguments; -- ends them. " +
		"Durations are like 500ms, 90s, 1h30m, 7d or never; sizes like 2M, 1.5GB or 512KiB. " +
		"Exit codes: 0 for done or a hit, 1 for a miss or a condition not met, 2 for an error."
	app.CustomAppHelpTemplate = appHelp
	for _, c := range app.Commands {
		c.CustomHelpTemplate = commandHelp
	}
	cli.HelpPrinter = func(w io.Writer, layout string, topic any) {
		cli.HelpPrinterCustom(w, layout, topic, template.FuncMap{"column": column, "flag": func(f cli.Flag, margin int) string {
			label, usage := describe(f)
			return column(label, margin, usage)
		}})
	}
}

func helpCommand() *cli.Command {
	return &cli.Command{
		Name: "help", ArgsUsage: "[TOPIC]", Usage: "show help", UsageText: "fcache help run",
		Action: func(c *cli.Context) error {
			if c.NArg() > 0 && findCommand(c.Args().First()) == nil {
				return unknownCommand(c.Args().First())
			}
			app := wholeApp()
			app.Writer = c.App.Writer
			return app.Run(append([]string{"fcache", "--help"}, c.Args().Slice()...))
		},
	}
}

// describe returns the two columns of a flag's help.
func describe(f cli.Flag) (label, usage string) {
	label, usage, _ = strings.Cut(f.String(), "\t")
	label, _, _ = strings.Cut(label, " [")
	return label, strings.TrimSuffix(usage, " (default: false)")
}

// column returns a label, indented by two, with text wrapped beside it from the margin on.
func column(label string, margin int, text string) string {
	const width = 80
	line, wrapped := "", ""
	if label != "" {
		line = fmt.Sprintf("  %-*s", margin-2, label+" ")
	}
	for i, word := range strings.Fields(text) {
		switch {
		case i == 0:
			line += word
		case utf8.RuneCountInString(line+word) >= width:
			wrapped, line = wrapped+line+"\n", strings.Repeat(" ", margin)+word
		default:
			line += " " + word
		}
	}
	return wrapped + line + "\n"
}
