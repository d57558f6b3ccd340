package tools

import (
	"iter"
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// Place is a file or folder that some tools keep for themselves.
type Place struct {
	Kind   Kind
	Owners Set
	// IsAnywhere is set if the Place may lie in any folder, as __pycache__ does.
	IsAnywhere bool
	// IsFolder is set if a file at the Place's path is not the Place.
	IsFolder bool

	names []string // patterns, from the root or from any folder
}

// Places is where the table's places are on this machine.
type Places struct {
	fromRoot, anywhere []position
}

// position is a Place, of whose names some have been matched.
type position struct {
	place   *Place
	matched int
}

func (p position) nextName() string { return p.place.names[p.matched] }

func (p position) isAtLastName() bool { return p.matched == len(p.place.names)-1 }

// Places finds each row's places, by this process's variables. project is real.
func (t *Table) Places(project string, isCarrying bool) *Places {
	all := new(Places)
	for _, row := range t.rows() {
		for _, text := range row.Places {
			if text.Kind == Build && isCarrying {
				text.Kind = Cache
			}
			if text.Kind >= Build {
				continue
			}
			if place := locate(text, project); place != nil {
				all.add(place, row)
			}
		}
	}
	return all
}

// locate returns nil if this machine has no such place.
func locate(typed PlaceText, project string) *Place {
	text, err := expand(typed.Text, variable)
	if err != nil {
		return nil
	}
	place := &Place{Kind: typed.Kind, IsFolder: strings.HasSuffix(text, "/")}
	text = strings.TrimRight(text, "/")
	text, hasAnyDepth := strings.CutPrefix(text, anyDepth)
	place.IsAnywhere = hasAnyDepth || !strings.Contains(text, "/")
	if place.IsAnywhere {
		place.names = glob.Names(text)
		return place
	}
	if !path.IsAbs(text) {
		text = path.Join(project, text)
	}
	place.names = glob.Names(paths.Resolve(text))
	if len(place.names) == 0 {
		return nil
	}
	return place
}

// add makes one Place of those that several rows name alike.
func (all *Places) add(place *Place, owner *Row) {
	list := &all.fromRoot
	if place.IsAnywhere {
		list = &all.anywhere
	}
	for _, known := range *list {
		if known.place.Kind == place.Kind && slices.Equal(known.place.names, place.names) {
			known.place.Owners = known.place.Owners.With(owner)
			return
		}
	}
	place.Owners = place.Owners.With(owner)
	*list = append(*list, position{place: place})
}

// Spot is how the Places stand at one path. It follows from the Spot of the path's folder, and the path's name.
type Spot struct {
	// Place is the innermost one that is or holds the path, or nil. IsTop is set if it is the path.
	Place *Place
	IsTop bool
	// OwnersBelow has the rows whose Places lie at fixed paths below this one.
	OwnersBelow Set

	begun *[]position // nil if no Place has been matched in part
}

// Root returns the Spot of "/".
func (all *Places) Root() Spot { return Spot{begun: &all.fromRoot} }

// Enter returns the Spot of a name in a folder.
func (all *Places) Enter(folder Spot, name string) Spot {
	spot := Spot{Place: folder.Place}
	var begun []position
	for at := range all.positionsIn(folder) {
		switch {
		case !Match(at.nextName(), name):
		case !at.isAtLastName():
			begun = append(begun, position{at.place, at.matched + 1})
			if !at.place.IsAnywhere {
				spot.OwnersBelow = spot.OwnersBelow.Union(at.place.Owners)
			}
		case !spot.IsTop:
			spot.Place = at.place
			spot.IsTop = true
		}
	}
	if begun != nil {
		spot.begun = new(begun)
	}
	return spot
}

// At returns the Spot of a real path.
func (all *Places) At(realPath string) Spot {
	spot := all.Root()
	for _, name := range glob.Names(realPath) {
		spot = all.Enter(spot, name)
	}
	return spot
}

func (all *Places) positionsIn(folder Spot) iter.Seq[position] {
	return func(yield func(position) bool) {
		if folder.Place != nil && folder.Place.Kind == Cache { // nothing in a cache counts for more or less than the cache
			return
		}
		var begun []position
		if folder.begun != nil {
			begun = *folder.begun
		}
		for _, list := range [...][]position{begun, all.anywhere} {
			for _, at := range list {
				if !yield(at) {
					return
				}
			}
		}
	}
}

// CacheNames returns the patterns of the names in a folder that are caches of some rows, and which of those rows have any.
func (all *Places) CacheNames(folder Spot, rows Set) (patterns []string, owners Set) {
	for at := range all.positionsIn(folder) {
		if at.isAtLastName() && at.place.Kind == Cache && at.place.Owners.Meets(rows) {
			patterns = append(patterns, at.nextName())
			owners = owners.Union(at.place.Owners.Intersection(rows))
		}
	}
	return patterns, owners
}
