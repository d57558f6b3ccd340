package trace

// A tool's own cache is neither an input nor an output. It belongs here only as far as the tool checks
// the cache against sources that the trace sees on a warm run too. replays.go has the checks for
// when a tool trusts its cache further than that.

import (
	"cmp"
	"os"
	"slices"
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
)

// toolPlaces must stay cheap, since every traced hit pays for it. So it resolves only a few folders' symlinks.
func toolPlaces(temp string) (places []place) {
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
	caches := at("XDG_CACHE_HOME", paths.Resolve(home+"/.cache"))
	config := at("XDG_CONFIG_HOME", home+"/.config")

	add(goCache, at("GOCACHE", caches+"/go-build"), "")
	add(bookkeeping, config, "/go/telemetry", "/configstore")
	add(downloads, at("GOMODCACHE", at("GOPATH", home+"/go")+"/pkg/mod"), "")
	add(bookkeeping, at("GOLANGCI_LINT_CACHE", caches+"/golangci-lint"), "")
	add(bookkeeping, at("npm_config_cache", at("NPM_CONFIG_CACHE", home+"/.npm")), "/_cacache", "/_logs", "/_update-notifier-last-checked")
	add(bookkeeping, at("PIP_CACHE_DIR", caches+"/pip"), "")
	add(bookkeeping, at("CCACHE_DIR", caches+"/ccache"), "")
	add(bookkeeping, caches, "/black", "/staticcheck")
	cargo := at("CARGO_HOME", home+"/.cargo")
	add(bookkeeping, cargo, "/.package-cache", "/.package-cache-mutate", "/.global-cache", "/.global-cache-journal")
	add(downloads, cargo, "/registry", "/git")

	for _, names := range [...]string{"jest", "jest_*", "node-compile-cache", "v8-compile-cache-*", "tsx-*", "pytest-of-*", "hsperfdata_*"} {
		alternatives, _ := glob.Parse(names)
		places = append(places, place{pattern: alternatives[0].From(temp), kind: bookkeeping})
	}
	return places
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
