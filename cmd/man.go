package cmd

import (
	"errors"
	"strings"

	"github.com/urfave/cli/v2"
)

// manWriter is implemented by *cli.App, unless the build leaves out the Markdown libraries, as scripts/build does.
type manWriter interface {
	ToManWithSection(section int) (string, error)
}

// manCommand prints the man page, for scripts/release.
func manCommand() *cli.Command {
	return &cli.Command{Name: "__man", Hidden: true, Action: printManPage}
}

func printManPage(c *cli.Context) error {
	app := wholeApp()
	writer, ok := any(app).(manWriter)
	if !ok {
		return errors.New("this build has no man page; try go run . __man")
	}
	// urfave/cli's page shows only a command's Usage and UsageText, so the synopsis and the description join Usage.
	escapeMarkdown := strings.NewReplacer("*", `\*`, "_", `\_`, "[", `\[`, `\`, `\\`).Replace
	app.Description = escapeMarkdown(app.Description)
	for _, command := range app.Commands {
		synopsis := "fcache " + command.Name + " " + command.ArgsUsage
		command.Usage = escapeMarkdown(synopsis + "\n\n" + command.Usage + ". " + command.Description)
		command.UsageText = "# for example\n" + command.UsageText
	}
	const userCommands = 1 // the section of the manual
	page, err := writer.ToManWithSection(userCommands)
	return errors.Join(err, write(c, page))
}
