package inputs

// A walk leaves the outputs out, so a file in an output is never in the key. This
// file tells which of those files the pattern would have counted otherwise.

import (
	"io/fs"
	"path/filepath"

	"fcache/filecache/memo/internal/glob"
	"fcache/internal/climb"
)

// MetOutputs reports whether any output was left out.
func (f *Found) MetOutputs() bool { return len(f.skippedOutputs) > 0 }

// WouldCount reports whether a real path was left out only for being in an output.
func (f *Found) WouldCount(path string) bool {
	if !f.MetOutputs() {
		return false
	}
	for output := range climb.BelowTop(path) {
		for _, wanted := range f.skippedOutputs[output] {
			if wanted == nil || matchesPathOrAbove(wanted, path[len(output):]) {
				return true
			}
		}
	}
	return false
}

// matchesPathOrAbove reports whether a Cursor matches a path below its folder, or a folder on the way to that path.
func matchesPathOrAbove(cursor glob.Cursor, path string) bool {
	const mayBeFolder = true
	for _, name := range glob.Names(path) {
		if cursor.Match(name, mayBeFolder) != nil {
			return true
		}
		cursor = cursor.EnterFolder(name)
	}
	return false
}

// OnlyInOutputs is for a pattern that counts no file. It returns a file that the
// pattern would count if the outputs were not left out. In every other case it returns "".
func (f *Found) OnlyInOutputs() (file string) {
	if f.Files > 0 {
		return ""
	}
	for output := range f.skippedOutputs {
		if file := f.firstThatWouldCount(output); file != "" {
			return file
		}
	}
	return ""
}

// firstThatWouldCount searches an output, which the pattern's own walk did not enter. It stops at the first file.
func (f *Found) firstThatWouldCount(output string) (file string) {
	_ = filepath.WalkDir(output, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && !entry.IsDir() && f.WouldCount(path) {
			file = path
			return fs.SkipAll
		}
		return nil
	})
	return file
}
