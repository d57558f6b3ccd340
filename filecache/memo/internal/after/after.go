// Package after packs all that a command left in its project, and makes it again for a hit.
//
// A miss calls Pack. A hit calls Compare, which changes nothing, and then Restore, which:
//
//  1. Locks the staging folder at the project's top, and checks that the project is still as Compare found it.
//  2. Makes a draft of each new file there. A new folder's draft holds its whole tree.
//  3. Puts the journal in place.
//  4. Renames the drafts into the project. What they displace, and what the command removed, goes into the staging folder.
//  5. Removes the journal, which commits the restore, and then the staging folder.
//
// So nothing of the user's is deleted before the commit. After an error Restore rolls
// back, and after a kill Recover does. A command that appends to two files is
// thus never left half done. No rollback undoes what the user has changed since.
//
// If all the files are right already, and so are their mtimes, Restore takes none of the steps.
//
// Whatever a record or a journal says, nothing is written outside the project,
// in a .git, in another staging folder, or through a symlink. No record writes in the cache.
package after

import (
	"errors"
	"fmt"
	"strings"

	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/quote"
)

// ErrHalfRestored matches the error for a restore that could not be rolled back. The next Recover tries again.
var ErrHalfRestored = errors.New("an interrupted hit could not be undone")

// unfitError is an outputs.ErrUnfit that gives the reason.
type unfitError struct{ error }

func (e unfitError) Unwrap() []error { return []error{outputs.ErrUnfit, e.error} }

// changedError is for a path that is no longer as Compare found it.
func changedError(path string) error { return unfitError{errorAt(path, changedSinceLookup)} }

func errorAt(path, why string) error { return fmt.Errorf("%s %s", quote.Printable(path), why) }

// isOffLimits reports whether no hit may touch a file with this name. Some volumes ignore case.
func isOffLimits(name string) bool {
	if !strings.HasPrefix(name, ".") {
		return false
	}
	name = strings.ToLower(name)
	return name == ".git" || paths.IsStaging(name)
}
