package memo

import (
	"fcache/filecache"
	"fcache/filecache/memo/internal/trace"
)

// A job keeps the records of only so many other runners, so that a directory which CI saves stays small.
const (
	mostKeptEnvironments = 3
	mostKeptRuns         = 4 // of each environment
)

// keepForJob has a named job touch two more things, so that remove-all --untouched spares them:
//
//   - The roster, without which the next change of a variable could not be named.
//   - Other runners' records of the same project files. While a service has two images in use, each would drop the other's.
//
// own is the call's manifest, which may be nil, and cursor is the one that has searched it.
func (l *tracedLookup) keepForJob(own *manifest, cursor *trace.Cursor) {
	p, k := l.plan, l.key
	if p.cache.Options().Job == "" {
		return
	}
	l.keepRunsOfSameProject(own, cursor)
	roster := readRoster(p, k, filecache.LocalOnly())
	for _, item := range roster[:min(len(roster), mostKeptEnvironments)] {
		if item.name != k.manifestName() {
			other := readManifest(p, item.name, filecache.LocalOnly())
			l.keepRunsOfSameProject(other, l.cursorOn(other))
		}
	}
}

func (l *tracedLookup) keepRunsOfSameProject(m *manifest, cursor *trace.Cursor) {
	runs := m.allRuns()
	for i, run := range runs[:min(len(runs), mostKeptRuns)] {
		name := recordName(l.plan, l.key, run.proof)
		cursor.MoveTo(i)
		if name != l.name && cursor.MayMatchInProject() {
			_, _ = l.plan.cache.Has(name, filecache.LocalOnly())
		}
	}
}
