// Package tree is one look at users' folders. It lists each folder at most once,
// knows where each really is, and finds what a glob matches in them.
//
// A prefix is the path by which a folder was reached: it is empty or ends in a
// slash. Through symlinks one folder may have many prefixes, but it has one real path.
//
// Glob is the only walk here, and enters only the folders that a pattern can match
// in. Packages inputs and outputs each walk whole trees for themselves, because
// their rules are opposite: inputs follows every symlink, and outputs follows none.
//
// Nothing in this package is safe for concurrent use.
package tree

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Walker remembers the folders that it has met, and what is in them. The zero value is ready.
type Walker struct {
	// SkipForbidden takes what this user may not look at for absent, or for an empty folder.
	SkipForbidden bool

	byRealPath map[string]*Folder
	lister     disk.Lister
}

// Folder is one folder, however many symlinks lead to it.
type Folder struct {
	Prefix   string // the first by which it was reached
	RealPath string
	Visited  bool // for the caller to set, so that its walk cannot loop

	listed   bool
	entries  []disk.Entry           // once it is listed
	lookedUp map[string]*disk.Entry // the names that lookup did not find in entries
}

// Node is a name in a folder, with the prefix by which the folder was reached this time.
type Node struct {
	*disk.Entry
	Parent *Folder
	Prefix string
}

// Path returns the path by which the node was reached.
func (n Node) Path() string { return n.Prefix + n.Name }

// RealPath returns where the node itself is. It follows every symlink but the node.
func (n Node) RealPath() string { return filepath.Join(n.Parent.RealPath, n.Name) }

// LinkTarget returns a symlink's own text.
func (n Node) LinkTarget() (string, error) { return os.Readlink(n.Parent.Prefix + n.Name) }

// FolderAt returns the folder at a prefix.
func (w *Walker) FolderAt(prefix string) *Folder {
	return w.ResolvedFolder(prefix, paths.Resolve(prefix+"."))
}

// ResolvedFolder is FolderAt for a caller that knows the real path already.
func (w *Walker) ResolvedFolder(prefix, realPath string) *Folder {
	if folder := w.byRealPath[realPath]; folder != nil {
		return folder
	}
	if w.byRealPath == nil {
		w.byRealPath = map[string]*Folder{}
	}
	folder := &Folder{Prefix: prefix, RealPath: realPath}
	w.byRealPath[realPath] = folder
	return folder
}

// NodeAt returns the node at a path as it was typed. Its Kind may be Absent.
func (w *Walker) NodeAt(path string) (Node, error) {
	prefix, name := filepath.Split(strings.TrimRight(filepath.ToSlash(path), "/"))
	if isRoot := name == ""; isRoot {
		prefix = path
		name = "."
	}
	stat, err := disk.Lstat(prefix + name)
	if err != nil || stat.Kind == disk.Absent {
		// The parent may be absent too, so the Walker does not remember it.
		absent := Node{Entry: &disk.Entry{Name: name}, Parent: &Folder{Prefix: prefix}, Prefix: prefix}
		return absent, w.unlessSkipped(err)
	}
	parent := w.FolderAt(prefix)
	entry := parent.known(name)
	if entry == nil {
		entry = parent.remember(name, stat.Kind)
	}
	return Node{Entry: entry, Parent: parent, Prefix: prefix}, nil
}

// Enter returns the folder that a node is or leads to, or nil if there is none.
func (w *Walker) Enter(n Node) (*Folder, error) {
	switch n.Kind {
	case disk.Folder:
		return w.ResolvedFolder(n.Path()+"/", n.RealPath()), nil
	case disk.Link:
		target, err := disk.Follow(n.Path())
		if target.Kind == disk.Folder {
			return w.FolderAt(n.Path() + "/"), nil
		}
		return nil, w.unlessSkipped(err)
	default:
		return nil, nil //nolint:nilnil // a file in a folder's place is no fault
	}
}

// List returns what is in a folder, sorted by name. Each call for one folder returns the same slice.
func (w *Walker) List(folder *Folder) ([]disk.Entry, error) {
	if folder.listed {
		return folder.entries, nil
	}
	// An NFS client refreshes a folder that is opened by its name, but not one that is opened as "name/.".
	entries, err := w.lister.List(cmp.Or(folder.Prefix, "."))
	if w.unlessSkipped(err) != nil {
		return nil, err
	}
	folder.entries = entries
	folder.listed = true
	return entries, nil
}

// Searched returns the real path of each folder in which a new name could change
// what was found: the folders that were listed, and those that lacked a name.
func (w *Walker) Searched() (realPaths []string) {
	for realPath, folder := range w.byRealPath {
		if folder.listed || folder.lackedAName() {
			realPaths = append(realPaths, realPath)
		}
	}
	return realPaths
}

// unlessSkipped returns err, or nil if it is one that SkipForbidden passes over.
func (w *Walker) unlessSkipped(err error) error {
	if w.SkipForbidden && errors.Is(err, fs.ErrPermission) {
		return nil
	}
	return err
}

// MayHold is false if the folder has been listed, and lacks the name.
func (f *Folder) MayHold(name string) bool { return !f.listed || disk.Find(f.entries, name) != nil }

// lookup finds one name, which needs no right to list the folder. The result's Kind may be Absent.
func (f *Folder) lookup(name string) (*disk.Entry, error) {
	if entry := f.known(name); entry != nil {
		return entry, nil
	}
	// Even if a listing lacks the name, a volume that folds case may know the file by it.
	stat, err := disk.Lstat(f.Prefix + name)
	if err != nil {
		return nil, err
	}
	return f.remember(name, stat.Kind), nil
}

// known returns nil for a name that has been neither listed nor looked up.
func (f *Folder) known(name string) *disk.Entry {
	if entry := disk.Find(f.entries, name); entry != nil {
		return entry
	}
	return f.lookedUp[name]
}

func (f *Folder) remember(name string, kind disk.Kind) *disk.Entry {
	if f.lookedUp == nil {
		f.lookedUp = map[string]*disk.Entry{}
	}
	entry := &disk.Entry{Name: name, Kind: kind}
	f.lookedUp[name] = entry
	return entry
}

func (f *Folder) lackedAName() bool {
	for _, entry := range f.lookedUp {
		if entry.Kind == disk.Absent {
			return true
		}
	}
	return false
}
