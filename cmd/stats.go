package cmd

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/internal/quote"
	"fcache/internal/units"
)

func statsCommand() *cli.Command {
	return &cli.Command{
		Name:  "stats",
		Usage: "show how full the cache is, and how much time it has saved",
		UsageText: "fcache stats\n" +
			"fcache stats --json | jq .seconds_saved\n" +
			"fcache stats --steps",
		Description: "The counts of entries and bytes include expired entries that are still on disk. " +
			"A step is one command line of fcache run, in one folder of its project. " +
			"--steps and --markdown cover the job that --job or FCACHE_JOB names, or else all time. " +
			"A step's time saved is less the time that its hits took, and its time spent is what its misses took.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "json", Usage: "print a JSON object with entries, expired, bytes, hits, misses, evictions, seconds_saved, policy and active_policy; the policy auto adds hit_rates"},
			&cli.BoolFlag{Name: "steps", Usage: "show each step's hits, misses, time saved and spent, and why it last missed; with --json, print job and steps, each with command, folder, hits, misses, seconds_saved, seconds_spent and last_reason"},
			&cli.BoolFlag{Name: "markdown", Usage: "append the steps as a Markdown table to the file that GITHUB_STEP_SUMMARY names, or else print that table"},
			&cli.BoolFlag{Name: "reset", Usage: "set hits, misses, evictions and time saved to zero, and forget the steps"},
		},
		Action: withProgress("counting", withCache(showStats)),
	}
}

func showStats(c *cli.Context, cache *filecache.Cache) error {
	if err := refuseTogether(c, "markdown", "json"); err != nil {
		return err
	}
	wantsSteps := c.Bool("steps") || c.Bool("markdown")
	if c.Bool("reset") {
		if err := cache.ResetStats(); err != nil {
			return err
		}
		if !c.Bool("json") && !wantsSteps {
			return nil
		}
	}
	if wantsSteps {
		return showSteps(c, cache)
	}
	stats, err := cache.Stats()
	if err != nil {
		return err
	}
	invocationOf(c).progress.clear()
	if c.Bool("json") {
		return json.NewEncoder(c.App.Writer).Encode(newStatsJSON(&stats))
	}
	return write(c, statsText(&stats, cache.Options()))
}

// statsJSON is the output of stats --json.
type statsJSON struct {
	Entries      int64              `json:"entries"`
	Expired      int64              `json:"expired"`
	Bytes        int64              `json:"bytes"`
	Hits         int64              `json:"hits"`
	Misses       int64              `json:"misses"`
	Evictions    int64              `json:"evictions"`
	SecondsSaved float64            `json:"seconds_saved"`
	Policy       string             `json:"policy"`
	ActivePolicy string             `json:"active_policy"`
	HitRates     map[string]float64 `json:"hit_rates,omitempty"` // by policy, of those that auto chooses among
}

func newStatsJSON(stats *filecache.Stats) statsJSON {
	hitRates := map[string]float64{}
	for _, candidate := range stats.Candidates {
		hitRates[candidate.Policy] = candidate.HitRate
	}
	return statsJSON{
		Entries:      stats.Entries,
		Expired:      stats.Expired,
		Bytes:        stats.Bytes,
		Hits:         stats.Hits,
		Misses:       stats.Misses,
		Evictions:    stats.Evictions,
		SecondsSaved: stats.Saved.Seconds(),
		Policy:       stats.Policy,
		ActivePolicy: stats.ActivePolicy,
		HitRates:     hitRates,
	}
}

func statsText(stats *filecache.Stats, opts filecache.Options) string {
	var out strings.Builder
	writeRow := func(label, text string) { fmt.Fprintf(&out, "%-11s %s\n", label, text) }
	writeRow("Directory", quote.Printable(opts.Dir))
	writeRow("Entries", shareOfLimit(stats.Entries, opts.MaxEntries, humanize.Comma))
	writeRow("Size", shareOfLimit(stats.Bytes, opts.MaxSize, units.FormatSize))
	if stats.Expired > 0 {
		writeRow("Expired", humanize.Comma(stats.Expired)+" (fcache purge removes them)")
	}
	writeRow("Hit rate", hitRateText(stats))
	writeRow("Time saved", units.Roughly(stats.Saved))
	writeRow("Evictions", humanize.Comma(stats.Evictions))
	if stats.Policy == stats.ActivePolicy {
		writeRow("Policy", stats.Policy)
	} else {
		writeRow("Policy", stats.Policy+", following "+stats.ActivePolicy)
	}
	for _, candidate := range stats.Candidates {
		writeRow("  "+candidate.Policy, fmt.Sprintf("%s %.1f%%", bar(candidate.HitRate), 100*candidate.HitRate))
	}
	if stats.Entries > 0 {
		out.WriteString("Ages\n")
		for _, group := range stats.Ages {
			label := "  < " + units.FormatDuration(group.Under)
			if group.Under == filecache.Never {
				label = "  older"
			}
			share := float64(group.Entries) / float64(stats.Entries)
			writeRow(label, bar(share)+" "+humanize.Comma(group.Entries))
		}
	}
	return out.String()
}

func hitRateText(stats *filecache.Stats) string {
	reads := stats.Hits + stats.Misses
	if reads == 0 {
		return "no reads yet"
	}
	percent := 100 * float64(stats.Hits) / float64(reads)
	return fmt.Sprintf("%.1f%% (%s, %s)", percent, count(stats.Hits, "hit", "hits"), count(stats.Misses, "miss", "misses"))
}

// shareOfLimit returns a bar and a text such as "83 MB of 500 MB (17%)".
func shareOfLimit(amount, limit int64, format func(int64) string) string {
	if limit == filecache.Unlimited {
		return format(amount) + " (no limit)"
	}
	share := float64(amount) / float64(limit)
	return fmt.Sprintf("%s %s of %s (%.0f%%)", bar(share), format(amount), format(limit), 100*share)
}

// bar draws a share from 0 to 1. Any share above 0 fills at least one place.
func bar(share float64) string {
	const width = 20
	filled := int(math.Round(min(share, 1) * width))
	if share > 0 {
		filled = max(filled, 1)
	}
	return strings.Repeat("█", filled) + strings.Repeat("░", width-filled)
}
