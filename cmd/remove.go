package cmd

import (
	"errors"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/internal/quote"
)

func removeCommand() *cli.Command {
	return &cli.Command{
		Name:      "remove",
		Aliases:   []string{"rm"},
		ArgsUsage: "KEY…",
		Usage:     "remove entries",
		UsageText: "fcache remove greeting recent\n" +
			"fcache remove run:3f2a9c1e",
		Description: "It is no error if a key is absent. " +
			"A record's key may be given in the short form that list --long shows.",
		Action: withCache(remove),
	}
}

func remove(c *cli.Context, cache *filecache.Cache) error {
	// Every key is checked first, so that a bad key changes nothing.
	var keys, absent []string
	for _, typed := range c.Args().Slice() {
		key, found, err := expandKey(cache, typed)
		if err != nil {
			return err
		}
		keys = append(keys, key)
		if !found {
			absent = append(absent, quote.Printable(typed))
		}
	}
	var errs []error
	for _, key := range keys { // the remote may have a key that is absent here
		errs = append(errs, cache.Remove(key))
	}
	if len(absent) > 0 && isTerminal(c.App.ErrWriter) {
		say(c, foundNothing(cache)+" for "+strings.Join(absent, ", "))
	}
	return errors.Join(errs...)
}

// foundNothing begins the message of a removal that found no local entry. The remote may have had one.
func foundNothing(cache *filecache.Cache) string {
	if cache.Options().Remote != nil {
		return "found nothing on this machine"
	}
	return "found nothing"
}
