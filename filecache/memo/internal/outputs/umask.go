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
func (r *Restoration) applyUmask() error {
	recorded := r.record.Umask
	switch {
	case recorded == nil:
		r.files = slices.Clone(r.files) // the record is not this Restoration's to change
		for i := range r.files {
			if f := &r.files[i]; !f.Kept {
				f.Perm &^= r.set.Umask
			}
		}
	case *recorded != r.set.Umask:
		return unfitError(fmt.Sprintf("the record's outputs were made under umask %03o, and this call's is %03o", *recorded, r.set.Umask))
	}
	return nil
}

// mayHaveInheritedMode reports whether a file's mode is wider than the umask allows,
// and could be that of an earlier file which the command only wrote into. A traced record has its own condition for that.
func (r *Restoration) mayHaveInheritedMode(f *record.File) bool {
	isWiderThanUmask := f.Kind != record.Link && f.Perm&r.set.Umask != 0
	return isWiderThanUmask && !r.record.FromNothing && r.record.Version < record.FirstTracedVersion
}
