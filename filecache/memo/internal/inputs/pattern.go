package inputs

import (
	"iter"
	"path/filepath"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// Alternatives reads an input's glob. If the glob's leading folders look like a glob
// themselves and exist as typed, as in "app/[id]/*.ts", it also takes those folders literally.
func Alternatives(pattern string) ([]*glob.Path, error) {
	alternatives, err := glob.ParseLoosely(pattern)
	if folder, rest, found := cutLiteralFolder(filepath.ToSlash(pattern)); found {
		inFolder, restErr := glob.ParseLoosely("./" + rest)
		lead := glob.Literal(folder + "/any name").Lead
		for _, p := range inFolder {
			p.Lead = lead + p.Lead
		}
		alternatives = append(inFolder, alternatives...)
		if restErr == nil {
			err = nil // one valid reading is enough
		}
	}
	for _, p := range alternatives {
		p.FolderOnly = false // in released keys "*/" counts the files too
	}
	return alternatives, err
}

// cutLiteralFolder finds the longest start of a pattern that has glob syntax in it, and yet is the path of a folder.
func cutLiteralFolder(pattern string) (folder, rest string, found bool) {
	for folder := range foldersAbove(pattern) {
		if !strings.ContainsAny(folder, `*?[{(\`) {
			break
		}
		if stat, _ := disk.Follow(folder); stat.Kind == disk.Folder {
			return folder, pattern[len(folder)+1:], true
		}
	}
	return "", "", false
}

// foldersAbove yields the text before each slash of a path as it was typed, the longest first. It leaves out the root.
func foldersAbove(path string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for {
			slash := strings.LastIndexByte(path, '/')
			if slash <= 0 {
				return
			}
			path = path[:slash]
			if !yield(path) {
				return
			}
		}
	}
}
