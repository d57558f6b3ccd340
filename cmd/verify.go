package cmd

import (
	"bufio"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/internal/quote"
)

func verifyCommand() *cli.Command {
	return &cli.Command{
		Name:      "verify",
		Usage:     "report damaged entries, and exit 1 if there are any",
		UsageText: "fcache verify || fcache verify --repair",
		Description: "Checks each entry against the checksum in its header. " +
			"A value stored with no ttl usually has no header, and then cannot be checked. " +
			"Entries in the format of a newer fcache are left alone.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "repair", Usage: "remove the damaged entries, count the cache's size and entries anew, and exit 0"},
		},
		Action: withProgress("verifying", withCache(verify)),
	}
}

func verify(c *cli.Context, cache *filecache.Cache) error {
	repair := c.Bool("repair")
	report, err := cache.Verify(repair)
	invocationOf(c).progress.clear()
	err = errors.Join(err, writeDamage(c, report.Damaged))
	if err != nil {
		return err
	}
	foundDamage := len(report.Damaged) > 0
	if isTerminal(c.App.ErrWriter) {
		summary := fmt.Sprintf("checked %s: %d damaged", entries(report.Checked), len(report.Damaged))
		if foundDamage && repair {
			summary += " and removed"
		}
		say(c, summary)
	}
	if foundDamage && !repair {
		return exit{code: exitMiss}
	}
	return nil
}

func writeDamage(c *cli.Context, damaged []filecache.Damage) error {
	out := bufio.NewWriter(c.App.Writer)
	for _, damage := range damaged {
		file := quote.Printable(damage.Path)
		if damage.Key != "" {
			file += " (" + quote.Printable(damage.Key) + ")"
		}
		_, _ = fmt.Fprintf(out, "%s: %v\n", file, damage.Cause)
	}
	return out.Flush()
}
