package filecache

import (
	"slices"
	"strings"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/ledger"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/usage"
)

// A large cache is counted and evicted one part at a time, so that no write waits for all of it.
const (
	mostInOne = 2048 // entries, before there are parts
	// A part is halved when they average partSize. They are made anew when they
	// average leastPartSize, as the worst of so few may be good ones.
	partSize      = 600
	leastPartSize = 32
)

func partsFor(entries int64) int {
	if entries <= mostInOne {
		return 1
	}
	return int(min(entries/partSize+1, usage.MostParts))
}

// parted is a limiter that holds the ledger of a large cache. Each method
// reports false if the whole directory has to be counted after all.
type parted struct {
	*limiter
	book   *ledger.Ledger
	totals *ledger.Totals
}

// makeRoom does a write's share of the upkeep, and thins parts in turn while the cache is full.
func (p *parted) makeRoom(spare uint64, full func() bool) bool {
	t := p.totals
	switch {
	case t.Entries < int64(t.Parts)*leastPartSize || p.limits.Exceeded(t.Entries/4*3, t.Bytes/4*3): // as when a limit is lowered
		return false
	case t.Trust <= 0:
		if t.Renew(); !p.listStrangers() || !p.count(takeTurn(&t.NextChecked, t.Parts), nil) {
			return false
		}
	case partsFor(t.Entries) > t.Parts:
		if !p.halve() {
			return false
		}
	}
	for idle := 0; full(); idle++ {
		thin := func(root *usage.State, rows *usage.Table, found *census) {
			if evicted := rows.Thin(p.eviction(root, found, spare, func(stem string) bool { return p.evictFile(stem) == nil })); evicted > 0 {
				root.Evictions, idle = root.Evictions+int64(evicted), 0
			}
		}
		if idle > t.Parts || !p.count(takeTurn(&t.NextThinned, t.Parts), thin) {
			return false
		}
	}
	return true
}

func takeTurn(next *int, parts int) int {
	part := *next
	*next = (part + 1) % parts
	return part
}

// withdraw takes a part out of the totals, and looks at each of its entries.
func (p *parted) withdraw(part int) (found *census, ok bool) {
	found = new(census)
	stems, ok := p.book.Withdraw(p.totals, part)
	p.entries.scanOnly(stems, scanner{visit: found.add, quiet: true})
	return found, ok
}

// count sets a part's totals and usage right, and lets thin evict from it.
func (p *parted) count(part int, thin func(*usage.State, *usage.Table, *census)) bool {
	found, ok := p.withdraw(part)
	if !ok {
		return false
	}
	var left ledger.List
	p.activity.flush()
	// The totals are right even if the usage cannot be saved.
	_ = p.activity.journal().UpdatePart(part, p.totals.Parts, func(root *usage.State, rows *usage.Table) {
		if found.reconcileRows(rows); thin != nil {
			thin(root, rows, found)
		}
		left = found.lists(rows, p.totals.Parts)[part]
	})
	return p.book.Enter(p.totals, part, left)
}

// halve makes one part more.
func (p *parted) halve() bool {
	p.totals.Parts++
	parts, halved := p.totals.Parts, usage.Halved(p.totals.Parts)
	found, ok := p.withdraw(halved)
	_ = p.activity.journal().UpdatePart(halved, parts, func(*usage.State, *usage.Table) {})
	lists := found.lists(nil, parts)
	return ok && p.book.Enter(p.totals, halved, lists[halved]) && p.book.Enter(p.totals, parts-1, lists[parts-1])
}

// listStrangers reads on through the directory, for files that came in without changing its times.
func (p *parted) listStrangers() bool {
	left, stems := 2*partSize, map[int][]string{}
	p.totals.Position = max(0, osfs.ReadNames(p.dir.Path(), p.totals.Position, func(name string) bool {
		if stem, ok := strings.CutSuffix(name, suffix); ok && stem != "" {
			part := usage.PartOf(hash64.Of(stem), p.totals.Parts)
			stems[part], left = append(stems[part], stem), left-1
		}
		return left > 0
	}))
	for part, some := range stems {
		if !p.book.Add(part, 0, 0, some...) {
			return false
		}
	}
	return true
}

// withParts runs do if the cache has parts and its totals hold.
func (l *limiter) withParts(do func(*parted) bool) bool {
	if !ledger.Exists(l.dir) {
		return false
	}
	book, err := ledger.Open(l.dir)
	if err != nil {
		return false
	}
	defer book.Close()
	if totals, known := book.Peek(); !known || totals.Parts == 1 {
		return false
	}
	totals, _ := book.Take()
	ok := do(&parted{l, book, &totals})
	if ok {
		book.Put(totals)
	}
	return ok
}

// parts returns how many the cache has: one, unless its totals hold.
func (l *limiter) parts() int {
	parts := 1
	l.withParts(func(p *parted) bool { parts = p.totals.Parts; return true })
	return parts
}

// recountParts lets writers in between two parts. It reports whether that
// worked, and the limits hold.
func (l *limiter) recountParts(seen *census) bool {
	parts, fits := l.parts(), false
	if parts == 1 {
		return false
	}
	lists := seen.lists(nil, parts)
	for part := range parts {
		if !l.withParts(func(p *parted) bool {
			strangers := slices.DeleteFunc(lists[part].Stems, func(stem string) bool { return usage.PartOf(hash64.Of(stem), p.totals.Parts) != part })
			ok := part < p.totals.Parts && p.book.Add(part, 0, 0, strangers...) && p.count(part, nil)
			fits = !l.limits.Exceeded(p.totals.Entries, p.totals.Bytes)
			return ok
		}) {
			return false
		}
		time.Sleep(time.Millisecond) // or a waiting writer might never get the lock
	}
	return fits
}
