package trace

// These are the exceptions to the rule, apart from tools' caches. Without them
// some real tool could never hit. docs/trace.md says why each is safe.

import (
	"path"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/gitindex"
)

// conditionOf turns what the command found out about a path into what must be the same.
func (l *Log) conditionOf(n *node, changed bool) Condition {
	told := n.told
	// A compiler or linker that looked at a file and then wrote it needs only to be able to.
	onlyMadeWay := changed && told == 0 && (n.start.Kind == disk.File || n.start.Kind == disk.Absent)
	if !onlyMadeWay {
		told |= n.toldToolchain
	}
	c := n.condition
	// An open that left its file as it was would have made the file, had it been absent.
	if told != 0 || n.triedOnOld.has(Create) && !changed {
		c |= sameKind
	}
	switch n.start.Kind {
	case disk.File:
		return l.fileCondition(n, told, c, changed)
	case disk.Folder:
		return l.folderCondition(n, told, c)
	case disk.Link:
		// Were the mtime of a symlink that is made anew to count, each ln -sf would spoil its own record.
		isRemadeAlike := changed && n.finalFacts().target == n.start.target
		if told.has(Look) && !l.Portable && !isRemadeAlike {
			c |= sameTime
		}
	default:
	}
	return c &^ (withCaches | unshared | sameContent)
}

func (l *Log) fileCondition(n *node, told Access, c Condition, changed bool) Condition {
	c &^= withCaches
	if n.isGitIndex() && told.has(Read) {
		return sameKind | sameIndex
	}
	if told.has(Permit | Look | Read) {
		c |= sameMode
	}
	// A file that is only removed may be the user's own, as with find -mtime +30 -delete, so it gets no exception.
	isReplaced := changed && n.inherits != inheritsAll && n.finalFacts().Kind != disk.Absent
	switch {
	case told.has(Read): // a file that was read counts without its mtime
		c |= sameContent
	case n.wasOverlaid && !l.Portable && !l.isRewrittenAlike(n): // no fstat is traced, so there may have been one
		c |= sameSize | sameTime
	case !told.has(Look):
	case isReplaced && l.isRestored(n) && l.isProduct(n): // the order of the mtimes stands for this one
		c |= sameSize
	case isReplaced || l.Portable:
		c |= sameContent
	default:
		c |= sameSize | sameTime
	}
	return c
}

// isRewrittenAlike reports whether the command left a file with its old content and a new
// mtime, as touch does. Were the old mtime to count, each such run would spoil its own record.
func (l *Log) isRewrittenAlike(n *node) bool {
	now := n.finalFacts()
	if now.Kind != disk.File || now.Size != n.start.Size || now.ModTime == n.start.ModTime {
		return false
	}
	return l.inspector.digest(n.path(), now.Stat, false) == n.start.content
}

func (l *Log) folderCondition(n *node, told Access, c Condition) Condition {
	c &^= unshared | sameContent
	v := &n.view
	isAboveProject := v.onTheWay && !v.inProject
	isTemp := l.isTemp(n)
	mayBeRemoved := n.triedOnOld.has(Remove | Replace) // any name at all would stop that
	if told.has(List) && l.Portable && (isAboveProject || isTemp) && !mayBeRemoved {
		return sameUpwardNames
	}
	if told.has(List) {
		c |= sameNames
	}
	// Another clone, or a machine with cold caches, has other such folders or none.
	isElsewhereOnOtherMachines := !v.inProject && (isAboveProject || v.abovePlace) && !l.Anchored
	if n.triedOnOld.has(Alter) { // a chmod that changed nothing here would change a folder of another mode
		c |= sameKind | sameMode
		isElsewhereOnOtherMachines = false
	}
	if isElsewhereOnOtherMachines && !c.has(sameNames) {
		if isAboveProject {
			return 0
		}
		return passable
	}
	if told.has(Permit|Look|Read|List) && !isElsewhereOnOtherMachines {
		c |= sameMode
	}
	if told.has(Look) && l.timeOfFolderCounts(n) {
		if l.Portable || n.wasChangedInside() || v.onTheWay {
			c |= sameNames
		} else {
			c |= sameTime
		}
	}
	return c
}

// wasChangedInside reports whether any of the command's tries to write in a folder has worked.
func (n *node) wasChangedInside() bool {
	if !n.writtenIn {
		return false
	}
	if n.isOwn() || n.finalFacts().ModTime != n.start.ModTime {
		return true
	}
	for _, child := range n.children {
		if child.tried != 0 && !child.isAsAtStart(child.finalFacts()) {
			return true
		}
	}
	return false
}

// timeOfFolderCounts is false for the folders that nearly every tool looks at, and that change all the time.
func (l *Log) timeOfFolderCounts(n *node) bool {
	v := &n.view
	if v.onTheWay {
		return v.inProject && l.tools.hasUntrackedCache // git's untracked cache does act on these
	}
	return !v.inGit && (!v.abovePlace || v.inProject)
}

func (l *Log) isTemp(n *node) bool {
	return n.view.abovePlace && !n.view.inProject && n.name == path.Base(l.Temp) && n.path() == l.Temp
}

func (n *node) isGitIndex() bool { return n.view.inGit && n.name == "index" }

// isProduct reports whether a file of the project may be the result of an earlier build. With Portable, that is a file
// which git does not track. Without, it is any: only the files that the command replaces are asked about.
func (l *Log) isProduct(n *node) bool {
	if !l.Portable || !l.hasGit || !n.view.inProject {
		return true
	}
	if l.tracked == nil {
		var err error
		if l.tracked, err = gitindex.Tracked(l.Project); err != nil {
			l.tracked = new(gitindex.Paths) // every file is then untracked, so the order of all the mtimes counts
		}
	}
	return !l.tracked.HasFile(Relative(l.Project, n.path()))
}

// addOrder gives the inputs their places in the order of mtimes, if the command may have acted on that order.
func (l *Log) addOrder(inputs []candidate) {
	kinds := make([]Condition, len(inputs))
	hasProduct, hasUnreadFile := false, false
	for i, in := range inputs {
		kinds[i] = l.kindInOrder(in)
		hasProduct = hasProduct || kinds[i].has(orderedProduct|orderedRewritten)
		hasUnreadFile = hasUnreadFile || kinds[i] != 0 && in.start.Kind == disk.File && !in.told.has(Read)
	}
	// Without git to tell sources from products, a command that read all that it looked at is taken to have skipped no work.
	if !hasProduct || !l.hasGit && !hasUnreadFile {
		return
	}
	for i := range inputs {
		inputs[i].condition |= kinds[i]
	}
}

// kindInOrder returns one of the ordered conditions, or 0.
func (l *Log) kindInOrder(in candidate) Condition {
	v := &in.view
	// In another clone, whatever was installed or fetched has a place in the order by chance. Git rewrites its index at will.
	isProjects := (v.inProject || v.class == output) && !v.inGit && !v.inDependencies
	takesPart := isProjects || !l.Portable && !in.isGitIndex()
	// A file keeps its mtime under a new name, where the Log takes it for the command's own.
	mayBeLookedAt := in.told.has(Look) || in.tried.has(Move|Link)
	if !mayBeLookedAt || !takesPart {
		return 0
	}
	switch {
	case in.start.Kind == disk.Folder && !v.onTheWay && l.timeOfFolderCounts(in.node) && !in.wasChangedInside():
		return orderedSource
	case in.start.Kind != disk.File:
		return 0
	case !l.Portable && in.changed && !in.told.has(Read):
		return orderedRewritten
	case !l.Portable || !l.isProduct(in.node):
		return orderedSource
	case in.changed:
		return orderedRewritten
	}
	return orderedProduct
}

// isDependenciesFolder reports whether a folder of the project holds installed packages.
func isDependenciesFolder(name string) bool {
	switch name {
	case "node_modules", "site-packages", "dist-packages", ".venv", "venv", "vendor", ".yarn", "bower_components":
		return true
	}
	return false
}

// isToolchainsOutput reports whether a call is a compiler's or linker's, and may be making way for its output.
// Those look at the file that they are about to write, but only to remove it or to check that it is no input.
func (l *Log) isToolchainsOutput(n *node, a Access, thread int) bool {
	mayMakeWay := a&^(Exists|Permit|Look|Remove|Truncate|Create) == 0
	mayBeOutput := l.isRestored(n) && (n.start.Kind == disk.File || n.start.Kind == disk.Absent)
	return mayMakeWay && mayBeOutput && !n.isOwn() && isToolchain(l.programs.nameOf(thread))
}

// isToolchain knows names such as cc, ld.bfd, clang-18 and x86_64-linux-gnu-gcc-12.
func isToolchain(program string) bool {
	name := strings.TrimRight(program, "-.0123456789")
	if strings.HasSuffix(program, "cc1") || strings.HasSuffix(program, "collect2") {
		name = program
	}
	// A cross tool's name begins with its target.
	for _, system := range [...]string{"-gnu-", "-musl-", "-gnueabihf-", "-eabi-", "-elf-"} {
		if _, tool, found := strings.Cut(name, system); found {
			name = tool
		}
	}
	switch name {
	case "cc", "c++", "gcc", "g++", "clang", "clang++", "cc1", "cc1plus", "collect2", "as", "ld", "ld.bfd", "ld.gold", "ld.lld", "lld", "mold":
		return true
	}
	return false
}

// isWantedUpwards reports whether a tool that lists the folders above its project could be looking for a name.
func isWantedUpwards(entry disk.Entry) bool {
	name := entry.Name
	switch name {
	case "node_modules", "package.json", "package-lock.json", "pnpm-workspace.yaml", "pnpm-lock.yaml", "yarn.lock", "bun.lock", "bun.lockb",
		"bunfig.toml", "deno.json", "deno.jsonc", "lerna.json", "nx.json", "turbo.json", "biome.json", "biome.jsonc", "browserslist",
		"pyproject.toml", "setup.py", "setup.cfg", "tox.ini", "pytest.ini", "mypy.ini", "ruff.toml", "uv.toml", "conftest.py", "__init__.py",
		"go.mod", "go.work", "Cargo.toml", "rust-toolchain", "rust-toolchain.toml", "rustfmt.toml", "clippy.toml", "Gemfile", "composer.json",
		"pom.xml", "settings.gradle", "settings.gradle.kts", "global.json", "Directory.Build.props", "compile_commands.json",
		".git", ".hg", ".gitignore", ".ignore", ".editorconfig", ".env", ".tool-versions", ".python-version", ".node-version",
		".ruff.toml", ".flake8", ".clang-format", ".clang-tidy", ".swcrc", ".nvmrc", ".npmrc":
		return true
	}
	for _, prefix := range [...]string{"tsconfig.", "jsconfig.", ".env.", ".pnp.", ".yarnrc", ".babelrc", ".eslintrc", ".prettierrc", ".postcssrc", ".stylelintrc", ".browserslistrc", ".golangci."} {
		if strings.HasPrefix(name, prefix) {
			return true
		}
	}
	return entry.Kind != disk.Folder && strings.Contains(name, ".config.")
}
