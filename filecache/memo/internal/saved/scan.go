package saved

import (
	"math"
	"os"
	"path"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// Touch is what a traced command did with a path.
type Touch uint8

// The touches. The zero Touch is of a path that the command never met.
const (
	Met Touch = iota + 1
	Changed
)

// scanner lists what is in a Folder now.
type scanner struct {
	*Folder
	cacheDir string
	// touched is nil unless only the units that a command has met are wanted.
	touched map[string]Touch
	// linksStayInUnits is set if any unit may be dropped, so that no hard link may rely on another.
	linksStayInUnits bool

	lister  disk.Lister
	listing []file
}

// scan returns a listing whose files have no parts yet.
func (s *scanner) scan() ([]file, error) {
	const isInUnit = false
	if err := s.list("", isInUnit); err != nil {
		return nil, err
	}
	linked := make([]disk.FileID, len(s.listing))
	err := eachInFolder(s.Path, s.listing, func(dir disk.Dir, name string, i int) error {
		stat, err := dir.Lstat(name)
		if err != nil {
			return err
		}
		if stat.Kind == disk.File && stat.Links > 1 {
			linked[i] = stat.ID()
		}
		return s.describe(&s.listing[i], stat)
	})
	if err != nil {
		return nil, err
	}
	s.findHardLinks(linked)
	return s.listing, nil
}

func (s *scanner) list(parent string, isInUnit bool) error {
	entries, err := s.lister.List(s.on(parent))
	if err != nil && !paths.Absent(err) {
		return err
	}
	for _, entry := range entries {
		row := file{path: path.Join(parent, entry.Name), kind: kindOf(entry.Kind)}
		isUnwanted := !isInUnit && (s.touched != nil && s.touched[row.path] == 0 || s.leavesOut(row.path))
		if row.kind == 0 || isUnwanted || paths.IsStaging(entry.Name) || row.kind == folder && s.on(row.path) == s.cacheDir {
			continue
		}
		s.listing = append(s.listing, row)
		if row.kind != folder {
			continue
		}
		if err := s.list(row.path, isInUnit || s.isUnitFolder(row.path)); err != nil {
			return err
		}
	}
	return nil
}

// kindOf returns zero for a pipe, a socket or a device, which are not saved.
func kindOf(onDisk disk.Kind) kind {
	switch onDisk {
	case disk.File:
		return regular
	case disk.Folder:
		return folder
	case disk.Link:
		return symlink
	default:
		return 0
	}
}

// unsteady is the size of a row whose file has changed or gone while it was being saved.
const unsteady = -1

func (s *scanner) describe(row *file, stat disk.Stat) (err error) {
	if kindOf(stat.Kind) != row.kind {
		row.size = unsteady
		return nil
	}
	row.perm = stat.Perm
	if !s.IsMerged {
		row.modTime = stat.ModTime
	}
	switch row.kind {
	case regular:
		row.size = stat.Size
	case symlink:
		row.target, err = os.Readlink(s.on(row.path))
	default:
	}
	return err
}

// findHardLinks turns each later name of a file into a link to its first. linked is zero for the rows of files that have one name.
func (s *scanner) findHardLinks(linked []disk.FileID) {
	firstNames := map[disk.FileID]string{}
	i := 0
	for rows := range s.unitsOf(s.listing) {
		if s.linksStayInUnits {
			clear(firstNames)
		}
		for range rows {
			row, id := &s.listing[i], linked[i]
			i++
			switch first := firstNames[id]; {
			case id == disk.FileID{}:
			case first == "":
				firstNames[id] = row.path
			default:
				*row = file{path: row.path, kind: hardLink, target: first}
			}
		}
	}
}

// eachInFolder visits the rows of a listing on several processors, each with its open folder below top.
func eachInFolder(top string, listing []file, visit func(dir disk.Dir, name string, i int) error) error {
	const batchSize = 256
	return parallel.Pool{BatchSize: batchSize}.Run(len(listing), func() parallel.Worker {
		return func(start, end int) error {
			dirs := openFolders{top: top}
			defer dirs.close()
			for i := start; i < end; i++ {
				dir, name := dirs.of(listing[i].path)
				if err := visit(dir, name, i); err != nil {
					return err
				}
			}
			return nil
		}
	})
}

// openFolders keeps open the folder of the last path, in which the next path mostly is too. It must be closed.
type openFolders struct {
	top, parent string
	dir         disk.Dir
	isOpen      bool
}

func (o *openFolders) of(path string) (dir disk.Dir, name string) {
	const manyNames = math.MaxInt
	parent, name := splitPath(path)
	if !o.isOpen || parent != o.parent {
		o.close()
		o.dir, o.parent, o.isOpen = disk.OpenDir(disk.PrefixOf(below(o.top, parent)), manyNames), parent, true
	}
	return o.dir, name
}

func (o *openFolders) close() {
	if o.isOpen {
		o.dir.Close()
		o.isOpen = false
	}
}
