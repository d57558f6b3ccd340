package cmd

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/remotepipe"
	"fcache/internal/signkey"
	"fcache/internal/version"
)

// manCommand prints the man page, for scripts/release.
func manCommand() *cli.Command {
	return &cli.Command{Name: "__man", Hidden: true, Action: printManPage}
}

// commandGroups has the heading that stands before each of these commands.
var commandGroups = map[string]string{
	"run":    "CACHING COMMANDS",
	"set":    "VALUES",
	"save":   "FOLDERS",
	"list":   "LOOKING AFTER THE CACHE",
	"config": "SETTING UP",
	"batch":  "SHELLS AND OTHER PROGRAMS",
}

func printManPage(c *cli.Context) error {
	app := wholeApp()
	page := new(manPage)
	page.request(`.TH FCACHE 1 "" "fcache ` + version.Number + `" "User Commands"`)
	page.request(".SH NAME")
	page.request(`fcache \- ` + app.Usage)
	page.request(".SH SYNOPSIS")
	page.lines("fcache run [flags] -- COMMAND [ARG…]\nfcache COMMAND [flags] [ARG…]")
	page.request(".SH DESCRIPTION")
	page.paragraph("fcache keeps values, the output of commands, and folders in a directory, until they expire. " + app.Description)
	for _, command := range app.VisibleCommands() {
		page.command(command)
	}
	page.request(".SH SETTINGS")
	page.flags(app.Flags)
	page.environment()
	page.filesAndStatus()
	return write(c, page.String())
}

// manPage is a page in roff's man macros.
type manPage struct{ strings.Builder }

func (p *manPage) request(line string) { p.WriteString(line + "\n") }

// text writes a line that roff takes for no request, and whose hyphens and quotes can be pasted into a shell.
func (p *manPage) text(line string) {
	escaper := strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "~", `\(ti`, "…", "...")
	p.request(`\&` + escaper.Replace(line))
}

func (p *manPage) paragraph(text string) {
	p.request(".PP")
	p.text(text)
}

func (p *manPage) lines(text string) {
	p.request(".PP\n.nf")
	for line := range strings.SplitSeq(text, "\n") {
		p.text(line)
	}
	p.request(".fi")
}

func (p *manPage) item(label, text string) {
	p.request(".TP\n.B")
	p.text(label)
	p.text(text)
}

func (p *manPage) command(command *cli.Command) {
	if heading := commandGroups[command.Name]; heading != "" {
		p.request(".SH " + heading)
	}
	p.request(".SS")
	p.text(strings.TrimSpace("fcache " + command.Name + " " + command.ArgsUsage))
	p.paragraph(strings.ToUpper(command.Usage[:1]) + command.Usage[1:] + ". " + command.Description)
	p.request(".RS")
	p.lines(command.UsageText)
	p.request(".RE")
	p.flags(command.Flags)
}

func (p *manPage) flags(flags []cli.Flag) {
	heading := ""
	for _, flag := range flags {
		if grouped, ok := flag.(cli.CategorizableFlag); ok && grouped.GetCategory() != heading {
			heading = grouped.GetCategory()
			p.paragraph(heading + ":")
		}
		p.item(describe(flag))
	}
}

func (p *manPage) environment() {
	p.request(".SH ENVIRONMENT")
	for _, s := range settings {
		p.item(s.variable, "the setting "+dashed(s.name))
	}
	for i := range runFlags {
		if flag := &runFlags[i]; flag.variable != "" {
			p.item(flag.variable, fmt.Sprintf("the flag %s of run", dashed(flag.name)))
		}
	}
	p.item(projectVariable, "the project to which saved folders belong")
	p.item(remotepipe.TokenVariable, "a bearer token for an HTTP remote")
	p.item(remotepipe.HeadersVariable, "more headers for the remote, as Name: value, one on each line")
	p.item(signkey.SignVariable, "the key that signs what goes to the remote")
	p.item(signkey.TrustVariable, "the keys of which one must have signed what comes from the remote")
	p.item(archiveVariable, "the release's archive that the template for GitLab installs")
}

func (p *manPage) filesAndStatus() {
	p.request(".SH FILES")
	p.item("~/.cache/fcache", "the cache directory, DIR, unless a setting or XDG_CACHE_HOME moves it; on macOS, ~/Library/Caches/fcache")
	p.item("DIR/*.cache", "the entries")
	p.item("DIR/.fcache/config", "the settings of all who use the directory")
	p.item(".fcache-tools", "at a project's top, what fcache should know of the project's tools")
	p.request(".SH EXIT STATUS")
	p.item("0", "success, or a hit")
	p.item("1", "a miss, or an unmet condition")
	p.item("2", "an error")
	p.paragraph("run exits with its command's code, or else with one of these:")
	p.item("124", "the command passed its --time-limit")
	p.item("125", "an error of fcache's own")
	p.item("126", "the command cannot be executed")
	p.item("127", "the command was not found")
	p.request(".SH SEE ALSO")
	p.paragraph("The guide and the reference are in the folder docs of each package, such as /usr/share/doc/fcache/docs.")
}
