package filecache

import (
	"errors"
	"slices"
	"strings"
	"sync"
)

// Damage is an entry that Verify found damaged.
type Damage struct {
	Info
	Cause error // matches ErrDamaged
}

// VerifyReport is the outcome of Verify.
type VerifyReport struct {
	Checked int64
	Damaged []Damage // sorted by path
}

// Verify checks every entry as far as it can be checked: a bare value has no
// checksum, and a newer format is left alone. With repair it removes the
// damaged entries, and sets the running totals right.
func (c *Cache) Verify(repair bool) (VerifyReport, error) {
	v := verification{c: c}
	removal := &bulkRemoval{c: c, opts: RemoveOptions{DryRun: !repair}, choose: v.isDamaged}
	if err := removal.run(); err != nil {
		return v.report, err
	}
	if repair && v.report.Checked > 0 {
		evictNothing := func(string) (gone bool) { return false }
		if err := c.limiter.recount(&removal.kept, evictNothing); err != nil {
			removal.addErrors(err)
		}
	}
	slices.SortFunc(v.report.Damaged, func(a, b Damage) int { return strings.Compare(a.Path, b.Path) })
	return v.report, removal.err()
}

// verification gathers the report of one call of Verify.
type verification struct {
	c      *Cache
	mu     sync.Mutex
	report VerifyReport
}

// isDamaged is Verify's chooser. It adds each entry that it checks to the report.
func (v *verification) isDamaged(found *scannedEntry, _ func() string) (bool, error) {
	if found.readErr != nil {
		return false, found.readErr
	}
	fault := verifyEntry(found)
	v.mu.Lock()
	defer v.mu.Unlock()
	v.report.Checked++
	switch {
	case errors.Is(fault, ErrDamaged):
		v.report.Damaged = append(v.report.Damaged, Damage{Info: v.c.infoOf(found), Cause: fault})
		return true, nil
	case errors.Is(fault, ErrNewerFormat):
		return false, nil
	}
	return false, unlessAbsent(fault) // on NFS, an entry may go while it is being read
}

// verifyEntry checks that an entry has a header if its name calls for one, and that its checksum matches.
func verifyEntry(found *scannedEntry) error {
	if isHashedStem(found.stem) && !found.file.Headed {
		return errNoHeader
	}
	return found.file.Verify()
}
