package outputs

// A caller never gets wider modes than its own run would have made. Nothing tells
// which of a record's modes came from the umask and which from a chmod, so a
// record answers only under the umask that it was made with.

import (
	"fmt"
	"slices"

	"fcache/filecache/memo/internal/record"
)

// applyUmask refuses a record that was made under another umask. If the record
// does not name its umask, its modes are narrowed by the caller's.
func (p *Plan) applyUmask() error {
	recorded := p.record.Umask
	switch {
	case recorded == nil:
		p.files = slices.Clone(p.files) // the record is not this plan's to change
		for i := range p.files {
			if f := &p.files[i]; !f.Kept {
				f.Perm &^= p.set.Umask
			}
		}
	case *recorded != p.set.Umask:
		return unfitError(fmt.Sprintf("the record's outputs were made under umask %03o, and this call's is %03o", *recorded, p.set.Umask))
	}
	return nil
}

// mayHaveInheritedMode reports whether a file's mode is wider than the umask allows,
// and could be that of an earlier file which the command only wrote into. A traced record has its own condition for that.
func (p *Plan) mayHaveInheritedMode(f *record.File) bool {
	isWiderThanUmask := f.Kind != record.Link && f.Perm&p.set.Umask != 0
	return isWiderThanUmask && !p.record.FromNothing && p.record.Version < record.FirstTracedVersion
}
