package trace

// Where content or size stands for a file's mtime, a tool such as make can still act on which of two
// files is the newer. So the order of the mtimes is a condition too. The files in it are of three kinds:
//
//   - A source is tracked by git. The order between two sources does not count, since a checkout leaves it to chance.
//     Without Portable, a source is any file but a rewritten one, in the project or outside it.
//   - A product is untracked, and the command left it alone. Its order against every other file counts.
//   - A rewritten file is a product that the command changed. The order between two of those does
//     not count: the last run left it to chance, and this run makes both anew whichever is the older.

import (
	"cmp"
	"encoding/binary"
	"slices"
)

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
