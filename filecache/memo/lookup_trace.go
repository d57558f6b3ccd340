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
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/trace"
)

// attempt is one entry of a manifest, held against this directory.
type attempt struct {
	entry manifestEntry
	// Exactly one of reading and unfit is set. unfit says why the entry cannot stand for this directory.
	reading *trace.Reading
	unfit   error
}

// eachAttempt reads the files of each entry in the manifest. It tries the local entries
// first, then those that only the remote has. It returns all the entries that it has met.
func eachAttempt(p *plan, k *key, q query, reader *trace.Reader, visit func(attempt) (more bool)) (met []manifestEntry, manifest *openRecord) {
	sources := []filecache.ReadOption{filecache.LocalOnly()}
	if p.hasRemote() && !q.localOnly {
		sources = append(sources, filecache.RemoteFirst())
	}
	for _, source := range sources {
		var entries []manifestEntry
		entries, manifest = readManifest(p, k, source)
		for _, entry := range entries {
			if slices.ContainsFunc(met, entry.isSameAs) {
				continue
			}
			met = append(met, entry)
			set, ok := trace.Decode([]byte(entry.set))
			if !ok {
				continue
			}
			reading, unfit := reader.Read(set)
			if !visit(attempt{entry: entry, reading: reading, unfit: unfit}) {
				return met, manifest
			}
		}
	}
	return met, manifest
}

// lookUpTraced returns the first record that answers, or else the most telling reason.
func lookUpTraced(p *plan, k *key, q query) lookup {
	reader := k.tracing.checker.NewReader()
	defer reader.Close()
	// Until an attempt finds better, the lookup has found no record.
	found := lookup{name: k.name, err: fmt.Errorf("%w: %w", filecache.ErrMiss, fs.ErrNotExist)}
	nearestDistance := 0
	met, manifest := eachAttempt(p, k, q, reader, func(a attempt) bool {
		if a.unfit == nil {
			if candidate := openTraced(p, k, q, a, reader); !errors.Is(candidate.err, fs.ErrNotExist) {
				found = candidate
				nearestDistance = -1 // nothing is nearer than a record for this very state
				return found.record == nil && found.fault() == nil
			}
		}
		if distance := a.distance(k.tracing); found.nearest == nil || distance < nearestDistance {
			found.nearest = &a
			nearestDistance = distance
		}
		return true
	})
	found.met = met
	found.manifest = manifest
	return found
}

// openTraced opens the record for how an attempt's files stand, if there is one and it may answer the call.
func openTraced(p *plan, k *key, q query, a attempt, reader *trace.Reader) lookup {
	name, proof := recordName(p, k, a.entry, a.reading)
	r, err := openSuitable(p, name, q, func(r *openRecord) error {
		if r.Trace != proof { // Spec.Key has given the records of all states one name
			return fmt.Errorf("the record is of another state: %w", fs.ErrNotExist)
		}
		if r.Version < record.TracedVersion {
			return fmt.Errorf("the record is of format %d, which has too few conditions", r.Version)
		}
		if err := checkScratch(r, a.reading.Set, reader); err != nil {
			return err
		}
		return compareAfter(p, k.tracing, r, a.reading)
	})
	return lookup{record: r, err: err, name: name, nearest: &a}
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

// distance counts the ways in which a call differs from the latest run of an attempt's entry.
func (a attempt) distance(t *tracing) int {
	if a.unfit != nil { // any entry that can stand for this directory says more
		return math.MaxInt
	}
	paths := a.reading.Compare([]byte(a.entry.pathFingerprints))
	variables := t.environment.Differences(a.entry.use, []byte(a.entry.variableFingerprints))
	return paths.Count() + len(variables)
}

// forgetTraced removes the records that would answer now, and the manifest that leads to all the others.
func forgetTraced(p *plan, k *key) error {
	reader := k.tracing.checker.NewReader()
	defer reader.Close()
	var faults []error
	eachAttempt(p, k, query{}, reader, func(a attempt) bool {
		if a.unfit == nil {
			name, _ := recordName(p, k, a.entry, a.reading)
			faults = append(faults, p.cache.Remove(name))
		}
		return true
	})
	faults = append(faults, p.cache.Remove(k.manifestName()))
	return errors.Join(faults...)
}
