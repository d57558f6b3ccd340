package outputs

import (
	"fmt"

	"fcache/filecache/memo/internal/record"
)

// A caller never gets wider modes than its own run would have made. Nothing tells
// which of a record's modes came from the umask and which from a chmod, so a
// record answers only under the umask that it was made with.

// applyUmask refuses a record of another umask. One that does not name its umask is narrowed to the caller's.
func (p *Plan) applyUmask() error {
	if p.Umask != nil && *p.Umask != p.set.Umask {
		return unfit(fmt.Sprintf("the record's outputs were made under umask %03o, and this call's is %03o", *p.Umask, p.set.Umask))
	}
	if p.Umask != nil {
		return nil
	}
	for i := range p.Files {
		if f := &p.Files[i]; !f.Kept {
			f.Perm &^= p.set.Umask
		}
	}
	return nil
}

// mayHaveInheritedMode reports whether a file's mode is wider than the umask allows,
// and could be that of an earlier file which the command only wrote into.
func (p *Plan) mayHaveInheritedMode(f *record.File) bool {
	return !p.FromNothing && f.Kind != record.Link && f.Perm&p.set.Umask != 0
}
