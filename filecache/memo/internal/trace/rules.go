package trace

import (
	"os"
	"path"
	"slices"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/climb"
)

// Rules are what a call says about its files.
type Rules struct {
	Dir      string // the working directory, real
	CacheDir string // real
	Umask    uint16
	Excludes *inputs.Excludes
	Outputs  []*glob.Path // the declared outputs, as they match from the root
	// Clean says that the Outputs are removed before the command runs.
	Clean bool
	// Auto says that a hit makes all that the command left in the project.
	Auto bool
	// Portable asks for conditions that can hold in another clone.
	Portable bool
	// Anchored is set if the call's key holds Dir.
	Anchored bool
}

// Checker applies one call's Rules. It does not change, so goroutines may share it.
type Checker struct {
	Rules
	// Project is the top of the git work tree that holds Dir, or else Dir.
	Project      string
	Temp         string // the temp directory, real
	hasGit       bool
	way          []string // the names in Dir
	projectDepth int
	root, here   view // of / and of Dir
	// excludedNames match at any depth, and excludedAnywhere below any folder off the way to Dir.
	excludedNames    glob.Cursor
	excludedAnywhere []*glob.Path
	places           []place
	digests          statefile.File
}

// NewChecker returns a Checker that remembers the digests of files in a state file.
func NewChecker(rules Rules, digests statefile.File) *Checker {
	c := &Checker{Rules: rules, Temp: paths.Resolve(os.TempDir()), way: glob.Names(rules.Dir), digests: digests}
	c.Project, c.hasGit = paths.ProjectOf(rules.Dir)
	c.projectDepth = len(glob.Names(c.Project))

	var excluded []*glob.Path
	c.excludedNames, c.excludedAnywhere, excluded = rules.Excludes.Patterns()
	c.places = append(toolPlaces(c.Dir, c.Temp), place{pattern: glob.LiteralFromRoot(rules.CacheDir), kind: fcacheDir})
	var placePatterns []*glob.Path
	for i, each := range c.places {
		each.pattern.ID = i
		placePatterns = append(placePatterns, each.pattern)
	}
	c.root = view{onTheWay: true, abovePlace: true, inProject: c.projectDepth == 0, cursors: &cursors{
		excluded: glob.Start(excluded...),
		places:   glob.Start(placePatterns...),
	}}
	c.root.plainOutputs, c.root.wildOutputs = glob.StartSplit(rules.Outputs)
	c.here = c.descend(c.root, c.way)
	return c
}

// class is what a path is to a call.
type class uint8

const (
	ordinary class = iota
	output         // it is in a declared output
	cleaned        // it is in a declared output that is removed before the run, so it tells nothing
	ignored        // it is neither an input nor an output
)

// view is how the Rules stand at one path. It follows from the view of the path's folder, and the path's name.
type view struct {
	// cursors is nil once no pattern can match further down.
	*cursors
	// toolCache is set in a folder that a tool may be using as its cache. See toolcaches.go.
	toolCache *toolCache
	depth     int32
	class     class
	place     placeKind

	onTheWay       bool // it is Dir, or a folder above Dir
	abovePlace     bool // it is a folder above fcache's directory or a tool's
	inProject      bool
	inGit          bool // it is in a .git
	inDependencies bool // it is in node_modules or the like
	inDevices      bool // it is in /dev
	isNodeModules  bool
}

type cursors struct{ plainOutputs, wildOutputs, excluded, places glob.Cursor }

// isInput reports whether the state of a path can be a condition.
func (v *view) isInput() bool { return v.class == ordinary || v.class == output }

// child returns the view of a name in a folder.
func (c *Checker) child(in *view, name string, kind disk.Kind) view {
	v := view{
		depth:          in.depth + 1,
		class:          in.class,
		place:          in.place,
		toolCache:      in.toolCache,
		onTheWay:       in.onTheWay && int(in.depth) < len(c.way) && c.way[in.depth] == name,
		inGit:          in.inGit || name == ".git",
		inDependencies: in.inDependencies || in.inProject && isDependenciesFolder(name),
		inDevices:      in.inDevices,
		isNodeModules:  name == "node_modules",
	}
	v.inProject = in.inProject || v.onTheWay && int(v.depth) == c.projectDepth
	switch {
	case in.depth == 0 && (name == "proc" || name == "sys" || name == "dev"):
		v.class = ignored
		v.inDevices = name == "dev"
		v.cursors = c.enter(in, &v, name)
		return v
	case in.inDevices && in.depth == 1 && name == "shm": // this one is an ordinary file system
		v.class = ordinary
		v.inDevices = false
	case paths.IsStaging(name):
		v.class = ignored
	}
	if v.class != ordinary {
		return v
	}
	mayBeFolder := kind == disk.Folder || kind == disk.Absent
	c.classify(in, &v, name, mayBeFolder)
	if v.class == ordinary && v.toolCache == nil {
		v.toolCache = toolCacheNamed(name, in.isNodeModules)
	}
	if v.class == ordinary && mayBeFolder {
		v.cursors = c.enter(in, &v, name)
		// The top of a place that holds inputs is as good as absent, like the folders above it.
		v.abovePlace = v.cursors != nil && len(v.places) > 0 || v.place != in.place
	}
	return v
}

// classify matches a name against the patterns. Nothing on the way to Dir can be left out, or else all would be.
func (c *Checker) classify(in, v *view, name string, mayBeFolder bool) {
	if in.cursors == nil {
		if !v.onTheWay && c.excludedNames.Match(name, mayBeFolder) != nil {
			v.class = ignored
		}
		return
	}
	matched := in.places.Match(name, true)
	isOutput := in.plainOutputs.Match(name, true) != nil || in.wildOutputs.Match(name, mayBeFolder) != nil
	isExcluded := c.excludedNames.Match(name, mayBeFolder) != nil || in.excluded.Match(name, mayBeFolder) != nil
	switch {
	case matched != nil && c.places[matched.ID].kind == fcacheDir && !v.onTheWay:
		v.class = ignored
	case isOutput && c.Clean:
		v.class = cleaned
	case v.onTheWay && isOutput:
		v.class = output
	case v.onTheWay:
	case isExcluded:
		v.class = ignored
	case isOutput:
		v.class = output
	case matched != nil:
		v.place = c.places[matched.ID].kind
		if !v.place.holdsInputs() {
			v.class = ignored
		}
	}
}

// enter returns the cursors inside a folder, or nil if nothing can match there.
func (c *Checker) enter(in, folder *view, name string) *cursors {
	if in.cursors == nil {
		return nil
	}
	inner := cursors{
		plainOutputs: in.plainOutputs.EnterFolder(name),
		wildOutputs:  in.wildOutputs.EnterFolder(name),
		excluded:     in.excluded.EnterFolder(name),
		places:       in.places.EnterFolder(name),
	}
	if leavesTheWay := in.onTheWay && !folder.onTheWay; leavesTheWay {
		inner.excluded = append(inner.excluded, glob.Start(c.excludedAnywhere...).EnterFolder(name)...)
	}
	isEmpty := len(inner.plainOutputs)+len(inner.wildOutputs)+len(inner.excluded)+len(inner.places) == 0
	if isEmpty && !folder.onTheWay {
		return nil
	}
	return &inner
}

// viewOf returns the view of a folder, given its path from the root or from Dir.
func (c *Checker) viewOf(folder string) view {
	folder = c.absolute(folder)
	names := glob.Names(folder)
	if paths.Under(folder, c.Dir) {
		return c.descend(c.here, names[len(c.way):])
	}
	return c.descend(c.root, names)
}

// WatchesOutput reports whether a trace finds the command's changes to a file, given its real path, in a declared output.
func (c *Checker) WatchesOutput(file string) bool {
	folder := c.viewOf(path.Dir(file))
	return c.child(&folder, path.Base(file), disk.File).class == output
}

func (c *Checker) descend(from view, folders []string) view {
	for _, name := range folders {
		from = c.child(&from, name, disk.Folder)
	}
	return from
}

func (c *Checker) absolute(at string) string {
	if isAbsolute(at) {
		return at
	}
	return path.Join(c.Dir, at)
}

// Shorten gives a real path from the working directory if it is in the project, and otherwise whole.
func (c *Checker) Shorten(at string) string {
	if paths.Under(at, c.Project) {
		return Relative(c.Dir, at)
	}
	return at
}

// Relative is filepath.Rel for two clean absolute paths.
func Relative(from, to string) string {
	common, steps := commonFolder(from, to)
	below := strings.TrimPrefix(strings.TrimPrefix(to, common), "/")
	if steps == 0 && below != "" {
		return below
	}
	return path.Clean("./" + strings.Repeat("../", steps) + below)
}

// commonFolder returns the nearest folder, from one path upwards, that holds the other path, and how many steps up it is.
func commonFolder(from, other string) (common string, steps int) {
	for common = range climb.From(from) {
		if paths.Under(other, common) {
			break
		}
		steps++
	}
	return common, steps
}

// IdleExcludes returns, for each pattern of --exclude that can have no effect on a trace, the reason.
// It is for after the run, when the folders that the command makes are there.
func (c *Checker) IdleExcludes() (idle []IdleExclude) {
	_, _, anchored := c.Excludes.Patterns()
	suspects := c.Excludes.Idle()
	for id, pattern := range c.Excludes.Typed() {
		var alternatives []*glob.Path
		for _, each := range anchored {
			if each.ID == id {
				alternatives = append(alternatives, each)
			}
		}
		holdsDir := slices.ContainsFunc(alternatives, c.matchesTheWay)
		if holdsDir && !strings.Contains(pattern, "*") {
			idle = append(idle, IdleExclude{Pattern: pattern, CoversWorkingDir: true})
		} else if slices.Contains(suspects, pattern) && !mayMatchSomething(pattern) {
			idle = append(idle, IdleExclude{Pattern: pattern})
		}
	}
	return idle
}

// IdleExclude is a pattern of --exclude that leaves nothing out.
type IdleExclude struct {
	Pattern string
	// CoversWorkingDir is set if the pattern names the working directory or a folder above it. Otherwise it names nothing.
	CoversWorkingDir bool
}

func (c *Checker) matchesTheWay(pattern *glob.Path) bool {
	cursor := glob.Start(pattern)
	for _, name := range c.way {
		if cursor.Match(name, true) != nil {
			return true
		}
		cursor = cursor.EnterFolder(name)
	}
	return false
}

// mayMatchSomething reports whether a pattern that looks like a slip names a file, or begins in a folder that exists.
func mayMatchSomething(pattern string) bool {
	if stat, _ := disk.Lstat(pattern); stat.Kind != disk.Absent {
		return true
	}
	alternatives, _ := glob.Parse(pattern)
	if !strings.Contains(strings.TrimRight(pattern, "/"), "/") { // it looks like a list of names
		return false
	}
	return slices.ContainsFunc(alternatives, func(each *glob.Path) bool {
		stat, _ := disk.Follow(each.Lead + ".")
		return stat.Kind == disk.Folder
	})
}
