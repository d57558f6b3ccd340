// Package climb walks from a path up to its top. Every loop or recursion of that kind in the project ends by it.
//
// A loop that waits for "/" or for a given folder never ends on a relative path, on a Windows
// path, or in a working directory that has been removed. This loop ends wherever the path has no parent.
package climb

import (
	"iter"
	"path/filepath"
)

// From yields a path, and then each folder above it, nearest first. It looks at no file.
// The last folder is a root such as "/" or `C:\`, or "." for a relative path.
func From(path string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for yield(path) && !IsTop(path) {
			path = filepath.Dir(path)
		}
	}
}

// BelowTop is From without its last folder.
func BelowTop(path string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for folder := range From(path) {
			if IsTop(folder) || !yield(folder) {
				return
			}
		}
	}
}

// IsTop reports whether a path has no folder above it.
func IsTop(path string) bool { return filepath.Dir(path) == path }
