package cmd

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
)

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:  "export",
		Usage: "print the fresh entries as JSON Lines",
		UsageText: "fcache export > cache.jsonl\n" +
			"fcache export --object --prefix user:",
		Description: "import restores all that export prints: binary values, ages, ttls and commands' records. " +
			"An imported entry that has no ttl expires by the shorter of the two caches' timeouts.",
		Flags: []cli.Flag{
			prefixFlag(),
			&cli.BoolFlag{Name: "object", Usage: `print one {"key": "value"} object in place of lines; this works only for text values`},
			alsoRemoteFlag(),
		},
		Action: exportEntries,
	}
}

func exportEntries(c *cli.Context) error {
	if !isTerminal(c.App.Writer) { // on a terminal, the entries and the progress line would overwrite each other
		invocationOf(c).showProgress("exporting")
	}
	cache, err := openCache(c)
	if err != nil {
		return err
	}
	return cache.Export(c.App.Writer, filecache.ExportOptions{
		Prefix: c.String("prefix"), Object: c.Bool("object"), AlsoRemote: c.Bool("also-remote"),
	})
}

func importCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		ArgsUsage: "[FILE]",
		Usage:     "store the entries that export printed",
		UsageText: "fcache import cache.jsonl\n" +
			`echo '{"region": "eu-west-1"}' | fcache import`,
		Description: "Reads FILE, or stdin if FILE is not given. " +
			`The input is lines as export prints them, or a {"key": "value"} object. ` +
			"In such an object, a value that is not a string is stored as its JSON text. " +
			"An entry keeps its age, and does not replace a newer entry. " +
			"A line may be up to 64 MiB long, and nest up to 200 deep. " +
			"A bad line stops the import; the entries before it stay stored.",
		Flags: []cli.Flag{
			prefixFlag(),
			&cli.BoolFlag{Name: "object", Usage: `read the input as a {"key": "value"} object, even if it looks like a line of export`},
			&cli.BoolFlag{Name: "also-remote", Usage: "write each entry to the remote too"},
		},
		Action: withProgress("importing", withCache(importEntries)),
	}
}

func importEntries(c *cli.Context, cache *filecache.Cache) error {
	path := c.Args().First()
	if c.NArg() == 0 || path == "-" {
		return importFrom(c, cache, stdinWithPrompt(c), "stdin")
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return importFrom(c, cache, file, path)
}

func importFrom(c *cli.Context, cache *filecache.Cache, source io.Reader, sourceName string) error {
	report, err := cache.Import(source, filecache.ImportOptions{
		Prefix: c.String("prefix"), Object: c.Bool("object"), AlsoRemote: c.Bool("also-remote"),
	})
	if errors.As(err, new(*filecache.LineError)) {
		return fmt.Errorf("%s, %w (stored before that: %s)", sourceName, err, entries(report.Stored))
	}
	if err != nil {
		return err
	}
	if isTerminal(c.App.ErrWriter) {
		summary := "stored " + entries(report.Stored)
		if report.Skipped > 0 {
			summary += fmt.Sprintf("; skipped %d, expired or older than the cache's own", report.Skipped)
		}
		say(c, summary)
	}
	return nil
}
