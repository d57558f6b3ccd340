package trace

import (
	"math"
	"slices"
	"strings"
	"sync"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/tools"
)

// Searcher is shown each file that the command read.
type Searcher interface {
	Search(file ReadFile)
}

// ReadFile is a file that the command read, and that still has the content which the command found.
type ReadFile struct {
	Path string // real
	Size int64
	// IsInput is false for a file that the command made itself, and for one that is excluded.
	IsInput bool
	// IsSource is set for an input of the project's own: not an installed dependency, and not git's.
	IsSource bool
	// Readers has the rows that hold for every program that read the file.
	Readers tools.Set
}

// Recording is one run of a command. While the command runs, the Recording is the facts.Guide of its Log.
type Recording struct {
	*Checker
	// Log must be told what the command does.
	Log *facts.Log
	// Runner may be set at any time before Result.
	Runner Runner
	// Carried must be set before Result, if the Rules have Carry.
	Carried Carried

	searcher Searcher
	places   *tools.Places
	// dependencies has the patterns of the folders of installed packages, and nativeArguments those that ask for this processor.
	dependencies, nativeArguments []string

	rowsOfActor []tools.Set // indexed by facts.Actor
	// rowsOfProgram has, by an executable's real path, the rows that held each time that it ran.
	rowsOfProgram map[string]tools.Set
	// asksForProcessor is set once a program has been given one of the nativeArguments.
	asksForProcessor bool

	// finish ends the Log.
	finish func() (*facts.Run, error)

	index     *digests.Index
	inspector *inspector
	kept      map[*facts.Path]*keptFile
}

// keptFile is what was taken of an old file just before the command changed it.
type keptFile struct {
	content, gitIndex string // digests, each empty unless a condition may need it
	wasSearched       bool
}

// Record returns a Recording for a command that is about to start. searcher may be nil.
func (c *Checker) Record(searcher Searcher) *Recording {
	r := &Recording{
		Checker:         c,
		searcher:        searcher,
		places:          c.Tools.Places(c.Project, c.Carry),
		dependencies:    c.Tools.Gather(c.Tools.All(), func(row *tools.Row) []string { return row.Dependencies }),
		nativeArguments: c.Tools.NativeArguments(),
		rowsOfActor:     []tools.Set{""},
		rowsOfProgram:   map[string]tools.Set{},
		index:           digests.Open(c.digests, facts.MostPaths),
		kept:            map[*facts.Path]*keptFile{},
	}
	r.inspector = newInspector(r.index)
	r.Log = facts.NewLog(facts.Options{Dir: c.Dir, Top: c.Project, Umask: c.Umask, Guide: r})
	r.finish = sync.OnceValues(r.Log.Finish)
	return r
}

// ActorOf gives one Actor to all the programs for which the same rows hold.
func (r *Recording) ActorOf(program facts.Program, parent facts.Actor) facts.Actor {
	r.asksForProcessor = r.asksForProcessor || slices.ContainsFunc(program.Args, r.holdsNativeArgument)
	rows := r.Tools.RowsFor(program, r.rowsOfActor[parent])
	always := rows
	if earlier, hasRun := r.rowsOfProgram[program.File]; hasRun {
		always = earlier.Intersection(rows)
	}
	r.rowsOfProgram[program.File] = always
	return r.actorWith(rows)
}

func (r *Recording) actorWith(rows tools.Set) facts.Actor {
	if known := slices.Index(r.rowsOfActor, rows); known >= 0 {
		return facts.Actor(known)
	}
	if len(r.rowsOfActor) > math.MaxUint16 { // no row holds for Actor 0, which can cost only a hit
		return 0
	}
	r.rowsOfActor = append(r.rowsOfActor, rows)
	return facts.Actor(len(r.rowsOfActor) - 1)
}

func (r *Recording) holdsNativeArgument(text string) bool {
	return slices.ContainsFunc(r.nativeArguments, func(argument string) bool { return strings.Contains(text, argument) })
}

// Root returns the scope of "/".
func (r *Recording) Root() facts.Scope {
	return &scope{recording: r, view: r.root, spot: r.places.Root()}
}

// scope is how the call's Rules and the tools' places stand at one path. Most paths share their folder's.
type scope struct {
	recording *Recording
	view
	spot           tools.Spot
	inDependencies bool // it is in the project's node_modules, or the like
}

func scopeOf(p *facts.Path) *scope { return p.Scope().(*scope) } //nolint:forcetypeassert // a Recording's Log has no other

func (s *scope) isSource() bool { return s.inProject && !s.inGit && !s.inDependencies }

func (s *scope) Enter(name string, kind disk.Kind) facts.Scope {
	r := s.recording
	inner := scope{
		recording:      r,
		view:           r.child(&s.view, name, kind),
		inDependencies: s.inDependencies || s.inProject && tools.MatchAny(r.dependencies, name),
	}
	// What the call says of a path outranks the table.
	if inner.class == ordinary || inner.isDevices {
		inner.spot = r.places.Enter(s.spot, name)
	}
	if inner.onTheWay || inner.isAboveOutput() {
		inner.spot.Place = nil
		inner.spot.IsTop = false
	}
	if inner == *s {
		return s
	}
	return new(inner)
}

// Matters is false for a tool in its own cache, since a run seldom turns out to depend on that. A cache in the project often is a result after all.
func (s *scope) Matters(actor facts.Actor) bool {
	place := s.spot.Place
	isOwnCache := place != nil && place.Kind == tools.Cache && place.Owners.Meets(s.recording.rowsOfActor[actor])
	return s.isInput() && (s.inProject || !isOwnCache)
}

// BeforeChange takes the digests that a condition may need of an old file, and has the file searched if the command has read it.
func (s *scope) BeforeChange(file *facts.Path, a facts.Access) (wasRead bool) {
	r := s.recording
	told := file.Total().Told
	mayBeInherited := file.Events.Has(facts.AlteredWhole) || a.Has(facts.Create) && !a.Has(facts.Truncate)
	isNeeded := told.Has(facts.Read|facts.Look) || mayBeInherited && r.isRestored(&s.view)
	if !isNeeded {
		return false
	}
	kept := r.kept[file]
	if kept == nil {
		kept = &keptFile{content: r.inspector.digest(file.String(), file.Before.Stat, sameContent)}
		if s.isNamedAsGitIndex(file) {
			kept.gitIndex = r.inspector.digest(file.String(), file.Before.Stat, sameIndex)
		}
		r.kept[file] = kept
	}
	if told.Has(facts.Read) && !kept.wasSearched {
		kept.wasSearched = true
		r.searchOld(file)
	}
	return true
}

func (s *scope) isNamedAsGitIndex(p *facts.Path) bool { return s.inGit && p.Name == "index" }

// oldDigest returns what was kept of a file for a Condition, or "".
func (r *Recording) oldDigest(file *facts.Path, c Condition) string {
	switch kept := r.kept[file]; {
	case kept == nil:
		return ""
	case c.has(sameIndex):
		return kept.gitIndex
	default:
		return kept.content
	}
}
