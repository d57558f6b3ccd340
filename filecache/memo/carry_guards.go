package memo

import (
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/saved"
	"fcache/filecache/memo/internal/tools"
	"fcache/filecache/memo/internal/trace"
)

// A carried cache must never make its tool wrong. So it is saved with guards: how everything stood that went into it,
// and that the tool would not check. A guard's name is a file's path, a variable's name after a "$", or one of these.
const (
	processorGuard = "<processor>"
	// brokenGuard never holds. It is for a cache that was made from something which cannot be checked.
	brokenGuard = "<unknown>"
)

func (w *workplace) guardHolds(guard saved.Guard) bool {
	return guard.Name != brokenGuard && w.guardOn(guard.Name) == guard
}

func (w *workplace) guardOn(name string) saved.Guard {
	const size = 16
	var state string
	switch variable, isVariable := strings.CutPrefix(name, "$"); {
	case name == processorGuard:
		state = trace.Processor()
	case isVariable:
		state = strings.ReplaceAll(os.Getenv(variable), w.top, ".")
	case filepath.IsAbs(name):
		state = contentDigest(name)
	default:
		state = contentDigest(filepath.Join(w.top, name))
	}
	return saved.Guard{Name: name, State: digest(state)[:size]}
}

// contentDigest is empty for anything but a regular file that can be read.
func contentDigest(file string) string {
	stat, _ := disk.Follow(file)
	if stat.Kind != disk.File {
		return ""
	}
	sum, err := new(digests.Hasher).Read(file, stat.Size)
	if err != nil {
		return ""
	}
	return string(sum[:])
}

func (w *workplace) tracedGuards(use trace.FolderUse, asksForProcessor bool) (guards []saved.Guard) {
	for _, file := range use.Unchecked {
		if paths.Under(file, w.top) {
			file = "./" + trace.Relative(w.top, file)
		}
		guards = append(guards, w.guardOn(file))
	}
	for _, variable := range use.UncheckedVariables() {
		guards = append(guards, w.guardOn("$"+variable))
	}
	if asksForProcessor && use.HasUnchecked() {
		guards = append(guards, w.guardOn(processorGuard))
	}
	if use.UsedOwnUnchecked {
		guards = append(guards, saved.Guard{Name: brokenGuard})
	}
	return guards
}

// untracedGuards is for files that no trace has seen being made.
func (w *workplace) untracedGuards(folder *tools.Carried) []saved.Guard {
	if w.hasUncheckedSources(folder) {
		return []saved.Guard{{Name: brokenGuard}}
	}
	return w.tracedGuards(trace.FolderUse{Carried: folder}, false)
}

// hasUncheckedSources reports whether the project has a file whose change a folder's tool might not notice.
func (w *workplace) hasUncheckedSources(folder *tools.Carried) bool {
	mayBeAnywhere := w.project == "" && paths.Under(tools.Home(), w.top) // the working directory is the home, or above it
	return folder.HasUnchecked() && !mayBeAnywhere && w.sources().HasName(folder.IsUncheckedName)
}
