package cmd

// This file has the commands that remove many entries: remove-all and purge.

import (
	"bufio"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/batch"
	"fcache/filecache"
	"fcache/internal/quote"
	"fcache/internal/units"
)

// removalDetails ends the description of both commands.
const removalDetails = "If a file cannot be removed, fcache names it, goes on with the rest, and exits 2. " +
	"On success it prints a summary if stderr is a terminal, and otherwise nothing."

// removalFlags are the flags that both commands take.
func removalFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "dry-run", Usage: "list what would be removed, and remove nothing"},
		&cli.BoolFlag{Name: "verbose", Aliases: []string{"v"}, Usage: "list what is removed"},
		&cli.BoolFlag{Name: "json", Usage: "print a JSON object with the fields removed, bytes and errors"},
		alsoRemoteFlag(),
	}
}

func removeAllCommand() *cli.Command {
	action := withProgress("checking", withCache(removeAll))
	return &cli.Command{
		Name:      "remove-all",
		Aliases:   []string{"removeAll", "clear"},
		ArgsUsage: "[expired] [key-cached]",
		Usage:     "remove every entry, or those that pass the filters",
		UsageText: "fcache remove-all --command 'git log'\n" +
			"fcache remove-all --prefix user: --older-than 1h\n" +
			`fcache --job "$CI_JOB_ID" remove-all --untouched`,
		Description: "With several filters, an entry is removed only if it passes them all. " +
			"--key-cached and --untouched need a job, named by --job or FCACHE_JOB. " +
			removalDetails,
		Flags: slices.Concat([]cli.Flag{
			&cli.BoolFlag{Name: "expired", Usage: "only expired entries"},
			&cli.BoolFlag{Name: "key-cached", Usage: "only keys that this job has read, written or run"},
			&cli.BoolFlag{Name: "untouched", Usage: "only keys that this job has not read, written or run"},
			prefixFlag(),
			durationFlag("unused-for", "only entries that nobody has read or written for `D`"),
			durationFlag("older-than", "only entries that are at least `D` old"),
		}, recordFlags(), removalFlags()),
		Subcommands: []*cli.Command{
			{Name: "expired", Usage: "the same as --expired", HideHelp: true, SkipFlagParsing: true, Action: action},
			{Name: "key-cached", Usage: "the same as --key-cached", HideHelp: true, SkipFlagParsing: true, Action: action},
		},
		Action: action,
	}
}

func removeAll(c *cli.Context, cache *filecache.Cache) error {
	filter, err := removalFilter(c, cache.Options().Job)
	if err != nil {
		return err
	}
	return removeAndReport(c, func(opts filecache.RemoveOptions) (filecache.Report, error) {
		return cache.RemoveAll(filter, opts)
	})
}

// removalFilter reads the filters of remove-all from its flags and subcommands.
func removalFilter(c *cli.Context, job string) (filecache.Filter, error) {
	filter := filecache.Filter{
		Expired:   c.Bool("expired"),
		KeyCached: c.Bool("key-cached"),
		Untouched: c.Bool("untouched"),
		Job:       job,
		Prefix:    c.String("prefix"),
		Scope:     scopes(c),
		Command:   c.String("command"),
		OlderThan: duration(c, "older-than"),
		UnusedFor: duration(c, "unused-for"),
	}
	// In "remove-all expired key-cached", the first filter is the subcommand and the second is its argument.
	names := c.Args().Slice()
	inSubcommand := len(c.Command.Subcommands) == 0
	if inSubcommand {
		names = append(names, c.Command.Name)
	}
	for _, name := range names {
		switch name {
		case "expired":
			filter.Expired = true
		case "key-cached":
			filter.KeyCached = true
		default:
			return filter, fmt.Errorf("unknown filter %q; there are expired and key-cached, and flags like --prefix", name)
		}
	}
	if filter.KeyCached && filter.Untouched {
		return filter, errors.New("key-cached and --untouched do not go together; choose one")
	}
	needsJob := filter.KeyCached || filter.Untouched
	if needsJob && job == "" {
		return filter, errors.New("nothing removed: touched keys are known only within a job; set FCACHE_JOB or --job, for the commands before this one too")
	}
	return filter, nil
}

func purgeCommand() *cli.Command {
	return &cli.Command{
		Name:  "purge",
		Usage: "remove what has expired; run this from cron",
		UsageText: "fcache purge\n" +
			"fcache purge --dry-run",
		Description: "Removes expired entries, the temp files of writers that died, and old jobs' lists of keys. " +
			"Then it evicts entries until the cache is within its limits. " +
			removalDetails,
		Flags:  removalFlags(),
		Action: withProgress("checking", withCache(purge)),
	}
}

func purge(c *cli.Context, cache *filecache.Cache) error { return removeAndReport(c, cache.Purge) }

// removeAndReport carries out a removal of many entries, and reports on it as removalFlags ask.
func removeAndReport(c *cli.Context, removal func(filecache.RemoveOptions) (filecache.Report, error)) error {
	opts := filecache.RemoveOptions{DryRun: c.Bool("dry-run"), AlsoRemote: c.Bool("also-remote")}
	// The names are written only at the end, so that a pager cannot hold up a removal that holds locks.
	var names []string
	if listsRemoved(c) {
		opts.OnRemove = func(info filecache.Info) { names = append(names, removedName(&info, opts)) }
	}
	report, err := removal(opts)
	invocationOf(c).progress.clear()
	if errors.Is(err, filecache.ErrNothingTouched) { // a pipeline whose steps were all skipped has not failed
		say(c, err.Error())
		err = nil
	}
	failedAsAWhole := err != nil && len(report.Errors) == 0
	if failedAsAWhole {
		return err
	}
	slices.Sort(names)
	return errors.Join(err, writeRemovalReport(c, report, names))
}

// listsRemoved reports whether the user wants each removed entry named.
func listsRemoved(c *cli.Context) bool {
	isPlainDryRun := c.Bool("dry-run") && !c.Bool("json")
	return c.Bool("verbose") || isPlainDryRun
}

// removedName returns how a removed entry is listed. A dry run adds the command to a hashed key.
func removedName(info *filecache.Info, opts filecache.RemoveOptions) string {
	if info.Key == "" { // a temp file, or an entry whose key cannot be read
		return "(file) " + quote.Printable(filepath.Base(info.Path))
	}
	name := quote.Printable(info.Key)
	if info.Path == "" {
		name = "(remote) " + name
	}
	if opts.DryRun && hasHashedKey(info) {
		name += "  " + quote.Escape(info.Record.Command)
	}
	return name
}

func writeRemovalReport(c *cli.Context, report filecache.Report, names []string) error {
	verb := "removed "
	if c.Bool("dry-run") {
		verb = "would remove "
	}
	if c.Bool("json") { // stdout must hold nothing but the JSON, so the names go to stderr
		for _, name := range names {
			say(c, verb+name)
		}
		return write(c, "{"+batch.ReportFields(report)+"}\n")
	}
	out := bufio.NewWriter(c.App.Writer)
	for _, name := range names {
		_, _ = out.WriteString(name + "\n")
	}
	err := out.Flush()
	if listsRemoved(c) || isTerminal(c.App.ErrWriter) {
		say(c, verb+entries(report.Removed)+", "+units.FormatSize(report.Bytes))
	}
	return err
}
