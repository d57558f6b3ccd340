package memo

import "fcache/filecache"

// A job keeps the records of only so many other runners, so that a directory which CI saves stays small.
const (
	mostKeptEnvironments = 3
	mostKeptRuns         = 4 // of each environment
)

// keepForJob has a named job touch what remove-all --untouched should spare, beside the record that answers. own may be nil.
//
// One thing is the roster, without which the next change of a variable could not be named. The other is the records
// of the same project files on other runners. While a service has two images in use, each would drop the other's.
func (l *tracedLookup) keepForJob(own *manifest) {
	p, k := l.plan, l.key
	if p.cache.Options().Job == "" {
		return
	}
	l.keepRunsOfSameProject(own)
	roster := readRoster(p, k, filecache.LocalOnly())
	for _, item := range roster[:min(len(roster), mostKeptEnvironments)] {
		if item.name != k.manifestName() {
			l.keepRunsOfSameProject(readManifest(p, item.name, filecache.LocalOnly()))
		}
	}
}

func (l *tracedLookup) keepRunsOfSameProject(m *manifest) {
	runs := m.allRuns()
	if len(runs) == 0 {
		return
	}
	cursor := l.reader.Open(runs[0].inputs.Catalog)
	for i, run := range runs[:min(len(runs), mostKeptRuns)] {
		name := recordName(l.plan, l.key, run.proof)
		cursor.MoveTo(i)
		if name != l.name && cursor.MayMatchInProject() {
			_, _ = l.plan.cache.Has(name, filecache.LocalOnly())
		}
	}
}
