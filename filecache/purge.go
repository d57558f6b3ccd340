package filecache

import (
	"time"

	"fcache/filecache/internal/changes"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/jobs"
	"fcache/filecache/internal/temp"
)

// Purge is the housekeeping: it removes expired entries, dead writers' temp files
// and the files of old jobs, and then evicts down to the limits. It spares a record
// within its Grace, and entries of a newer format. Errors are as for RemoveAll.
func (c *Cache) Purge(opts RemoveOptions) (Report, error) {
	removal := &bulkRemoval{c: c, opts: opts, choose: isPastItsGrace}
	if err := removal.run(); err != nil {
		return removal.report, err
	}
	if !opts.DryRun {
		removal.clearLeftovers()
	}
	removal.enforceLimits()
	return removal.report, removal.err()
}

// isPastItsGrace is Purge's chooser.
func isPastItsGrace(found *scannedEntry, _ func() string) (bool, error) {
	if found.headerIsUnknown() {
		return false, found.readErr
	}
	return found.life.extendedBy(found.file.Header.Grace).isOver(found.now), nil
}

// clearLeftovers removes what is not an entry and is no longer needed: old leases on
// the remote, the temp files and drafts of killed processes, and the files of old jobs.
func (b *bulkRemoval) clearLeftovers() {
	c := b.c
	if b.opts.AlsoRemote && !b.hasFailed() {
		if err := c.remote.Tidy(); err != nil {
			b.addErrors(err)
		}
	}
	b.addErrors(temp.Sweep(c.dir)...)
	c.usage.journal().ClearDraft()
	c.clearTidyDraft()
	b.addErrors(jobs.Prune(c.dir, time.Unix(0, c.now()))...)
}

// enforceLimits evicts from the entries that are left, if they pass a limit. The victims count as removed.
func (b *bulkRemoval) enforceLimits() {
	c := b.c
	nothingToEvict := !c.limiter.limits.Any() || len(b.kept.byID) == 0
	switch {
	case nothingToEvict:
		b.dropUsageOfRemoved()
	case b.opts.DryRun: // evict from a copy of the usage, which is never saved
		state := c.usage.read()
		b.kept.reconcile(state)
		state.Evict(c.limiter.eviction(state, &b.kept, noIncoming, b.removeVictim))
	default:
		b.keepsTotals = false // the recount holds the ledger, so a removal must not wait for it
		if err := c.limiter.recount(&b.kept, b.removeVictim); err != nil {
			b.addErrors(err)
		}
	}
}

// removeVictim is Purge's victimRemover.
func (b *bulkRemoval) removeVictim(stem string) (gone bool) {
	gone = true // if there is no entry to visit
	b.c.inspect(stem, func(found *scannedEntry) { gone = b.remove(found) })
	// A victim is removed without its lock, so memory tiers must be told afterwards too.
	changes.Announce(b.c.dir, hash64.Of(stem))
	return gone
}
