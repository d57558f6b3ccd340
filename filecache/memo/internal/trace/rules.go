package trace

import (
	"os"
	"path"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tools"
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
	// Carry says that the tools' folders are restored before the command runs.
	Carry bool
	// Portable asks for conditions that can hold in another clone.
	Portable bool
	// Anchored is set if the call's key holds Dir.
	Anchored bool
}

// Checker applies one call's Rules. It does not change, so goroutines may share it.
type Checker struct {
	Rules
	// Project is the top of the git work tree that holds Dir, or else Dir.
	Project string
	Temp    string // the temp directory, real
	// Tools has the built-in rows and the project's.
	Tools *tools.Table

	hasGit       bool
	way          []string // the names that make up the path Dir
	projectDepth int
	root, here   view // of / and of Dir
	// excludedNames match at any depth, and excludedAnywhere below any folder off the way to Dir.
	excludedNames    glob.Cursor
	excludedAnywhere []*glob.Path
	digests          statefile.File
}

// NewChecker returns a Checker that remembers the digests of files in a state file. Its error is about the project's table of tools.
func NewChecker(rules Rules, digests statefile.File) (*Checker, error) {
	c := &Checker{Rules: rules, Temp: paths.Resolve(os.TempDir()), way: glob.Names(rules.Dir), digests: digests}
	c.Project, c.hasGit = paths.ProjectOf(rules.Dir)
	c.projectDepth = len(glob.Names(c.Project))
	var err error
	if c.Tools, err = tools.Load(c.Project); err != nil {
		return nil, err
	}

	var excluded []*glob.Path
	c.excludedNames, c.excludedAnywhere, excluded = rules.Excludes.Patterns()
	c.root = view{onTheWay: true, inProject: c.projectDepth == 0, cursors: &cursors{
		excluded: glob.Start(excluded...),
		cacheDir: glob.Start(glob.LiteralFromRoot(rules.CacheDir)),
	}}
	c.root.plainOutputs, c.root.wildOutputs = glob.StartSplit(rules.Outputs)
	c.here = c.descend(c.root, c.way)
	return c, nil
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
	class class

	onTheWay  bool  // it is Dir, or a folder above Dir
	depth     int32 // of a folder that is on the way
	inProject bool
	inGit     bool // it is in a .git
	isDevices bool // it is /dev
}

type cursors struct{ plainOutputs, wildOutputs, excluded, cacheDir glob.Cursor }

// isInput reports whether the state of a path can be a condition.
func (v *view) isInput() bool { return v.class == ordinary || v.class == output }

func (v *view) isAboveProject() bool { return v.onTheWay && !v.inProject }

// isAboveOutput reports whether a declared output is named by its path below this folder.
func (v *view) isAboveOutput() bool { return v.cursors != nil && len(v.plainOutputs) > 0 }

// isRestored reports whether a hit makes the changes that the command makes to a path.
func (c *Checker) isRestored(v *view) bool {
	return v.class == output || c.Auto && v.inProject && !v.inGit
}

// child returns the view of a name in a folder.
func (c *Checker) child(in *view, name string, kind disk.Kind) view {
	v := view{class: in.class, inProject: in.inProject, inGit: in.inGit || name == ".git"}
	if in.onTheWay && int(in.depth) < len(c.way) && c.way[in.depth] == name {
		v.onTheWay = true
		v.depth = in.depth + 1
		v.inProject = int(v.depth) >= c.projectDepth
	}
	isInRoot := in.onTheWay && in.depth == 0
	switch {
	case isInRoot && (name == "proc" || name == "sys" || name == "dev"):
		v.class = ignored
		v.isDevices = name == "dev"
		v.cursors = c.enter(in, &v, name)
		return v
	case in.isDevices && name == "shm": // this one is an ordinary file system
		v.class = ordinary
	case paths.IsStaging(name):
		v.class = ignored
	}
	if v.class != ordinary {
		return v
	}
	mayBeFolder := kind == disk.Folder || kind == disk.Absent
	v.class = c.classOf(in, name, mayBeFolder, v.onTheWay)
	if v.class == ordinary && mayBeFolder {
		v.cursors = c.enter(in, &v, name)
	}
	return v
}

// classOf matches a name in an ordinary folder against the patterns. Nothing on the way to Dir can be left out, or else all would be.
func (c *Checker) classOf(in *view, name string, mayBeFolder, isOnTheWay bool) class {
	isExcluded := c.excludedNames.Match(name, mayBeFolder) != nil
	isCacheDir, isOutput := false, false
	if in.cursors != nil {
		isExcluded = isExcluded || in.excluded.Match(name, mayBeFolder) != nil
		isCacheDir = in.cacheDir.Match(name, true) != nil
		isOutput = in.plainOutputs.Match(name, true) != nil || in.wildOutputs.Match(name, mayBeFolder) != nil
	}
	switch {
	case isCacheDir && !isOnTheWay:
		return ignored
	case isOutput && c.Clean:
		return cleaned
	case isExcluded && !isOnTheWay:
		return ignored
	case isOutput:
		return output
	}
	return ordinary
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
		cacheDir:     in.cacheDir.EnterFolder(name),
	}
	if leavesTheWay := in.onTheWay && !folder.onTheWay; leavesTheWay {
		inner.excluded = append(inner.excluded, glob.Start(c.excludedAnywhere...).EnterFolder(name)...)
	}
	isEmpty := len(inner.plainOutputs)+len(inner.wildOutputs)+len(inner.excluded)+len(inner.cacheDir) == 0
	if isEmpty && !folder.onTheWay {
		return nil
	}
	return &inner
}

// viewOf returns how --output and --exclude classify a folder, given its path from the root or from Dir.
func (c *Checker) viewOf(folder string) view {
	folder = c.absolute(folder)
	names := glob.Names(folder)
	if paths.Under(folder, c.Dir) {
		dirDepth := len(c.way)
		return c.descend(c.here, names[dirDepth:])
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
