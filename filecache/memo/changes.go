package memo

import (
	"slices"
	"strconv"
	"strings"
	"syscall"

	"fcache/filecache"
	"fcache/filecache/memo/internal/inputs"
	"fcache/internal/quote"
)

// Changes is how a call's input files differ from those of the same command's latest record.
type Changes struct{ Added, Changed, Removed []string }

// String names the first few of each kind, and counts the rest. It is empty if there are none.
func (c Changes) String() string {
	var kinds []string
	add := func(kind string, names []string) {
		if len(names) > 0 {
			kinds = append(kinds, kind+" "+firstFew(names))
		}
	}
	add("changed", c.Changed)
	add("added", c.Added)
	add("removed", c.Removed)
	return strings.Join(kinds, "; ")
}

// mostNamed is how many of a list's items a message names.
const mostNamed = 3

func firstFew(names []string) string { return listAtMost(names, mostNamed) }

// listAtMost returns a text such as "a, b, c and 4 more".
func listAtMost(names []string, limit int) string {
	var words []string
	for _, name := range names[:min(len(names), limit)] {
		words = append(words, quote.Printable(name))
	}
	if len(names) > limit {
		return strings.Join(words, ", ") + " and " + strconv.Itoa(len(names)-limit) + " more"
	}
	return strings.Join(words, ", ")
}

// Changes compares the call's input files, if it has any, with those of the command's nearest recorded run.
func (c *Call) Changes() Changes {
	if c.uncached != nil {
		return Changes{}
	}
	c.findNearest()
	if c.latest.nearest != nil {
		return tracedChanges(c.latest)
	}
	if len(c.key.matchedFiles()) == 0 {
		return Changes{}
	}
	r := nearestRecord(c.plan)
	if r == nil {
		return Changes{}
	}
	defer r.close()
	return changesSince(r, c.key)
}

// findNearest completes the latest lookup, if that was traced and found no manifest. Only an explanation is worth the round trips.
func (c *Call) findNearest() {
	missed := &c.latest
	if c.uncached == nil && c.plan.Trace && missed.lacksRecord() && missed.nearest == nil && !missed.hasAskedRoster {
		missed.hasAskedRoster = true
		missed.nearest = nearestUnderOtherVariables(c.plan, c.key)
	}
}

// tracedChanges needs only the manifest, so it works on a machine that has none of the records.
func tracedChanges(missed lookup) Changes {
	nearest := missed.nearest
	if nearest.reading == nil || !missed.lacksRecord() {
		return Changes{}
	}
	differences := nearest.files
	return Changes{Added: differences.Added, Changed: differences.Changed, Removed: differences.Removed}
}

func changesSince(r *openRecord, k *key) Changes {
	then, hasListing := r.ReadListing()
	if !hasListing {
		return Changes{}
	}
	return Changes(inputs.Compare(then, listing(k.parts)))
}

// listing has enough of each declared input file to tell later which ones have changed.
func listing(parts []part) (lines []byte) {
	for _, files := range filesOf(parts) {
		lines = files.AppendListing(lines)
	}
	return lines
}

// nearestRecord opens the same command's latest record, preferring one
// that was made in this directory. It returns nil if there is none.
func nearestRecord(p *plan) *openRecord {
	const mostTried = 32
	if p.Key != "" {
		return nil
	}
	candidates := recordsOfCommand(p)
	here, _ := syscall.Getwd()
	var latestElsewhere *openRecord
	for _, info := range candidates[:min(len(candidates), mostTried)] {
		r, err := openAnyAge(p.cache, info.Key)
		if err != nil {
			continue
		}
		wasTraced := r.Trace != ""
		switch {
		case wasTraced != p.Trace && len(candidates) > 1:
			r.close()
		case r.Directory == here:
			latestElsewhere.close()
			return r
		case latestElsewhere == nil:
			latestElsewhere = r
		default:
			r.close()
		}
	}
	return latestElsewhere
}

// recordsOfCommand lists the local records that have the call's arguments, newest first.
func recordsOfCommand(p *plan) []filecache.Info {
	list, _ := p.cache.List(filecache.ListOptions{Prefix: keyPrefix, All: true})
	label := p.label()
	list = slices.DeleteFunc(list, func(info filecache.Info) bool { return info.Record == nil || info.Record.Command != label })
	slices.SortFunc(list, func(a, b filecache.Info) int { return b.Written.Compare(a.Written) })
	return list
}

// differingParts names the parts that a key and a record do not share.
func differingParts(k *key, r *openRecord) (names []string) {
	for _, now := range k.parts {
		if !slices.Contains(r.Parts, now.fingerprint()) {
			names = append(names, now.name)
		}
	}
	for _, then := range r.Parts {
		inKey := slices.ContainsFunc(k.parts, func(now part) bool { return now.fingerprint() == then })
		if !inKey && !slices.Contains(names, then.Name) {
			names = append(names, then.Name)
		}
	}
	return slices.Compact(names)
}
