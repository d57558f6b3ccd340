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
		Name: "stats", Usage: "show how full the cache is, and what it saves",
		Description: "Entries and bytes include expired entries that are still on disk.",
		UsageText:   "fcache stats\nfcache stats --json | jq .seconds_saved",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "json", Usage: "print entries, expired, bytes, hits, misses, evictions, seconds_saved, policy, active_policy, and for auto hit_rates"},
			&cli.BoolFlag{Name: "reset", Usage: "set hits, misses, evictions and time saved to zero"},
		},
		Action: withProgress("counting", withCache(showStats)),
	}
}

func showStats(c *cli.Context, cache *filecache.Cache) error {
	if c.Bool("reset") {
		if err := cache.ResetStats(); err != nil || !c.Bool("json") {
			return err
		}
	}
	stats, err := cache.Stats()
	if err != nil {
		return err
	}
	invocationOf(c).progress.clear()
	if !c.Bool("json") {
		return write(c, statsText(&stats, cache.Options()))
	}
	rates := map[string]float64{}
	for _, c := range stats.Candidates {
		rates[c.Policy] = c.HitRate
	}
	return json.NewEncoder(c.App.Writer).Encode(struct {
		Entries      int64              `json:"entries"`
		Expired      int64              `json:"expired"`
		Bytes        int64              `json:"bytes"`
		Hits         int64              `json:"hits"`
		Misses       int64              `json:"misses"`
		Evictions    int64              `json:"evictions"`
		SecondsSaved float64            `json:"seconds_saved"`
		Policy       string             `json:"policy"`
		ActivePolicy string             `json:"active_policy"`
		HitRates     map[string]float64 `json:"hit_rates,omitempty"`
	}{
		stats.Entries, stats.Expired, stats.Bytes, stats.Hits, stats.Misses, stats.Evictions,
		stats.Saved.Seconds(), stats.Policy, stats.ActivePolicy, rates,
	})
}

func statsText(s *filecache.Stats, opts filecache.Options) string {
	var out strings.Builder
	row := func(label, text string) { fmt.Fprintf(&out, "%-11s %s\n", label, text) }
	row("Directory", quote.Printable(opts.Dir))
	row("Entries", against(s.Entries, opts.MaxEntries, humanize.Comma))
	row("Size", against(s.Bytes, opts.MaxSize, units.FormatSize))
	if s.Expired > 0 {
		row("Expired", humanize.Comma(s.Expired)+" (fcache purge removes them)")
	}
	if reads := s.Hits + s.Misses; reads == 0 {
		row("Hit rate", "no reads yet")
	} else {
		row("Hit rate", fmt.Sprintf("%.1f%% (%s, %s)", 100*float64(s.Hits)/float64(reads), count(s.Hits, "hit", "hits"), count(s.Misses, "miss", "misses")))
	}
	row("Time saved", units.Roughly(s.Saved))
	row("Evictions", humanize.Comma(s.Evictions))
	if s.Policy == s.ActivePolicy {
		row("Policy", s.Policy)
	} else {
		row("Policy", s.Policy+", following "+s.ActivePolicy)
	}
	for _, c := range s.Candidates {
		row("  "+c.Policy, fmt.Sprintf("%s %.1f%%", bar(c.HitRate), 100*c.HitRate))
	}
	if s.Entries > 0 {
		out.WriteString("Ages\n")
		for _, group := range s.Ages {
			label := "  < " + units.FormatDuration(group.Under)
			if group.Under == filecache.Never {
				label = "  older"
			}
			row(label, bar(float64(group.Entries)/float64(s.Entries))+" "+humanize.Comma(group.Entries))
		}
	}
	return out.String()
}

func against(amount, limit int64, format func(int64) string) string {
	if limit == filecache.Unlimited {
		return format(amount) + " (no limit)"
	}
	share := float64(amount) / float64(limit)
	return fmt.Sprintf("%s %s of %s (%.0f%%)", bar(share), format(amount), format(limit), 100*share)
}

func bar(share float64) string {
	const width = 20
	filled := int(math.Round(min(share, 1) * width))
	if share > 0 {
		filled = max(filled, 1)
	}
	return strings.Repeat("█", filled) + strings.Repeat("░", width-filled)
}
