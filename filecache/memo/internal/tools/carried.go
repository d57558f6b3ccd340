package tools

import (
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// Carried is a folder that a tool is quicker for, and that is worth keeping from one CI job to the next.
type Carried struct {
	// Name is where the folder is by default: "~/" and a path in the home, "./" and a path in the project, or else the table's text.
	// So it is the same on machines whose variables put the folder elsewhere.
	Name   string
	Path   string // real
	Owners Set
	// IsContentAddressed is set if each name in the folder stands for its content, so that two such folders can be merged.
	IsContentAddressed bool
	// only has the names that are carried, if the folder holds Build places.
	only []string
	row  *Row
}

// Carrier finds the Carried folders of one project, by this process's variables.
type Carrier struct {
	project string
	fixed   []*Carried
	// patterns are for the folders in the project that have no fixed path.
	patterns []carriedPattern
}

type carriedPattern struct {
	*Place
	template Carried
}

// Carrier takes a project's real path.
func (t *Table) Carrier(project string) *Carrier {
	c := &Carrier{project: project}
	var implied []func()
	for _, row := range t.rows() {
		for _, text := range row.Places {
			isScratch := strings.Contains(text.Text, "TMPDIR") || strings.HasPrefix(text.Text, "/tmp/")
			switch {
			case text.Kind >= Build:
				c.add(row, text)
			case text.isProjects && text.Kind <= Downloads && !isScratch:
				implied = append(implied, func() { c.add(row, text) })
			}
		}
	}
	// What a project calls a cache is carried, unless it is in a folder that is carried already.
	for _, add := range implied {
		add()
	}
	return c
}

func (c *Carrier) add(row *Row, text PlaceText) {
	folder := Carried{Owners: Set("").With(row), IsContentAddressed: text.Kind == ContentAddressed, row: row}
	// The Build places of one folder must suit each other, so they are saved as one.
	if text.Kind == Build {
		parent, name := path.Split(strings.TrimRight(text.Text, "/"))
		if parent != "" && parent != "./" && parent != anyDepth {
			text.Text, folder.only = parent, []string{name}
		}
	}
	place := locate(text, c.project)
	if place == nil {
		return
	}
	folder.Path = "/" + strings.Join(place.names, "/")
	if place.IsAnywhere || strings.Contains(folder.Path, "*") {
		c.addPattern(carriedPattern{place, folder})
		return
	}
	if known := c.Around(folder.Path); known != nil {
		known.join(&folder)
		return
	}
	folder.Name = defaultPlace(text.Text)
	c.fixed = append(c.fixed, &folder)
}

func (c *Carrier) addPattern(added carriedPattern) {
	for i := range c.patterns {
		if known := &c.patterns[i]; known.IsAnywhere == added.IsAnywhere && slices.Equal(known.names, added.names) {
			known.template.join(&added.template)
			return
		}
	}
	c.patterns = append(c.patterns, added)
}

func (f *Carried) join(other *Carried) {
	f.Owners = f.Owners.Union(other.Owners)
	if f.only != nil {
		f.only = append(f.only, other.only...)
	}
}

func defaultPlace(text string) string {
	const someHome = "/~"
	text = strings.TrimRight(text, "/")
	expanded, err := expand(text, func(name string) string { return defaultOf(name, someHome) })
	switch {
	case err != nil:
		return text
	case strings.HasPrefix(expanded, someHome):
		return path.Clean(expanded)[len("/"):]
	case path.IsAbs(expanded):
		return path.Clean(expanded)
	}
	return "./" + path.Clean(expanded)
}

// Fixed returns the folders that the table gives a whole path.
func (c *Carrier) Fixed() []*Carried { return c.fixed }

// Around returns the Fixed folder that is or holds a real path, or nil.
func (c *Carrier) Around(realPath string) *Carried {
	for _, folder := range c.fixed {
		if paths.Under(realPath, folder.Path) {
			return folder
		}
	}
	return nil
}

// At returns the folder at a real path, or nil if none is carried there.
func (c *Carrier) At(realPath string) *Carried {
	if folder := c.Around(realPath); folder != nil && folder.Path == realPath {
		return folder
	}
	inProject, isInside := strings.CutPrefix(realPath, c.project+"/")
	if !isInside || slices.Contains(glob.Names(inProject), ".git") {
		return nil
	}
	for _, pattern := range c.patterns {
		names := glob.Names(realPath)
		if pattern.IsAnywhere {
			names = glob.Names(inProject)
			names = names[max(len(names)-len(pattern.names), 0):]
		}
		if slices.EqualFunc(pattern.names, names, Match) {
			folder := pattern.template
			folder.Name, folder.Path = "./"+inProject, realPath
			return &folder
		}
	}
	return nil
}

// Holding returns the folder in which the Place at a real path is carried, or nil.
func (c *Carrier) Holding(place string) *Carried {
	if folder := c.Around(place); folder != nil {
		return folder
	}
	if folder := c.At(path.Dir(place)); folder != nil && folder.IsPart() && !folder.LeavesOut(path.Base(place)) {
		return folder
	}
	if folder := c.At(place); folder != nil && !folder.IsPart() {
		return folder
	}
	return nil
}

// Named returns nil if this machine's table has no folder of some Name. The name may be any text.
func (c *Carrier) Named(name string) *Carried {
	for _, folder := range c.fixed {
		if folder.Name == name {
			return folder
		}
	}
	at := path.Join(c.project, name)
	if folder := c.At(at); folder != nil && folder.Name == name && paths.Resolve(at) == at {
		return folder
	}
	return nil
}

// IsPart reports whether only some names of the folder are carried.
func (f *Carried) IsPart() bool { return f.only != nil }

// LeavesOut reports whether a path in the folder is not carried.
func (f *Carried) LeavesOut(inFolder string) bool {
	isAtTop := !strings.Contains(inFolder, "/")
	return isAtTop && f.only != nil && !MatchAny(f.only, inFolder) || matchPath(f.row.NotCarried, inFolder)
}

// IsWhole reports whether a folder in this one is kept or dropped only with all that it holds.
func (f *Carried) IsWhole(inFolder string) bool { return matchPath(f.row.Whole, inFolder) }

// LeavesOutWayTo reports whether a path in the folder is not carried, or lies in a folder that is not.
func (f *Carried) LeavesOutWayTo(inFolder string) bool {
	way := ""
	for name := range strings.SplitSeq(inFolder, "/") {
		way = path.Join(way, name)
		if f.LeavesOut(way) {
			return true
		}
		if f.IsWhole(way) {
			break
		}
	}
	return false
}

// matchPath takes patterns that are either a name at any depth, or a path from the top.
func matchPath(patterns []string, inFolder string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		if !strings.Contains(pattern, "/") {
			return Match(pattern, path.Base(inFolder))
		}
		pattern = strings.TrimPrefix(pattern, "./")
		return strings.Count(pattern, "/") == strings.Count(inFolder, "/") && Match(pattern, inFolder)
	})
}

// ReadsShowUse reports whether the tool reads each file of the folder that it uses, or its CompanionOf.
func (f *Carried) ReadsShowUse() bool { return f.row.ReadsWhatItUses }

// HasUnchecked reports whether the folder's content may depend on something that its tool does not check.
func (f *Carried) HasUnchecked() bool { return len(f.row.Unchecked) > 0 }

// IsUncheckedName reports whether the tool may not notice a change in a file of some name.
func (f *Carried) IsUncheckedName(name string) bool { return MatchAny(f.row.Unchecked, name) }

// IsUnchecked is IsUncheckedName, but leaves out the files that come with the tool.
func (f *Carried) IsUnchecked(file *facts.Path) bool {
	return f.IsUncheckedName(file.Name) && !isInGoRoot(file)
}

// UncheckedVariables returns the names of the variables whose change the tool does not notice.
func (f *Carried) UncheckedVariables() (names []string) {
	for _, each := range f.row.Unchecked {
		if name, isVariable := strings.CutPrefix(each, "$"); isVariable {
			names = append(names, name)
		}
	}
	return names
}
