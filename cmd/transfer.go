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
		Name: "export", Usage: "write the fresh entries as JSON Lines",
		Description: "Binary values, ages, ttls and command records all come back with import. An entry with no ttl lives by the shorter of the two caches' timeouts.",
		UsageText:   "fcache export > cache.jsonl\nfcache export --object --prefix user:",
		Flags: []cli.Flag{
			prefixFlag(),
			&cli.BoolFlag{Name: "object", Usage: "write one {\"key\": \"value\"} object, for text values only"},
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
		Name: "import", ArgsUsage: "[FILE]", Usage: "store what export wrote",
		Description: `Reads FILE, or else stdin: records as export writes them, or a {"key": "value"} object, in which a value ` +
			"that is no string is stored as its JSON text. An entry keeps its age, and does not replace a newer one. " +
			"A record may take 64 MiB and nest 200 deep. A bad record stops the import, and those before it stay.",
		UsageText: "fcache import cache.jsonl\necho '{\"region\": \"eu-west-1\"}' | fcache import",
		Flags: []cli.Flag{
			prefixFlag(),
			&cli.BoolFlag{Name: "object", Usage: "read a {\"key\": \"value\"} object even if it looks like a record"},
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
