package cmd

// This file has the commands that read or write one key.

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/internal/units"
)

func ttlFlag() cli.Flag {
	return durationFlag("ttl", "make the entry expire after `D` (default: the --timeout setting)")
}

func maxAgeFlag() cli.Flag {
	return durationFlag("max-age", "miss if the entry is at least `D` old, even if it has not expired")
}

func allowExpiredFlag() cli.Flag {
	return &cli.BoolFlag{Name: "allow-expired", Usage: "also take an expired entry that is still on the disk"}
}

func setCommand() *cli.Command {
	return &cli.Command{
		Name:      "set",
		ArgsUsage: "KEY [VALUE]",
		Usage:     "store a value",
		UsageText: "fcache set greeting hello\n" +
			"git log -5 | fcache set --ttl 1h recent",
		Description: "Stores VALUE, or all of stdin if VALUE is not given. " +
			"A reader gets the whole old value or the whole new one.",
		Flags: []cli.Flag{
			ttlFlag(),
			&cli.StringFlag{Name: "until", Usage: "make the entry expire at `WHEN`: " + untilChoices},
			&cli.BoolFlag{Name: "not-empty", Usage: "if the value is empty, store nothing and exit 1"},
			&cli.BoolFlag{Name: "if-absent", Usage: "if the key has a fresh entry, store nothing and exit 1"},
		},
		Action: withCache(set),
	}
}

func set(c *cli.Context, cache *filecache.Cache) error {
	options := []filecache.WriteOption{ttlOption(c)}
	if c.Bool("if-absent") {
		options = append(options, filecache.IfAbsent())
	}
	if c.Bool("not-empty") {
		options = append(options, filecache.NotEmpty())
	}
	end, err := until(c)
	if err != nil {
		return err
	}
	if end != nil {
		options = append(options, filecache.Until(end(time.Now())))
	}
	hintAtTimeoutOfWrite(c, cache)
	return cache.SetFrom(c.Args().First(), valueToStore(c), options...)
}

// hintAtTimeoutOfWrite is for a value that gets no ttl. Other calls go by their own timeout, and not by the one that was typed here.
func hintAtTimeoutOfWrite(c *cli.Context, cache *filecache.Cache) {
	// Before the command's name, the flag is likely a setting that a script gives to all its calls.
	isTypedLikeTTL := func(flag typedFlag) bool { return flag.name == "timeout" && flag.afterCommand }
	if !slices.ContainsFunc(invocationOf(c).line.flags, isTypedLikeTTL) || c.IsSet("ttl") || c.IsSet("until") {
		return
	}
	others := filecache.Options{Dir: cache.Options().Dir, Shared: cache.Options().Shared}
	others.Timeout, _ = units.ParseDuration(os.Getenv("FCACHE_TIMEOUT"))
	usual, err := filecache.New(others)
	if typed := cache.Options().Timeout; err == nil && usual.Options().Timeout != typed {
		invocationOf(c).hint(fmt.Sprintf("--timeout holds only for this call, so to the others this entry expires after %s; you may want --ttl %s",
			units.FormatDuration(usual.Options().Timeout), units.FormatDuration(typed)))
	}
}

func ttlOption(c *cli.Context) filecache.WriteOption { return filecache.TTL(duration(c, "ttl")) }

func maxAgeOption(c *cli.Context) filecache.ReadOption {
	return filecache.MaxAge(duration(c, "max-age"))
}

// valueToStore returns the argument after the key, or else stdin.
func valueToStore(c *cli.Context) io.Reader {
	if c.NArg() > 1 {
		return strings.NewReader(c.Args().Get(1))
	}
	return stdinWithPrompt(c)
}

func readsTerminal(c *cli.Context) bool {
	file, isFile := c.App.Reader.(*os.File)
	return isFile && isTerminal(file)
}

// stdinWithPrompt returns stdin. If that is a terminal, it tells the user that fcache waits for input.
func stdinWithPrompt(c *cli.Context) io.Reader {
	if readsTerminal(c) {
		say(c, "reading from the terminal; end with Ctrl-D")
	}
	return c.App.Reader
}

func getCommand() *cli.Command {
	return &cli.Command{
		Name:      "get",
		ArgsUsage: "KEY",
		Usage:     "print a value, or exit 1 on a miss",
		UsageText: "fcache get greeting\n" +
			"fcache get --max-age 30s --default unknown weather",
		Description: "Prints the value exactly, with no newline added. " +
			"The value of a command's record is that command's stdout.",
		Flags: []cli.Flag{
			maxAgeFlag(),
			allowExpiredFlag(),
			&cli.BoolFlag{Name: "peek", Usage: "do not count this read, for eviction or in the statistics"},
			&cli.StringFlag{Name: "default", Usage: "on a miss, print `V` and exit 0"},
		},
		Action: withCache(get),
	}
}

func get(c *cli.Context, cache *filecache.Cache) error {
	err := writeHit(c, cache)
	if !errors.Is(err, filecache.ErrMiss) {
		return err
	}
	if !c.Bool("peek") {
		cache.CountMiss(c.Args().First())
	}
	if c.IsSet("default") {
		return write(c, c.String("default"))
	}
	return err
}

// writeHit writes the key's value and counts the hit. It leaves a miss
// uncounted, because the coprocess hands a miss on to a plain call, which counts it.
func writeHit(c *cli.Context, cache *filecache.Cache, options ...filecache.ReadOption) error {
	options = append(options, maxAgeOption(c), filecache.Peek())
	open := cache.Open
	if c.Bool("allow-expired") {
		open = cache.OpenAnyAge
	}
	if c.Bool("allow-expired") && c.IsSet("max-age") {
		return conflictError("allow-expired", "max-age")
	}
	value, err := open(c.Args().First(), options...)
	if err != nil {
		return err
	}
	if !c.Bool("peek") {
		cache.CountHit(value)
	}
	return writeAndClose(c, value)
}

func writeAndClose(c *cli.Context, value *filecache.Reader) error {
	defer value.Close()
	_, err := value.WriteTo(c.App.Writer)
	return err
}

func hasCommand() *cli.Command {
	return &cli.Command{
		Name:      "has",
		ArgsUsage: "KEY",
		Usage:     "exit 0 if get would hit, and 1 if not",
		UsageText: "fcache has greeting && echo cached",
		Flags:     []cli.Flag{maxAgeFlag()},
		Action:    withCache(has),
	}
}

func has(c *cli.Context, cache *filecache.Cache) error {
	hit, err := cache.Has(c.Args().First(), maxAgeOption(c))
	if err != nil {
		return err
	}
	return missUnless(hit)
}

func missUnless(hit bool) error {
	if !hit {
		return filecache.ErrMiss
	}
	return nil
}

func touchCommand() *cli.Command {
	return &cli.Command{
		Name:        "touch",
		ArgsUsage:   "KEY",
		Usage:       "start a fresh entry's lifetime again",
		UsageText:   "fcache touch --ttl 1d greeting",
		Description: "Exits 1 if the entry is absent, or has expired and --allow-expired is not given.",
		Flags:       []cli.Flag{durationFlag("ttl", "also change the entry's lifetime to `D`"), allowExpiredFlag()},
		Action:      withCache(touch),
	}
}

func touch(c *cli.Context, cache *filecache.Cache) error {
	options := []filecache.WriteOption{ttlOption(c)}
	if c.Bool("allow-expired") {
		options = append(options, filecache.AllowExpired())
	}
	return cache.Touch(c.Args().First(), options...)
}

func incrCommand() *cli.Command {
	return &cli.Command{
		Name:      "incr",
		ArgsUsage: "KEY [BY]",
		Usage:     "add to a counter, atomically, and print the result",
		UsageText: "fcache incr --ttl 1h requests\n" +
			"fcache incr stock -3",
		Description: "Adds BY to the counter, or 1 if BY is not given. " +
			"A value that is absent, expired or not an integer counts as 0. " +
			"Adding to a counter does not put off its expiry. " +
			"A result that does not fit 64 bits is an error.",
		Flags:  []cli.Flag{durationFlag("ttl", "if this call creates the counter, make it expire after `D`")},
		Action: withCache(incr),
	}
}

func incr(c *cli.Context, cache *filecache.Cache) (err error) {
	by := int64(1)
	if c.NArg() > 1 {
		typed := c.Args().Get(1)
		by, err = strconv.ParseInt(strings.TrimSpace(typed), 10, 64)
		if err != nil {
			return fmt.Errorf("cannot add %q; BY is a whole number that fits 64 bits", typed)
		}
	}
	hintAtTimeoutOfWrite(c, cache)
	total, err := cache.Incr(c.Args().First(), by, ttlOption(c))
	if err != nil {
		return err
	}
	return write(c, strconv.FormatInt(total, 10)+"\n")
}

func exchangeCommand() *cli.Command {
	return &cli.Command{
		Name:      "exchange",
		ArgsUsage: "KEY [VALUE]",
		Usage:     "store a value and print the previous one, atomically",
		UsageText: "previous=$(fcache exchange deployed v2)",
		Description: "Stores VALUE, or all of stdin if VALUE is not given. " +
			"If the key had no fresh value, exchange still stores the new one, and exits 1.",
		Flags:  []cli.Flag{ttlFlag()},
		Action: withCache(exchange),
	}
}

func exchange(c *cli.Context, cache *filecache.Cache) error {
	hintAtTimeoutOfWrite(c, cache)
	old, err := cache.ExchangeFrom(c.Args().First(), valueToStore(c), ttlOption(c))
	if err != nil {
		return err
	}
	return writeAndClose(c, old)
}

func pathCommand() *cli.Command {
	return &cli.Command{
		Name:      "path",
		ArgsUsage: "KEY",
		Usage:     "print the path of a key's file",
		UsageText: `ls -l "$(fcache path greeting)"`,
		Description: "The file need not exist. " +
			"If the entry has a ttl, its file has a header before the value. get prints only the value.",
		Action: withCache(printPath),
	}
}

func printPath(c *cli.Context, cache *filecache.Cache) error {
	path, err := cache.Path(c.Args().First())
	if err != nil {
		return err
	}
	return write(c, path+"\n")
}
