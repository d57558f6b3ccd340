package cmd

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/template"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
)

// The templates of help. They call these functions, beside urfave/cli's own:
//
//	column LABEL MARGIN TEXT   a label, with the text wrapped beside it from the margin on
//	flag FLAG MARGIN           the same for a flag and its usage
//	paragraph TEXT             the text, wrapped

const introduction = `{{.Name}}: {{.Usage}}

Usage:
  fcache COMMAND [flags] [ARG…]

Example:
{{indent 2 .UsageText}}

Commands:
{{range .VisibleCommands}}{{column .Name 14 .Usage}}{{end}}
`

// briefHelp is for a line that names no command.
const briefHelp = introduction + "See fcache --help for the settings, and fcache COMMAND --help for a command.\n"

const appHelp = introduction + `Settings:
{{range .VisibleFlags}}{{flag . 24}}{{end}}
{{paragraph .Description}}
See fcache COMMAND --help for a command's own flags.
`

const commandHelp = `fcache {{.Name}}: {{.Usage}}

Usage:
  {{trim (print "fcache " .Name " " .ArgsUsage)}}
{{with .Aliases}}  (also: {{join . ", "}})
{{end}}
Example:
{{indent 2 .UsageText}}
` + descriptionSection + subcommandsSection + flagsSection

// shortCommandHelp is for -h.
const shortCommandHelp = `fcache {{.Name}}: {{.Usage}}

Usage:
  {{trim (print "fcache " .Name " " .ArgsUsage)}}

Example:
{{indent 2 .UsageText}}
` + flagsSection + `
See fcache {{.Name}} --help for all the rest.
`

const descriptionSection = `{{with .Description}}
{{paragraph .}}{{end}}`

const subcommandsSection = `{{with .VisibleCommands}}
Subcommands:
{{range .}}{{column .Name 22 .Usage}}{{end}}{{end}}`

// flagsSection starts a new heading wherever the flags' Category changes.
// urfave/cli's own headings would sort the flags by name.
const flagsSection = `{{$heading := ""}}
{{- range .VisibleFlags}}
	{{- $next := or .Category "Flags"}}
	{{- if ne $next $heading}}
		{{- $heading = $next}}
		{{- printf "\n%s:\n" $heading}}
	{{- end}}
	{{- flag . 22}}
{{- end}}`

// installHelp gives an app fcache's texts and templates, and makes urfave/cli print help with printHelp.
func installHelp(app *cli.App) {
	app.UsageText = "fcache run --ttl 1h -- du -sk /usr"
	app.Description = "A flag beats the setting's environment variable, such as FCACHE_MAX_SIZE for --max-size. " +
		"A setting marked * may also be in the directory's config file, which counts last. " +
		"Flags may stand before or after the command and its arguments; -- ends the flags. " +
		"Write a duration like 500ms, 90s, 1h30m, 7d or never, and a size like 2M, 1.5GB or 512KiB. " +
		"fcache exits 0 for success or a hit, 1 for a miss or an unmet condition, and 2 for an error."
	app.CustomAppHelpTemplate = appHelp
	app.HideHelpCommand = true // otherwise urfave/cli lists a subcommand "help", which remove-all does not have
	for _, command := range app.Commands {
		command.CustomHelpTemplate = commandHelp
	}
	cli.HelpPrinter = printHelp
}

// shortHelpApp returns the app whose help -h prints. That has no descriptions, and of run's flags only the most used.
func shortHelpApp() *cli.App {
	app := wholeApp()
	app.CustomAppHelpTemplate = briefHelp
	for _, command := range app.Commands {
		command.CustomHelpTemplate = shortCommandHelp
		command.Flags = slices.DeleteFunc(command.Flags, func(flag cli.Flag) bool {
			grouped, ok := flag.(cli.CategorizableFlag)
			return ok && grouped.GetCategory() != "" && grouped.GetCategory() != mostUsedGroup
		})
	}
	return app
}

// printHelp fills in a template for a topic, which is the app or one command.
func printHelp(out io.Writer, layout string, topic any) {
	cli.HelpPrinterCustom(out, layout, topic, template.FuncMap{
		"column":    column,
		"paragraph": func(text string) string { return wrap("", 0, text) },
		"flag": func(flag cli.Flag, margin int) string {
			label, usage := describe(flag)
			return column(label, margin, usage)
		},
	})
}

func helpCommand() *cli.Command {
	return &cli.Command{
		Name:      "help",
		ArgsUsage: "[TOPIC]",
		Usage:     "show help",
		UsageText: "fcache help run",
		Action:    showHelp,
	}
}

func showHelp(c *cli.Context) error {
	topic := c.Args().First()
	if c.NArg() > 0 && findCommand(topic) == nil {
		return unknownCommand(topic)
	}
	app := wholeApp()
	app.Writer = c.App.Writer
	return app.Run(append([]string{"fcache", "--help"}, c.Args().Slice()...))
}

// describe returns the two columns of a flag's help, such as "--ttl D" and what that does.
func describe(flag cli.Flag) (label, usage string) {
	label, usage, _ = strings.Cut(flag.String(), "\t")
	label, _, _ = strings.Cut(label, " [") // urfave/cli spells a repeatable flag as "--env NAME [ --env NAME ]"
	return label, strings.TrimSuffix(usage, " (default: false)")
}

// column returns a label, indented by two, with text wrapped beside it from the margin on.
func column(label string, margin int, text string) string {
	return wrap(fmt.Sprintf("%-*s", margin, "  "+label+" "), margin, text)
}

// helpWidth is how many columns a line of help may fill.
const helpWidth = 80

// wrap breaks text into lines. The first line begins with start, and the others with margin spaces.
func wrap(start string, margin int, text string) string {
	var wrapped strings.Builder
	line := start
	for i, word := range strings.Fields(text) {
		switch {
		case i == 0:
			line += word
		case utf8.RuneCountInString(line+" "+word) <= helpWidth:
			line += " " + word
		default:
			wrapped.WriteString(line + "\n")
			line = strings.Repeat(" ", margin) + word
		}
	}
	return wrapped.String() + line + "\n"
}
