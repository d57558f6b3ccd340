package cmd

// This file has the commands that read or write one key.

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
)

func ttlFlag() cli.Flag {
	return durationFlag("ttl", "give the entry its own lifetime `D`, in place of the timeout")
}

func maxAgeFlag() cli.Flag { return durationFlag("max-age", "also miss if the entry is `D` old") }

func setCommand() *cli.Command {
	return &cli.Command{
		Name: "set", ArgsUsage: "KEY [VALUE]", Usage: "store a value",
		Description: "Stores VALUE, or else all of stdin. Readers see the old value or the new one, never a part.",
		UsageText:   "fcache set greeting hello\ngit log -5 | fcache set --ttl 1h recent",
		Flags: []cli.Flag{
			ttlFlag(),
			&cli.BoolFlag{Name: "if-absent", Usage: "exit 1, and store nothing, if there is a fresh entry"},
		},
		Action: withCache(set),
	}
}

func set(c *cli.Context, cache *filecache.Cache) error {
	options := []filecache.WriteOption{ttlOption(c)}
	if c.Bool("if-absent") {
		options = append(options, filecache.IfAbsent())
	}
	return cache.SetFrom(c.Args().First(), valueToStore(c), options...)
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
		Name: "get", ArgsUsage: "KEY", Usage: "write a value, or exit 1",
		Description: "Writes the value exactly, with no newline added. Of a command's record it writes the stdout.",
		UsageText:   "fcache get greeting\nfcache get --max-age 30s --default unknown weather",
		Flags: []cli.Flag{
			maxAgeFlag(),
			&cli.BoolFlag{Name: "peek", Usage: "leave usage and statistics alone"},
			&cli.StringFlag{Name: "default", Usage: "on a miss, write `V` and exit 0"},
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
	value, err := cache.Open(c.Args().First(), options...)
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
		Name: "has", ArgsUsage: "KEY", Usage: "exit 0 if get would hit, else 1",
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
		Name: "touch", ArgsUsage: "KEY", Usage: "restart a fresh entry's life",
		Description: "Exits 1 if the entry is absent or has expired.", UsageText: "fcache touch --ttl 1d greeting",
		Flags:  []cli.Flag{durationFlag("ttl", "give it the lifetime `D` from now on")},
		Action: withCache(touch),
	}
}

func touch(c *cli.Context, cache *filecache.Cache) error {
	return cache.Touch(c.Args().First(), ttlOption(c))
}

func incrCommand() *cli.Command {
	return &cli.Command{
		Name: "incr", ArgsUsage: "KEY [BY]", Usage: "add to a counter, atomically, and print the result",
		Description: "Adds BY, or 1. An absent, expired or non-integer value becomes BY. A counter keeps its deadline. " +
			"A result that does not fit 64 bits is an error.",
		UsageText: "fcache incr --ttl 1h requests\nfcache incr stock -3",
		Flags:     []cli.Flag{durationFlag("ttl", "the counter's lifetime `D`, if this creates it")},
		Action:    withCache(incr),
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
	total, err := cache.Incr(c.Args().First(), by, ttlOption(c))
	if err != nil {
		return err
	}
	return write(c, strconv.FormatInt(total, 10)+"\n")
}

func exchangeCommand() *cli.Command {
	return &cli.Command{
		Name: "exchange", ArgsUsage: "KEY [VALUE]", Usage: "store a value and write the one before, atomically",
		Description: "Stores VALUE, or else stdin. If there was no fresh value it stores all the same, and exits 1.",
		UsageText:   "previous=$(fcache exchange deployed v2)",
		Flags:       []cli.Flag{ttlFlag()},
		Action:      withCache(exchange),
	}
}

func exchange(c *cli.Context, cache *filecache.Cache) error {
	old, err := cache.ExchangeFrom(c.Args().First(), valueToStore(c), ttlOption(c))
	if err != nil {
		return err
	}
	return writeAndClose(c, old)
}

func pathCommand() *cli.Command {
	return &cli.Command{
		Name: "path", ArgsUsage: "KEY", Usage: "print the file of a key's entry",
		Description: "The file need not exist. It starts with a header if the entry has a ttl; get never shows that.",
		UsageText:   `ls -l "$(fcache path greeting)"`, Action: withCache(printPath),
	}
}

func printPath(c *cli.Context, cache *filecache.Cache) error {
	path, err := cache.Path(c.Args().First())
	if err != nil {
		return err
	}
	return write(c, path+"\n")
}
