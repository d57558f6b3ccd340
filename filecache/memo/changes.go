package memo

import (
	"slices"
	"strconv"
	"strings"
	"syscall"

	"fcache/filecache"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/trace"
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

// firstFew names the start of a list, and counts the rest.
func firstFew(names []string) string {
	const shown = 3
	var words []string
	for _, name := range names[:min(len(names), shown)] {
		words = append(words, quote.Printable(name))
	}
	if len(names) > shown {
		return strings.Join(words, ", ") + " and " + strconv.Itoa(len(names)-shown) + " more"
	}
	return strings.Join(words, ", ")
}

// Changes looks through the cache for the command's latest record, if the call has input files.
func (c *Call) Changes() Changes {
	if c.uncached != nil {
		return Changes{}
	}
	if !c.plan.Trace && len(c.key.matchedFiles()) == 0 {
		return Changes{}
	}
	r := nearestRecord(c.plan)
	if r == nil {
		return Changes{}
	}
	defer r.close()
	return changesSince(r, c.key, c.latest)
}

func changesSince(r *openRecord, k *key, missed lookup) Changes {
	then, hasListing := r.ReadListing()
	if !hasListing {
		return Changes{}
	}
	changes := Changes(inputs.Compare(then, listing(k.parts, missed.reading)))
	// If this call has not looked at the record's traced paths, it cannot say that they have gone.
	if missed.reading == nil && r.Trace != "" {
		changes.Removed = nil
	}
	return changes
}

// listing has enough of each input file to tell later which ones have changed. traced may be nil.
func listing(parts []part, traced *trace.Reading) (lines []byte) {
	if traced != nil {
		previous := ""
		for path, state := range traced.All {
			lines = inputs.AppendLine(lines, previous, path, []byte(state))
			previous = path
		}
	}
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
