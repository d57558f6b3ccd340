package trace

// Where content or size stands for a file's mtime, a tool such as make can still act on which of two
// files is the newer. So the order of the mtimes is a condition too. The files in it are of three kinds:
//
//   - A source is tracked by git. The order between two sources does not count, since a checkout leaves it to chance.
//     Without Portable, a source is any file but a rewritten one, in the project or outside it.
//   - A product is untracked, and the command left it alone. Its order against every other file counts.
//   - A rewritten file is a product that the command changed. The order between two of those does
//     not count: the last run left it to chance, and this run makes both anew whichever is the older.
//     A product that a tool only loads, as the table says, is of this kind too.

import (
	"cmp"
	"encoding/binary"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
)

// addOrder gives the inputs their places in the order of mtimes, if the command may have acted on that order.
func (j *judge) addOrder() {
	kinds := make([]Condition, len(j.inputs))
	hasProduct, hasUnreadFile := false, false
	for i, in := range j.inputs {
		kinds[i] = j.kindInOrder(in)
		hasProduct = hasProduct || kinds[i].has(orderedProduct|orderedRewritten)
		hasUnreadFile = hasUnreadFile || kinds[i] != 0 && in.Before.Kind == disk.File && !in.Told.Has(facts.Read)
	}
	// Without git to tell sources from products, a command that read all that it looked at is taken to have skipped no work.
	if !hasProduct || !j.hasGit && !hasUnreadFile {
		return
	}
	for i := range j.inputs {
		j.inputs[i].condition |= kinds[i]
	}
}

// kindInOrder returns one of the ordered conditions, or 0.
func (j *judge) kindInOrder(in candidate) Condition {
	// In another clone, whatever was installed or fetched has a place in the order by chance. Git rewrites its index at will.
	isProjects := (in.inProject || in.class == output) && !in.inGit && !in.inDependencies
	takesPart := isProjects || !j.Portable && !in.condition.has(sameIndex)
	// A file keeps its mtime under a new name, where it counts as the command's own.
	mayBeLookedAt := in.Told.Has(facts.Look) || in.Tried.Has(facts.Move|facts.Link)
	if !mayBeLookedAt || !takesPart {
		return 0
	}
	switch {
	case in.Before.Kind == disk.Folder && !in.onTheWay && j.timeOfFolderCounts(in.subject) && !in.wasChangedInside():
		if j.Portable && j.isOnlyLoaded(in.subject) {
			return 0
		}
		return orderedSource
	case in.Before.Kind != disk.File:
		return 0
	case !j.Portable && in.isChanged && !in.Told.Has(facts.Read):
		return orderedRewritten
	case !j.Portable || !j.isProduct(in.subject):
		return orderedSource
	case in.isChanged || j.isOnlyLoaded(in.subject):
		return orderedRewritten
	}
	return orderedProduct
}

// orderOfTimes returns the rank of each input that takes part in the order, or nil if none does.
func (r *Reading) orderOfTimes() []byte {
	var byTime []int
	for i, in := range r.Inputs {
		if in.Condition.has(ordered) {
			byTime = append(byTime, i)
		}
	}
	if len(byTime) == 0 {
		return nil
	}
	timeOf := func(i int) int64 { return r.observed[i].stat.ModTime }
	slices.SortFunc(byTime, func(a, b int) int { return cmp.Compare(timeOf(a), timeOf(b)) })

	ranks := make([]uint64, len(r.Inputs))
	var rank uint64
	var previousKinds Condition
	for len(byTime) > 0 {
		tied := 0
		var kinds Condition
		for tied < len(byTime) && timeOf(byTime[tied]) == timeOf(byTime[0]) {
			kinds |= r.Inputs[byTime[tied]].Condition & ordered
			tied++
		}
		sharesRank := kinds == previousKinds && (kinds == orderedSource || kinds == orderedRewritten)
		if !sharesRank {
			rank++
		}
		for _, i := range byTime[:tied] {
			ranks[i] = rank
		}
		previousKinds = kinds
		byTime = byTime[tied:]
	}

	var order []byte
	for _, each := range ranks {
		order = binary.AppendUvarint(order, each)
	}
	return order
}
