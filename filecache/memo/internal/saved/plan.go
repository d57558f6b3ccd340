package saved

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"

	"fcache/internal/quote"
)

// plan writes the pieces of the index that is to follow the current one, and returns that index.
// If nothing would change, it returns the current index.
func (s *saving) plan(ctx context.Context, current *index) (*index, error) {
	next, old, base, err := s.startFrom(current)
	if err != nil {
		return nil, err
	}
	units := s.gatherUnits(old)
	addedBytes := s.judgeUse(next, units)
	if err := s.fillParts(ctx, units, old, next.packs); err != nil {
		return nil, err
	}
	listing, err := s.flatten(units)
	if err != nil {
		return nil, err
	}
	s.report = Report{}
	s.report.count(listing)

	usage := encodeUsage(listing)
	hasSameFiles := slices.EqualFunc(listing, old, func(a, b file) bool { return a.hasSameContent(&b) })
	if next.version != 0 && hasSameFiles && bytes.Equal(usage, next.usage) {
		s.report.Skipped = "nothing has changed"
		return current, nil
	}
	next.version = uint64(newPieceID())
	next.usage = usage
	next.largestSave = max(next.largestSave, addedBytes)
	if !hasSameFiles && s.use.NewGuards != nil {
		next.guards = mergeGuards(next.guards, s.use.NewGuards())
	}
	if next.packs, err = s.packer.compact(listing, next.packs); err != nil {
		return nil, err
	}
	if err := cmp.Or(s.packer.flush(), ctx.Err()); err != nil {
		return nil, err
	}
	return next, s.list(next, listing, base)
}

// startFrom returns a copy of the current index, with its listing and its base. If the save must start afresh, it returns an empty index.
func (s *saving) startFrom(current *index) (next *index, listing, base []file, err error) {
	if current == nil || s.hasLoss(current) || !guardsHold(current, s.use.Holds) {
		return new(index), nil, nil, nil
	}
	listing, base, err = s.readListing(current)
	if isLoss(err) {
		return new(index), nil, nil, nil
	}
	next = new(*current)
	next.users = slices.Clone(next.users)
	return next, listing, base, err
}

// guardsHold takes a test that may be nil.
func guardsHold(x *index, holds func(Guard) bool) bool {
	return holds == nil || !slices.ContainsFunc(x.guards, func(g Guard) bool { return !holds(g) })
}

func mergeGuards(old, added []Guard) []Guard {
	all := slices.Concat(old, added)
	slices.SortFunc(all, func(a, b Guard) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.State, b.State)) })
	return slices.Compact(all)
}

// gatherUnits returns the units that the next listing may have, in order.
func (s *saving) gatherUnits(old []file) (units []unit) {
	oldUnits := slices.Collect(s.folder.unitsOf(old))
	keepOld := func(rows []file) {
		wasRemoved := s.use.Touched[rows[0].path] == Changed
		if s.folder.IsMerged && !wasRemoved {
			units = append(units, unit{rows: rows, usage: rows[0].usage})
		}
	}
	for rows := range s.folder.unitsOf(s.onDisk) {
		for len(oldUnits) > 0 && comparePaths(oldUnits[0][0].path, rows[0].path) < 0 {
			keepOld(oldUnits[0])
			oldUnits = oldUnits[1:]
		}
		u := unit{rows: rows, isFromDisk: true, isNew: true}
		if len(oldUnits) > 0 && oldUnits[0][0].path == rows[0].path {
			u.usage, u.isNew = oldUnits[0][0].usage, false
			oldUnits = oldUnits[1:]
		}
		touch := s.touchOf(rows)
		u.isUsed = touch != 0 || !s.knowsUse || old == nil && s.use.Touched == nil
		if wasNotMade := u.isNew && touch != Changed; wasNotMade && !u.isFolderOnly() {
			u.isDropped = !u.isUsed || s.use.MayAdopt != nil && !s.use.MayAdopt()
		}
		units = append(units, u)
	}
	for _, rows := range oldUnits {
		keepOld(rows)
	}
	return units
}

func (s *saving) touchOf(rows []file) (touch Touch) {
	for i := range rows {
		touch = max(touch, s.touched[rows[i].path])
	}
	return touch
}

// judgeUse notes who needs which units, and drops the idle ones. It returns the size of the new units.
func (s *saving) judgeUse(next *index, units []unit) (addedBytes int64) {
	var withContent []*unit
	var totalBytes int64
	for i := range units {
		u := &units[i]
		if u.isFolderOnly() || u.isDropped {
			continue
		}
		withContent = append(withContent, u)
		totalBytes += u.weight()
		if u.isNew {
			addedBytes += u.weight()
		}
	}
	isKeptWhole := !s.folder.IsMerged && s.use.Touched == nil
	if isKeptWhole || !slices.ContainsFunc(withContent, func(u *unit) bool { return u.isUsed }) {
		return addedBytes
	}
	// If nothing shows which units are used, a folder that has grown to twice what any job has brought starts over from the new ones.
	startsOver := !s.knowsUse && totalBytes > 2*max(next.largestSave, addedBytes) && addedBytes > 0
	if startsOver {
		next.largestSave = 0
		for _, u := range withContent {
			u.isUsed = u.isNew
		}
	}
	onlyAdds := s.use.IsPartial || !s.knowsUse && !startsOver
	now := s.now()
	slot, freed := next.admit(s.use.User, now, s.packer.ttl)
	noteUse(withContent, slot, onlyAdds, freed, now)
	dropIdle(withContent, now, s.packer.ttl)
	return addedBytes
}

// flatten returns the listing of the units that stay. It leaves out each folder that has lost all it held, and what has lost its folder.
func (s *saving) flatten(units []unit) (listing []file, err error) {
	var waiting []file // the folders above the unit at hand that hold nothing so far
	var open []string  // the folders above it that are listed or waiting
	for i := range units {
		u := &units[i]
		top := &u.rows[0]
		parent, _ := splitPath(top.path)
		open = slices.DeleteFunc(open, func(folder string) bool { return !isInside(top.path, folder) })
		waiting = slices.DeleteFunc(waiting, func(folder file) bool { return !isInside(top.path, folder.path) })
		changing := slices.IndexFunc(u.rows, func(row file) bool { return row.size == unsteady })
		if changing >= 0 && !s.folder.IsMerged {
			return nil, fmt.Errorf("%s changed while it was being saved", quote.Printable(s.folder.on(u.rows[changing].path)))
		}
		hasFolder := parent == "" || len(open) > 0 && open[len(open)-1] == parent
		if !hasFolder || u.isDropped || changing >= 0 {
			continue
		}
		if u.isFolderOnly() {
			open = append(open, top.path)
			if holdsMore := i+1 < len(units) && isInside(units[i+1].rows[0].path, top.path); holdsMore {
				waiting = append(waiting, *top)
				continue
			}
		}
		listing, waiting = append(listing, waiting...), waiting[:0]
		for _, row := range u.rows {
			row.parts = slices.Clone(row.parts) // compacting changes them
			listing = append(listing, row)
		}
		listing[len(listing)-len(u.rows)].usage = u.usage
	}
	return listing, nil
}

// list puts a listing into an index: as changes to the base, or if those are many as a new base.
func (s *saving) list(next *index, listing, base []file) (err error) {
	const fewRows, baseShare = 256, 8
	var changedRows int
	next.changes, changedRows = encodeChanges(base, listing)
	if changedRows <= max(fewRows, len(base)/baseShare) {
		return nil
	}
	whole, _ := encodeChanges(nil, listing)
	next.changes, _ = encodeChanges(listing, listing)
	next.base, err = s.packer.writeBase(whole)
	return err
}
