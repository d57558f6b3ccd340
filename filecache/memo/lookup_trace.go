package memo

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path"
	"slices"

	"fcache/filecache"
	"fcache/filecache/memo/internal/after"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/trace"
)

// attempt is one run of a manifest, held against this call.
type attempt struct {
	listedRun
	// Exactly one of reading and unfit is set. unfit says why the run cannot stand for this directory.
	reading *trace.Reading
	unfit   error
	// files and variables say how the call differs from the run.
	files     trace.Differences
	variables []string
}

// mostTried bounds the records that one lookup opens. The runs further down are older, and so no more likely to have one.
const mostTried = 3

// tracedLookup is a lookup on its way through manifests.
type tracedLookup struct {
	lookup
	plan   *plan
	key    *key
	query  query
	reader *trace.Reader
	// fingerprints has the call's own variableFingerprints for each setting so far.
	fingerprints map[*setting]string
}

func newTracedLookup(p *plan, k *key, q query) *tracedLookup {
	noRecord := lookup{name: k.name, err: fmt.Errorf("%w: %w", filecache.ErrMiss, fs.ErrNotExist)}
	return &tracedLookup{lookup: noRecord, plan: p, key: k, query: q, reader: k.tracing.checker.NewReader(), fingerprints: map[*setting]string{}}
}

// lookUpTraced returns the first record that answers, or else the most telling reason. It tries this machine's manifest, and then the remote's.
func lookUpTraced(p *plan, k *key, q query) lookup {
	l := newTracedLookup(p, k, q)
	defer l.reader.Close()
	local := readManifest(p, k.manifestName(), filecache.LocalOnly())
	cursor := l.search(local)
	l.keepForJob(local, cursor)
	if l.isOver() || !p.hasRemote() || q.localOnly {
		return l.lookup
	}
	remote := readManifest(p, k.manifestName(), filecache.RemoteFirst())
	if remote != nil && (local == nil || !remote.entry.info.Written.Equal(local.entry.info.Written)) {
		l.search(remote)
	}
	return l.lookup
}

func (l *tracedLookup) isOver() bool { return l.record != nil || l.fault() != nil }

// search tries each run of a manifest that may be of the call's own state. Failing that, it notes the nearest run. m may be nil.
// It returns the Cursor that it used, which remembers the files that it has looked at.
func (l *tracedLookup) search(m *manifest) *trace.Cursor {
	cursor := l.cursorOn(m)
	if cursor == nil {
		return nil
	}
	l.manifest = m
	nearest, leastDistance := 0, math.MaxInt
	for i, run := range m.runs {
		cursor.MoveTo(i)
		if cursor.IsForOtherDirectory() { // any run that can stand for this directory says more
			continue
		}
		hasSameSetting := l.hasSameSetting(run)
		// The files of the newest run are read in any case, so that each run's distance means something.
		hasSameFiles := (hasSameSetting || leastDistance == math.MaxInt) && cursor.MayMatch()
		if hasSameSetting && hasSameFiles && len(l.tried) < mostTried && !slices.Contains(l.tried, run.proof) {
			l.try(l.attemptAt(cursor, run))
		}
		if l.isOver() {
			return cursor
		}
		distance := cursor.Distance()
		if !hasSameSetting {
			distance++
		}
		if distance < leastDistance {
			nearest, leastDistance = i, distance
		}
	}
	if l.lacksRecord() { // nothing is nearer than a record for this very state
		cursor.MoveTo(nearest)
		l.keepIfNearer(l.attemptAt(cursor, m.runs[nearest]))
	}
	return cursor
}

// cursorOn returns nil for a manifest that is nil or has no runs.
func (l *tracedLookup) cursorOn(m *manifest) *trace.Cursor {
	if len(m.allRuns()) == 0 {
		return nil
	}
	return l.reader.Open(m.runs[0].inputs.Catalog)
}

func (l *tracedLookup) hasSameSetting(run listedRun) bool {
	return run.umask == l.key.tracing.checker.Umask && run.variableFingerprints == l.fingerprintsFor(run.setting)
}

func (l *tracedLookup) fingerprintsFor(s *setting) string {
	fingerprints, isKnown := l.fingerprints[s]
	if !isKnown {
		fingerprints = string(l.key.tracing.environment.FingerprintsOfUse(s.use))
		l.fingerprints[s] = fingerprints
	}
	return fingerprints
}

func (l *tracedLookup) attemptAt(cursor *trace.Cursor, run listedRun) *attempt {
	a := &attempt{listedRun: run}
	a.reading, a.files, a.unfit = cursor.Read()
	a.variables = environ.Differences([]byte(run.variableFingerprints), []byte(l.fingerprintsFor(run.setting)))
	return a
}

func (l *tracedLookup) keepIfNearer(a *attempt) {
	if l.nearest == nil || a.distance() <= l.nearest.distance() {
		l.nearest = a
	}
}

// distance counts the ways in which a call differs from a run.
func (a *attempt) distance() int {
	if a.unfit != nil {
		return math.MaxInt
	}
	return a.files.Count() + len(a.variables)
}

// try opens a run's record, if the run is of the call's very state.
func (l *tracedLookup) try(a *attempt) {
	if a.unfit != nil || proofOf(l.key, a.setting, a.reading) != a.proof {
		return
	}
	l.tried = append(l.tried, a.proof)
	name := recordName(l.plan, l.key, a.proof)
	r, err := openTraced(l.plan, l.key, l.query, a, l.reader)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, filecache.ErrExpired) {
		l.outlived = append(l.outlived, a.proof)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		l.record, l.err, l.name, l.nearest = r, err, name, a
	}
}

// nearestUnderOtherVariables explains a miss that has found no manifest. It returns nil if the command has no other either.
func nearestUnderOtherVariables(p *plan, k *key) *attempt {
	name, variables := nearestEnvironment(p, k)
	if name == "" {
		return nil
	}
	l := newTracedLookup(p, k, query{})
	defer l.reader.Close()
	l.search(readManifest(p, name, filecache.RemoteFirst())) // no proof of that manifest can be the call's
	if l.nearest != nil {
		l.nearest.variables = sorted(slices.Concat(l.nearest.variables, variables))
	}
	return l.nearest
}

// openTraced opens the record of an attempt, if there is one and it may answer the call.
func openTraced(p *plan, k *key, q query, a *attempt, reader *trace.Reader) (*openRecord, error) {
	return openSuitable(p, recordName(p, k, a.proof), q, func(r *openRecord) error {
		if r.Trace != a.proof { // Spec.Key has given the records of all states one name
			return fmt.Errorf("the record is of another state: %w", fs.ErrNotExist)
		}
		if r.Version < record.TracedVersion {
			return fmt.Errorf("the record is of format %d, which has too few conditions", r.Version)
		}
		if err := checkScratch(r, a.reading.Set, reader); err != nil {
			return err
		}
		if err := planAppends(k.tracing, r); err != nil {
			return err
		}
		return compareAfter(p, k.tracing, r, a.reading)
	})
}

// checkScratch requires that the paths which the command made and removed again are absent.
func checkScratch(r *openRecord, inputs trace.Set, reader *trace.Reader) error {
	if len(r.Scratch) == 0 {
		return nil
	}
	set, ok := trace.Decode(r.Scratch)
	if !ok {
		return filecache.ErrDamaged
	}
	reading, err := reader.ReadScratch(set, inputs)
	if err != nil {
		return err
	}
	if present := reading.Present(); len(present) > 0 {
		return fmt.Errorf("the recorded run made and removed %s, which is there now", firstFew(present))
	}
	return nil
}

// compareAfter works out how a hit would make the record's after. It may replace only what the reading has seen.
func compareAfter(p *plan, t *tracing, r *openRecord, reading *trace.Reading) (err error) {
	if !r.HasAfter || !p.Auto {
		return nil
	}
	top := t.checker.Project
	statOf := reading.Stats()
	r.afterRestoration, err = after.Compare(r.Record, after.Project{
		Top:      top,
		CacheDir: t.checker.CacheDir,
		Before: func(input string) (disk.Stat, bool) {
			if path.IsAbs(input) {
				return statOf(input)
			}
			return statOf(trace.Relative(t.checker.Dir, path.Join(top, input)))
		},
		Inputs:  allInputs(p, t, reading),
		Digests: p.stateFiles().File("after", t.checker.Dir, record.Join(p.Args...)),
		Sync:    *p.cache.Options().Sync,
	})
	return err
}
