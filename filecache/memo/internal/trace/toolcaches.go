package trace

// A tool's own cache is neither an input nor an output. It belongs here only as far as the tool checks
// the cache against sources that the trace sees on a warm run too. replays.go has the checks for
// when a tool trusts its cache further than that.

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/gitindex"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// place is a tool's file or folder at a path that the environment gives.
type place struct {
	pattern *glob.Path // as it matches from the root
	kind    placeKind
}

type placeKind uint8

const (
	noPlace     placeKind = iota
	fcacheDir             // fcache's own directory
	bookkeeping           // a cache that is checked against its sources, a log or a lock file
	goCache               // bookkeeping too, but it also holds the results of tests
	// downloads holds packages that a lock file pins. Those that were there are inputs. Those that
	// the command fetches are no effect, if it goes on to use them: else they are its whole result.
	downloads
	// An installer's store holds packages that the installer copies or links into a project. What was there is
	// an input. What the command adds is no effect, since the installer fetches again whatever its store lacks.
	store
	// history holds a tool's notes on its last run, which the tool may print. So it
	// is an input, even where the command writes it anew. That writing is no effect.
	history
)

// holdsInputs reports whether the files that were in such a place before the run count as inputs.
func (k placeKind) holdsInputs() bool { return k == downloads || k == store || k == history }

// toolPlaces must stay cheap, since every traced hit pays for it. So it resolves only a few folders' symlinks.
func toolPlaces(dir, temp string) (places []place) {
	home, _ := os.UserHomeDir()
	home = paths.Resolve(cmp.Or(home, "/nonexistent"))
	// at returns where a variable points, or else the tool's default.
	at := func(variable, fallback string) string {
		if value := os.Getenv(variable); isAbsolute(value) {
			return paths.Resolve(value)
		}
		return fallback
	}
	add := func(kind placeKind, folder string, names ...string) {
		for _, name := range names {
			places = append(places, place{pattern: glob.LiteralFromRoot(folder + name), kind: kind})
		}
	}
	// addMatching is for patterns that have a wildcard in their first name.
	addMatching := func(kind placeKind, folder string, patterns ...string) {
		for _, pattern := range patterns {
			alternatives, _ := glob.Parse(pattern)
			places = append(places, place{pattern: alternatives[0].From(folder), kind: kind})
		}
	}
	caches := at("XDG_CACHE_HOME", paths.Resolve(home+"/.cache"))
	config := at("XDG_CONFIG_HOME", home+"/.config")
	data := at("XDG_DATA_HOME", home+"/.local/share")

	add(goCache, at("GOCACHE", caches+"/go-build"), "")
	add(bookkeeping, config, "/go/telemetry", "/configstore")
	add(downloads, at("GOMODCACHE", at("GOPATH", home+"/go")+"/pkg/mod"), "")
	add(bookkeeping, at("GOLANGCI_LINT_CACHE", caches+"/golangci-lint"), "")
	// GitLab's manual has npm keep its cache in the project, with --cache .npm.
	for _, npm := range [...]string{at("npm_config_cache", at("NPM_CONFIG_CACHE", home+"/.npm")), dir + "/.npm"} {
		add(bookkeeping, npm, "/_cacache", "/_logs", "/_update-notifier-last-checked")
		add(store, npm, "/_npx")
	}
	add(store, at("PNPM_HOME", data+"/pnpm"), "/store")
	add(bookkeeping, at("XDG_STATE_HOME", home+"/.local/state"), "/pnpm/pnpm-state.json")
	add(store, caches, "/pnpm")
	yarns := []string{at("YARN_CACHE_FOLDER", caches+"/yarn")}
	if home == "/root" { // Yarn gives root another home.
		yarns = append(yarns, "/usr/local/share/.cache/yarn")
	}
	for _, yarn := range yarns {
		add(store, yarn, "/v6")
		add(bookkeeping, yarn, "/v6/.tmp")
	}
	add(store, at("BUN_INSTALL", home+"/.bun"), "/install/cache")
	add(store, caches, "/.bun/install/cache")
	uv := at("UV_CACHE_DIR", caches+"/uv")
	add(store, uv, "")
	add(bookkeeping, uv, "/.lock", "/.gitignore", "/CACHEDIR.TAG")
	addMatching(bookkeeping, uv, "interpreter-v*", "sdists-v*/.git*")
	add(bookkeeping, data, "/vitest") // a random token for vitest's own server
	add(bookkeeping, at("PIP_CACHE_DIR", caches+"/pip"), "")
	add(bookkeeping, at("CCACHE_DIR", caches+"/ccache"), "")
	add(bookkeeping, caches, "/black", "/staticcheck", "/biome/biome-logs")
	addMatching(history, at("PYLINTHOME", caches+"/pylint"), "*.stats") // the variable often names a shared folder
	add(store, caches, "/swc-native-"+strconv.Itoa(os.Geteuid()))       // swc unpacks its own code there
	cargo := at("CARGO_HOME", home+"/.cargo")
	add(bookkeeping, cargo, "/.package-cache", "/.package-cache-mutate", "/.global-cache", "/.global-cache-journal")
	add(downloads, cargo, "/registry", "/git")

	add(bookkeeping, temp, "/jest", "/node-compile-cache")
	addMatching(bookkeeping, temp, "jest_*", "v8-compile-cache-*", "tsx-*", "yarn--*", "bun-node-*", ".*.node-gyp", "pytest-of-*", "uv-*.lock", "hsperfdata_*")
	return places
}

// isLeftOutAsFetched reports whether a node is a change to a tool's downloads or store that a hit need not make.
func (l *Log) isLeftOutAsFetched(n *node) bool {
	switch {
	case n.tried == 0:
		return false
	case n.view.place == downloads:
		return l.tools.usedDownloads || !holdsDownload(n.path())
	}
	return n.view.place == store
}

// holdsDownload is false for what "go build" leaves when it only works out the version of its own module.
func holdsDownload(top string) (found bool) {
	_ = filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		isNote := strings.HasSuffix(path, ".info") || strings.HasSuffix(path, ".lock")
		found = err != nil || !entry.IsDir() && !isNote
		if found {
			return fs.SkipAll
		}
		return nil
	})
	return found
}

// refuseLinkIntoStore is for a symlink that the command left. After a hit, such a link could lead to nothing.
func (l *Log) refuseLinkIntoStore(link *node, target string) error {
	if !l.tools.changedStore || !link.view.inProject {
		return nil
	}
	if !isAbsolute(target) {
		target = filepath.Join(link.parent.path(), target)
	}
	if l.viewOf(target).place == store {
		return fmt.Errorf("it left %s, a symlink into a package store that a hit will not fill", l.show(link))
	}
	return nil
}

// toolCache is a kind of folder that a tool keeps beside its sources. Such a
// folder is a cache only in a run where no other program has touched it.
type toolCache struct {
	name          string
	inNodeModules bool
	owners        []string // the starts of the programs' names
}

var (
	pythons = []string{"python", "pypy"}
	nodes   = []string{"node", "bun", "deno", "esbuild"}

	pythonBytecode = &toolCache{name: "__pycache__", owners: pythons}
	pytestCache    = &toolCache{name: ".pytest_cache", owners: pythons}
	mypyCache      = &toolCache{name: ".mypy_cache", owners: pythons}

	toolCaches = []*toolCache{
		pythonBytecode,
		pytestCache,
		mypyCache,
		{name: ".ruff_cache", owners: []string{"ruff"}},
		{name: ".vite", inNodeModules: true, owners: nodes},
		{name: ".vite-temp", inNodeModules: true, owners: nodes},
	}
)

func toolCacheNamed(name string, inNodeModules bool) *toolCache {
	for _, cache := range toolCaches {
		if cache.name == name && (inNodeModules || !cache.inNodeModules) {
			return cache
		}
	}
	return nil
}

func (t *toolCache) isOwnedBy(program string) bool {
	return slices.ContainsFunc(t.owners, func(owner string) bool { return strings.HasPrefix(program, owner) })
}

// ownsToolCaches reports whether a program's listings may pass over tools' caches. What ls or make lists counts whole.
func ownsToolCaches(program string) bool {
	return slices.ContainsFunc(toolCaches, func(cache *toolCache) bool { return cache.isOwnedBy(program) })
}

// toolUse is what a run has shown of how it uses tools' caches.
type toolUse struct {
	compilesPython    bool // its result is bytecode, so __pycache__ is no cache to it
	usedDownloads     bool
	changedStore      bool
	hasUntrackedCache bool  // it read a git index that has one
	newestMypyFile    int64 // the latest mtime among the files of mypy's cache that it read
}

// noteToolUse returns an error if a tool is about to take from its cache what the trace cannot vouch for.
func (l *Log) noteToolUse(n *node, now facts, a Access, thread int) error {
	reads := a.has(Read) && now.Kind == disk.File
	switch {
	case n.view.place == goCache && reads && !a.has(changing):
		return l.refuseCachedGoTest(n)
	case n.view.place == downloads && reads && n.isOwn():
		l.tools.usedDownloads = l.tools.usedDownloads || strings.HasSuffix(n.name, ".go") || strings.HasSuffix(n.name, ".rs")
	case n.view.place == store && a.has(changing):
		l.tools.changedStore = true
	case n.view.place == bookkeeping && strings.HasPrefix(n.name, "perf-cache-"):
		return refuseJestsLastFailures(thread)
	case n.isGitIndex() && reads && !n.told.has(Read):
		summary, err := gitindex.Summarize(n.path())
		l.tools.hasUntrackedCache = l.tools.hasUntrackedCache || summary.HasUntrackedCache || err != nil
	case n.name == "py_compile.py" && now.Kind == disk.File: // compileall imports it too
		l.tools.compilesPython = true
	case n.view.toolCache != nil:
		return l.noteCacheUse(n, now, a, thread)
	}
	return nil
}

func (l *Log) noteCacheUse(n *node, now facts, a Access, thread int) error {
	cache := n.view.toolCache
	isTop := n.cacheTop() == n
	// Python itself never lists or removes its bytecode's folder, but a Python script may.
	treatsAsFolder := isTop && (a.has(Remove) || a.has(List) && cache == pythonBytecode)
	if treatsAsFolder || !cache.isOwnedBy(l.programs.nameOf(thread)) {
		n.markMisusedCache()
		return nil
	}
	if !a.has(Read) || n.isOwn() {
		return nil
	}
	switch {
	case cache == pytestCache:
		// Tests read values from here, and --lf picks its tests by one. The list of all tests only orders them.
		n.countsInCache = strings.Contains(n.path(), "/.pytest_cache/v/") && n.name != "nodeids"
	case cache == pythonBytecode && now.Kind == disk.File:
		return l.checkBytecode(n, now)
	case cache == mypyCache && now.Kind == disk.File:
		l.tools.newestMypyFile = max(l.tools.newestMypyFile, now.ModTime)
	}
	return nil
}

// cacheTop returns the top folder of the tool's cache that a node is in.
func (n *node) cacheTop() *node {
	for n.parent.view.toolCache != nil {
		n = n.parent
	}
	return n
}

func (n *node) markMisusedCache() {
	if n.view.toolCache != nil {
		n.cacheTop().isMisused = true
	}
}

// isLeftOutAsCache reports whether a node is the top of a folder that the run used only as its tool's cache.
func (l *Log) isLeftOutAsCache(n *node) bool {
	if n.view.toolCache == nil || n.cacheTop() != n || n.isMisused {
		return false
	}
	if n.view.toolCache == pythonBytecode && l.tools.compilesPython && n.view.inProject {
		return false
	}
	// If the run changed a value that it depends on, the whole folder is its result.
	return !slices.ContainsFunc(n.countedInCache(nil), func(counted *node) bool { return counted.tried != 0 })
}

// countedInCache appends the nodes below n that are inputs though they lie in a tool's cache.
func (n *node) countedInCache(counted []*node) []*node {
	if n.countsInCache {
		counted = append(counted, n)
	}
	for _, child := range n.sortedChildren() {
		counted = child.countedInCache(counted)
	}
	return counted
}
