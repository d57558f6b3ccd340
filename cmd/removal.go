package cmd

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

const removalDetails = "It goes on past a file that it cannot remove, names each, and exits 2. Off a terminal it is silent on success."

func reportingFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "dry-run", Usage: "list what would go, and remove nothing"},
		&cli.BoolFlag{Name: "verbose", Aliases: []string{"v"}, Usage: "list what goes"},
		&cli.BoolFlag{Name: "json", Usage: "print removed, bytes, and a list of errors"},
		alsoRemoteFlag(),
	}
}

func removeAllCommand() *cli.Command {
	action := withProgress("checking", withCache(removeAll))
	return &cli.Command{
		Name: "remove-all", Aliases: []string{"removeAll", "clear"}, ArgsUsage: "[expired] [key-cached]",
		Usage: "remove every entry, or those that pass the filters",
		Description: "Filters combine: an entry must pass them all. " +
			"key-cached and --untouched need a job (--job or FCACHE_JOB). " + removalDetails,
		UsageText: "fcache remove-all --command 'git log'\nfcache remove-all --prefix user: --older-than 1h\nfcache --job \"$CI_JOB_ID\" remove-all --untouched",
		Flags: append([]cli.Flag{
			&cli.BoolFlag{Name: "expired", Usage: "only expired entries"},
			&cli.BoolFlag{Name: "key-cached", Usage: "only keys that this job has touched"},
			&cli.BoolFlag{Name: "untouched", Usage: "only keys that this job has not touched"},
			prefixFlag(),
			durationFlag("older-than", "only entries at least `D` old"),
		}, append(recordFlags(), reportingFlags()...)...),
		Subcommands: []*cli.Command{
			{Name: "expired", Usage: "the same as --expired", HideHelp: true, SkipFlagParsing: true, Action: action},
			{Name: "key-cached", Usage: "the same as --key-cached", HideHelp: true, SkipFlagParsing: true, Action: action},
		},
		Action: action,
	}
}

func removeAll(c *cli.Context, cache *filecache.Cache) error {
	filter := filecache.Filter{
		Expired: c.Bool("expired"), KeyCached: c.Bool("key-cached"), Untouched: c.Bool("untouched"), Job: cache.Options().Job,
		Prefix: c.String("prefix"), Scope: scopes(c), Command: c.String("command"), OlderThan: duration(c, "older-than"),
	}
	words := c.Args().Slice() // one subcommand may follow the other
	if len(c.Command.Subcommands) == 0 {
		words = append(words, c.Command.Name)
	}
	for _, word := range words {
		switch word {
		case "expired":
			filter.Expired = true
		case "key-cached":
			filter.KeyCached = true
		default:
			return fmt.Errorf("unknown filter %q; there are expired and key-cached, and flags like --prefix", word)
		}
	}
	if filter.KeyCached && filter.Untouched {
		return errors.New("key-cached and --untouched do not go together; choose one")
	}
	if (filter.KeyCached || filter.Untouched) && filter.Job == "" {
		return errors.New("nothing removed: touched keys are known only within a job; set FCACHE_JOB or --job, for the commands before this one too")
	}
	return sweep(c, func(opts filecache.RemoveOptions) (filecache.Report, error) { return cache.RemoveAll(filter, opts) })
}

func purgeCommand() *cli.Command {
	return &cli.Command{
		Name: "purge", Usage: "clean up: the command for cron",
		Description: "Removes expired entries, dead writers' temp files and old job records, then evicts down to the limits. " + removalDetails,
		UsageText:   "fcache purge\nfcache purge --dry-run", Flags: reportingFlags(),
		Action: withProgress("checking", withCache(func(c *cli.Context, cache *filecache.Cache) error { return sweep(c, cache.Purge) })),
	}
}

func nameOf(info filecache.Info) string {
	switch {
	case info.Key == "":
		return "(file) " + quote.Printable(filepath.Base(info.Path))
	case info.Path == "":
		return "(remote) " + quote.Printable(info.Key)
	}
	return quote.Printable(info.Key)
}

// sweep carries out a bulk removal and reports on it.
func sweep(c *cli.Context, removal func(filecache.RemoveOptions) (filecache.Report, error)) error {
	opts := filecache.RemoveOptions{DryRun: c.Bool("dry-run"), AlsoRemote: c.Bool("also-remote")}
	// Names wait until the end: a pager must not hold up a removal that has locks.
	var names []string
	talkative := c.Bool("verbose") || opts.DryRun && !c.Bool("json")
	if talkative {
		opts.OnRemove = func(info filecache.Info) {
			name := nameOf(info)
			if _, hash := hashOf(info.Key); opts.DryRun && hash != "" && info.Record != nil {
				name += "  " + quote.Escape(info.Record.Command)
			}
			names = append(names, name)
		}
	}
	report, err := removal(opts)
	invocationOf(c).progress.clear()
	if errors.Is(err, filecache.ErrNothingTouched) { // a pipeline whose steps were all skipped has not failed
		say(c, err.Error())
		err = nil
	} else if err != nil && len(report.Errors) == 0 {
		return err
	}
	verb := "removed "
	if opts.DryRun {
		verb = "would remove "
	}
	out := bufio.NewWriter(c.App.Writer)
	slices.Sort(names)
	for _, name := range names {
		if c.Bool("json") {
			say(c, verb+name)
		} else {
			_, _ = out.WriteString(name + "\n")
		}
	}
	if c.Bool("json") {
		_, _ = out.WriteString("{" + batch.ReportFields(report) + "}\n")
	}
	err = errors.Join(err, out.Flush())
	if !c.Bool("json") && (talkative || isTerminal(c.App.ErrWriter)) {
		say(c, verb+entries(report.Removed)+", "+units.FormatSize(report.Bytes))
	}
	return err
}

func verifyCommand() *cli.Command {
	return &cli.Command{
		Name: "verify", Usage: "report damaged entries, and exit 1 if there are any",
		Description: "Checks each entry that has a header against its checksum. A bare value has none. Entries of a newer format are left alone.",
		UsageText:   "fcache verify || fcache verify --repair",
		Flags:       []cli.Flag{&cli.BoolFlag{Name: "repair", Usage: "remove the damaged entries, recount, and exit 0"}},
		Action:      withProgress("verifying", withCache(verify)),
	}
}

func verify(c *cli.Context, cache *filecache.Cache) error {
	report, err := cache.Verify(c.Bool("repair"))
	invocationOf(c).progress.clear()
	out := bufio.NewWriter(c.App.Writer)
	for _, damage := range report.Damaged {
		file := quote.Printable(damage.Path)
		if damage.Key != "" {
			file += " (" + quote.Printable(damage.Key) + ")"
		}
		_, _ = fmt.Fprintf(out, "%s: %v\n", file, damage.Cause)
	}
	if err = errors.Join(err, out.Flush()); err != nil {
		return err
	}
	if isTerminal(c.App.ErrWriter) {
		outcome := ""
		if len(report.Damaged) > 0 && c.Bool("repair") {
			outcome = " and removed"
		}
		say(c, fmt.Sprintf("checked %s: %d damaged%s", entries(report.Checked), len(report.Damaged), outcome))
	}
	if len(report.Damaged) > 0 && !c.Bool("repair") {
		return exit{code: exitMiss}
	}
	return nil
}
