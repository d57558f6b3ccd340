package cmd

import (
	"bufio"
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/jsontext"
	"fcache/internal/quote"
)

func prefixFlag() cli.Flag {
	return &cli.StringFlag{Name: "prefix", Usage: "only keys that start with `P`"}
}

// recordFlags are the filters that only a record can pass.
func recordFlags() []cli.Flag {
	return []cli.Flag{
		listFlag("scope", "only records that have the scope `S` (repeatable: a record needs just one of the scopes)"),
		&cli.StringFlag{Name: "command", Usage: "only records whose command starts with the whole arguments `ARGS`, such as 'git log'"},
	}
}

// scopeSeparator stands between scopes wherever package filecache takes or gives several as one string.
const scopeSeparator = "\x00"

func scopes(c *cli.Context) string { return strings.Join(c.StringSlice("scope"), scopeSeparator) }

func alsoRemoteFlag() cli.Flag {
	return &cli.BoolFlag{Name: "also-remote", Usage: "include the remote's entries"}
}

func listCommand() *cli.Command {
	return &cli.Command{
		Name:    "list",
		Aliases: []string{"ls"},
		Usage:   "list the keys of fresh entries, sorted",
		UsageText: "fcache list -l --command git\n" +
			"fcache list -0 --prefix user: | xargs -0 fcache remove --",
		Description: "A key that has control characters is shown in a shell's $'…' quotes. " +
			"-0 and --json give every key exactly.",
		Flags: slices.Concat([]cli.Flag{
			prefixFlag(),
			&cli.BoolFlag{Name: "expired", Usage: "only expired entries"},
			&cli.BoolFlag{Name: "all", Usage: "both fresh and expired entries"},
			&cli.BoolFlag{Name: "0", Usage: "end each key with a NUL, and leave it unquoted"},
			&cli.BoolFlag{Name: "long", Aliases: []string{"l"}, Usage: "print a table, sorted by command, of each entry's size, age, time left and hits, and of a record's directory, scope and exit code"},
			&cli.BoolFlag{Name: "json", Usage: "print a line of JSON for each entry, with key, size, written_at, expires_at, expired and hits; a record also has command, directory, scope, scopes and exit_code"},
			alsoRemoteFlag(),
		}, recordFlags()),
		Action: withProgress("reading", withCache(list)),
	}
}

func list(c *cli.Context, cache *filecache.Cache) error {
	if err := errors.Join(refuseTogether(c, "0", "long", "json"), refuseTogether(c, "expired", "all")); err != nil {
		return err
	}
	// List goes on past a file that it cannot read, so its entries are written even if it fails.
	infos, listErr := cache.List(filecache.ListOptions{
		Prefix:     c.String("prefix"),
		Scope:      scopes(c),
		Command:    c.String("command"),
		Expired:    c.Bool("expired"),
		All:        c.Bool("all"),
		Hits:       c.Bool("long") || c.Bool("json"),
		AlsoRemote: c.Bool("also-remote"),
	})
	invocationOf(c).progress.clear()
	out := bufio.NewWriterSize(c.App.Writer, 64<<10) // Flush returns the error of any earlier write
	if c.Bool("long") {
		writeTable(out, infos, widthOf(c.App.Writer))
	} else {
		format := listFormat(c)
		for i := range infos {
			_, _ = out.WriteString(format(&infos[i]))
		}
	}
	return errors.Join(listErr, out.Flush())
}

// listFormat returns the function that gives list's output for one entry.
func listFormat(c *cli.Context) func(*filecache.Info) string {
	switch {
	case c.Bool("json"):
		return jsonLine
	case c.Bool("0") && isTerminal(c.App.Writer): // a key must never drive a terminal
		return func(info *filecache.Info) string { return quote.Printable(info.Key) + "\x00" }
	case c.Bool("0"):
		return func(info *filecache.Info) string { return info.Key + "\x00" }
	}
	return func(info *filecache.Info) string { return quote.Printable(info.Key) + "\n" }
}

// jsonLine does without encoding/json, which would change a key that is not UTF-8.
func jsonLine(info *filecache.Info) string {
	line := jsontext.AppendField([]byte{'{'}, "key", []byte(info.Key))
	line = strconv.AppendInt(append(line, `,"size":`...), info.Size, 10)
	line = jsontext.AppendTime(append(line, `,"written_at":`...), info.Written)
	line = jsontext.AppendTime(append(line, `,"expires_at":`...), info.Expires)
	line = strconv.AppendBool(append(line, `,"expired":`...), info.Expired)
	line = strconv.AppendInt(append(line, `,"hits":`...), info.Hits, 10)
	if info.Record != nil {
		line = jsontext.AppendField(append(line, ','), "command", []byte(info.Record.Command))
		line = appendScopeFields(line, info.Record.Scope)
	}
	if details, ok := memo.Describe(*info); ok {
		line = jsontext.AppendField(append(line, ','), "directory", []byte(details.Directory))
		line = strconv.AppendInt(append(line, `,"exit_code":`...), int64(details.ExitCode), 10)
	}
	return string(line) + "}\n"
}

// appendScopeFields gives a record's scopes twice: joined by commas in "scope", and as a list in "scopes".
func appendScopeFields(line []byte, joined string) []byte {
	withCommas := strings.ReplaceAll(joined, scopeSeparator, ",")
	line = jsontext.AppendField(append(line, ','), "scope", []byte(withCommas))
	line = append(line, `,"scopes":[`...)
	for scope := range strings.SplitSeq(joined, scopeSeparator) {
		if scope != "" {
			line = jsontext.AppendString(line, []byte(strings.ToValidUTF8(scope, "\ufffd")))
			line = append(line, ',')
		}
	}
	line = bytes.TrimSuffix(line, []byte{','})
	return append(line, ']')
}
