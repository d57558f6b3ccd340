package cmd

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/batch"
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
	if !isTerminal(c.App.Writer) { // or the two would write over each other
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
	var source io.Reader
	name := "stdin"
	if c.NArg() == 0 || c.Args().First() == "-" {
		source = input(c)
	} else {
		f, err := os.Open(c.Args().First())
		if err != nil {
			return err
		}
		defer f.Close()
		source, name = f, f.Name()
	}
	report, err := cache.Import(source, filecache.ImportOptions{
		Prefix: c.String("prefix"), Object: c.Bool("object"), AlsoRemote: c.Bool("also-remote"),
	})
	if errors.As(err, new(*filecache.LineError)) {
		err = fmt.Errorf("%s, %w (stored before that: %s)", name, err, entries(report.Stored))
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

func batchCommand() *cli.Command {
	return &cli.Command{
		Name: "batch", Usage: "answer many requests, a line of JSON each, in one process",
		Description: "Ops: get, set, has, remove, touch, incr, exchange and remove-all. Fields have the names of the flags, with _ for -. " +
			"Bytes that are not UTF-8 travel as key_base64 and value_base64. A line may take 16 MiB. " +
			`A bad one is answered {"ok":false,"error":"…"}, and the rest go on.`,
		UsageText: `printf '%s\n' '{"op":"set","key":"k","value":"v","ttl":"1h"}' '{"op":"get","key":"k"}' | fcache batch`,
		Action: withCache(func(c *cli.Context, cache *filecache.Cache) error {
			return batch.Serve(cache, c.App.Reader, c.App.Writer)
		}),
	}
}
