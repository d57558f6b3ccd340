//go:build linux

package differential

// Some steps run in a process of their own, under the name of a tool or under another. This file says which
// rows of the table of tools that makes hold. It repeats those rows by hand, so that fcache's word is not taken.

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// tool is a name that a row of the table lists.
type tool struct {
	name string
	// onlyItself is set if the row does not hold for the tool's descendants.
	onlyItself bool
	// unless is an argument with which the row does not hold, or "".
	unless string
}

var (
	goTool   = tool{name: "go", unless: "clean"}
	python   = tool{name: "python3", onlyItself: true}
	ownTool  = tool{name: "mytool", unless: "wipe"}
	linker   = tool{name: "ld", onlyItself: true}
	searcher = tool{name: "esbuild", onlyItself: true}
	git      = tool{name: "git", onlyItself: true}
	// No row of these has a place in or below the folders of this test's places.
	strangers = []tool{{name: "reader"}, {name: "tsx"}}
)

// toolsFile adds the row of ownTool to a project.
const (
	toolsFile = ".fcache-tools"
	ownRow    = "[mytool]\nprograms = mytool\nunless-arguments = wipe\ncache = ~/.mytool, $TMPDIR/mytool, .mycache\n" +
		"packages = ~/.my/store\nlast-run = ~/.my/*.last\n"
)

// placeKind is a key of the table, or a habit that a row gives its tool.
type placeKind string

const (
	cachePlace     placeKind = "cache"
	packagesPlace  placeKind = "packages"
	downloadsPlace placeKind = "downloads"
	lastRunPlace   placeKind = "last-run"
	makesWay       placeKind = "makes-way"
	searchesUp     placeKind = "searches-upwards"
	gitIndexPlace  placeKind = "git-index"
)

// place is what a row says of one tool. A habit has no folder.
type place struct {
	kind    placeKind
	owner   tool
	folder  string
	entries []string // the names of the tool's files in the folder
	// beside is a file that is not the tool's, though its name or its folder is much like that of one.
	beside string
}

var (
	twoEntries = []string{"k", "l"}
	places     = []*place{
		{cachePlace, goTool, "$HOME/.cache/go-build", twoEntries, "$HOME/.cache/a"},
		{cachePlace, tool{name: "jest", unless: "--clearCache"}, "$TMPDIR/jest_0", twoEntries, "$TMPDIR/jest_results.json"},
		{cachePlace, tool{name: "node", onlyItself: true}, "$HOME/.config/configstore", []string{"update-notifier-k.json"}, "$HOME/.config/configstore/a"},
		{cachePlace, python, "__pycache__", twoEntries, "a"},
		{cachePlace, python, "d/__pycache__", twoEntries, "d/a"},
		{cachePlace, ownTool, "$HOME/.mytool", twoEntries, "$HOME/a"},
		{cachePlace, ownTool, "$TMPDIR/mytool", twoEntries, "$TMPDIR/a"},
		{cachePlace, ownTool, ".mycache", twoEntries, "a"},
		{packagesPlace, tool{name: "uv", unless: "cache"}, "$HOME/.cache/uv", twoEntries, "$HOME/.cache/a"},
		{packagesPlace, ownTool, "$HOME/.my/store", twoEntries, "$HOME/.my/a"},
		{downloadsPlace, goTool, "$HOME/go/pkg/mod", []string{"k.go", "l.go", "m.zip"}, "$HOME/go/a"},
		{lastRunPlace, tool{name: "pylint"}, "$HOME/.cache/pylint", []string{"k.stats"}, "$HOME/.cache/pylint/a"},
		{lastRunPlace, ownTool, "$HOME/.my", []string{"k.last"}, "$HOME/.my/a"},
		{kind: makesWay, owner: linker},
		{kind: searchesUp, owner: searcher},
		{kind: gitIndexPlace, owner: git},
	}
)

// folders returns the place's folder, and those above it that a state may lack. The outermost comes first.
func (pl *place) folders() (folders []string) {
	for dir := pl.folder; dir != "" && dir != "." && !slices.Contains(outsideNames, dir); dir = path.Dir(dir) {
		folders = slices.Insert(folders, 0, dir)
	}
	return folders
}

func (pl *place) files() (files []string) {
	for _, entry := range pl.entries {
		files = append(files, pl.folder+"/"+entry)
	}
	return files
}

// launch is a way to start a step under a name.
type launch int

const (
	inProgram    launch = iota // the step has no process of its own
	byName                     // the tool takes the step itself
	asChild                    // the tool starts a program of another name
	byScript                   // a shell runs a script of the tool's name, which starts a program of another name
	withArgument               // the tool is given its argument "unless"
)

// runner is who takes a step. The zero runner is the program itself.
type runner struct {
	tool
	launch launch
}

// isOwnerOf reports whether the row of a place holds for the runner.
func (r runner) isOwnerOf(pl *place) bool {
	if pl == nil || r.tool != pl.owner {
		return false
	}
	return r.launch == byName || !r.onlyItself && (r.launch == asChild || r.launch == byScript)
}

// command returns the words that come before the step's own.
func (r runner) command() []string {
	named := filepath.Join(filepath.Dir(stepsPath), r.name)
	switch r.launch {
	case asChild:
		return []string{named, "-spawn", stepsPath, "-one"}
	case byScript:
		return []string{"/bin/sh", named + ".sh", stepsPath, "-one"}
	case withArgument:
		return []string{named, r.unless, "-one"}
	default:
		return []string{named, "-one"}
	}
}

// toolScript does not end with its command, which a shell might run in its own process.
const toolScript = `"$@"; exit`

// installTools gives steps.c each name in a folder, and writes a script of that name.
func installTools(binDir string) error {
	names := map[string]bool{}
	for _, each := range strangers {
		names[each.name] = true
	}
	for _, pl := range places {
		names[pl.owner.name] = true
	}
	for name := range names {
		if err := os.Symlink("steps", filepath.Join(binDir, name)); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(binDir, name+".sh"), []byte(toolScript), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// These mark what the tools' operations make. testdata/steps.c knows them too, and nothing else makes such a mode.
const (
	toolText       = "pinned"
	toolFileMode   = 0o641
	toolFolderMode = 0o751
)

func isAsToolsMakeIt(n node) bool {
	return n.kind == folder && n.mode == toolFolderMode || n.kind == file && n.mode == toolFileMode && n.content == toolText
}

// isToolsOwn reports whether a run has left at a path what a tool keeps for itself, which a hit need not make.
// That is one of its files, or a folder on the way to one, if no other program has changed it since.
func (sc *scenario) isToolsOwn(p string, run outcome) bool {
	if !run.changed(p) || !isAsToolsMakeIt(run.after[p]) {
		return false
	}
	return slices.ContainsFunc(sc.program.steps, func(s step) bool {
		if !s.runner.isOwnerOf(sc.place) || !s.op.keepsFiles {
			return false
		}
		entry := s.operands[0]
		if !strings.HasPrefix(entry, "$") { // such a place may lie in any folder
			top := path.Base(sc.place.folder)
			return path.Base(p) == top || strings.HasSuffix(p, "/"+top+"/"+path.Base(entry))
		}
		// Downloads that are never compiled are the run's result.
		isResult := sc.place.kind == downloadsPlace && !sc.compilesDownload()
		return within(locate(entry, state{}), p) && !isResult
	})
}

func (sc *scenario) compilesDownload() bool {
	return slices.ContainsFunc(sc.program.steps, func(s step) bool {
		return s.runner.isOwnerOf(sc.place) && s.op.keepsFiles && path.Ext(s.operands[0]) == ".go"
	})
}

// withoutToolsOwn takes out of two outcomes what only the program alone has made for its tools. It reports whether there was any.
func (sc *scenario) withoutToolsOwn(hit, alone *outcome, declared region) (wasAny bool) {
	var own []string
	for p := range alone.after {
		if !declared.hold(p) && !hit.changed(p) && sc.isToolsOwn(p, *alone) {
			own = append(own, p)
		}
	}
	hit.before = hit.before.without(own)
	hit.after = hit.after.without(own)
	alone.after = alone.after.without(own)
	return len(own) > 0
}

// reach is who has met a scenario's place in one call.
type reach struct{ byOwner, byOther bool }

// reachIn goes by the steps that have answered.
func (sc *scenario) reachIn(stdout string) (r reach) {
	for _, a := range answersIn(stdout) {
		if a.step < 0 || !sc.program.steps[a.step].meetsPlace {
			continue
		}
		isOwner := sc.program.steps[a.step].runner.isOwnerOf(sc.place)
		r.byOwner = r.byOwner || isOwner
		r.byOther = r.byOther || !isOwner
	}
	return r
}
