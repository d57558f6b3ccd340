// Package tree is one look at users' folders: it lists each at most once, knows
// where each really is, and finds what a glob matches in them.
//
// Nothing in it is safe for concurrent use.
package tree

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Forest is the folders that have been met. The zero value is ready.
type Forest struct {
	// SkipForbidden takes what this user may not look at for absent, or for an empty folder.
	SkipForbidden bool

	byReal map[string]*Folder
	lister disk.Lister
}

// Folder is one folder, however many symlinks lead to it.
type Folder struct {
	Prefix string // a way to reach it: empty, or ending in a slash
	Real   string
	Mark   uint8 // the caller's

	listed  bool
	entries []disk.Entry
	strays  map[string]*disk.Entry // those that were looked up by name
}

// Place is an entry, and the way by which it was reached.
type Place struct {
	*disk.Entry
	In     *Folder
	Prefix string
}

// Path returns the way by which the entry was reached.
func (p Place) Path() string { return p.Prefix + p.Name }

// Real returns where the entry is; it may be a symlink.
func (p Place) Real() string { return filepath.Join(p.In.Real, p.Name) }

// Target returns a symlink's own text.
func (p Place) Target() (string, error) { return os.Readlink(p.In.Prefix + p.Name) }

// At returns the folder at a prefix.
func (f *Forest) At(prefix string) *Folder { return f.Known(prefix, paths.Resolve(prefix+".")) }

// Known is At for a folder whose real path is known.
func (f *Forest) Known(prefix, actual string) *Folder {
	if f.byReal[actual] == nil {
		if f.byReal == nil {
			f.byReal = map[string]*Folder{}
		}
		f.byReal[actual] = &Folder{Prefix: prefix, Real: actual}
	}
	return f.byReal[actual]
}

// Named returns the place of a path as it was typed. Its Kind may be Absent.
func (f *Forest) Named(path string) (Place, error) {
	prefix, name := filepath.Split(strings.TrimRight(filepath.ToSlash(path), "/"))
	if name == "" { // a root
		prefix, name = path, "."
	}
	stat, err := disk.Lstat(prefix + name)
	if stat.Kind == disk.Absent {
		return Place{&disk.Entry{Name: name}, &Folder{Prefix: prefix}, prefix}, f.unlessSkipped(err)
	}
	in := f.At(prefix)
	e, err := in.Find(name)
	return Place{e, in, prefix}, err
}

// Enter returns the folder that a place is or leads to, or nil if it is none.
func (f *Forest) Enter(p Place) (*Folder, error) {
	switch p.Kind {
	case disk.Folder:
		return f.Known(p.Path()+"/", p.Real()), nil
	case disk.Link:
		stat, err := disk.Follow(p.Path())
		if stat.Kind == disk.Folder {
			return f.At(p.Path() + "/"), nil
		}
		return nil, f.unlessSkipped(err)
	default:
		return nil, nil //nolint:nilnil // a file in a folder's place is no fault
	}
}

// List returns a folder's entries, sorted by name.
func (f *Forest) List(in *Folder) (_ []disk.Entry, err error) {
	if !in.listed {
		in.entries, err = f.lister.List(in.Prefix + ".")
		if f.unlessSkipped(err) != nil {
			return nil, err
		}
		in.listed = true
	}
	return in.entries, nil
}

// Searched returns the real path of each folder that has been listed, or found to lack a name.
func (f *Forest) Searched() (folders []string) {
	for path, folder := range f.byReal {
		searched := folder.listed
		for _, entry := range folder.strays {
			searched = searched || entry.Kind == disk.Absent
		}
		if searched {
			folders = append(folders, path)
		}
	}
	return folders
}

func (f *Forest) unlessSkipped(err error) error {
	if f.SkipForbidden && errors.Is(err, fs.ErrPermission) {
		return nil
	}
	return err
}

// MayHold is false if the folder is known to lack a name.
func (in *Folder) MayHold(name string) bool { return !in.listed || disk.Find(in.entries, name) != nil }

// Find looks a name up, which needs no right to list the folder. The entry's Kind may be Absent.
func (in *Folder) Find(name string) (*disk.Entry, error) {
	if e := disk.Find(in.entries, name); e != nil {
		return e, nil
	}
	if in.strays[name] == nil { // the volume may know it by another spelling
		stat, err := disk.Lstat(in.Prefix + name)
		if err != nil {
			return nil, err
		}
		if in.strays == nil {
			in.strays = map[string]*disk.Entry{}
		}
		in.strays[name] = &disk.Entry{Name: name, Kind: stat.Kind}
	}
	return in.strays[name], nil
}
