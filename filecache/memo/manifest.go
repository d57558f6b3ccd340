package memo

// A traced command has two kinds of entry, as in ccache's direct mode. Its manifest lists
// the sets of paths that the command has been seen to use. A record's key is made from
// one such set and from how its paths look. So each state of the files has a record of
// its own, and only the record that answers is ever opened or fetched.

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/trace"
	"fcache/filecache/memo/internal/watch"
)

const (
	manifestPrefix = "trace:"
	// A manifest keeps the newest sets, within both of these bounds.
	mostSets     = 16
	mostSetBytes = 16 << 20
	saltSize     = 8
)

// pathSet is a random salt and then a trace.Set, as a manifest holds it. The salt
// is in each record's key, so records that were forgotten cannot come back.
type pathSet string

func newChecker(p *plan) (*trace.Checker, error) {
	if p.Function != nil {
		return nil, errors.New("a function cannot be traced; make it a script")
	}
	if err := watch.Possible(); err != nil {
		return nil, fmt.Errorf("the command cannot be traced: %w", err)
	}
	dir, err := syscall.Getwd()
	if err != nil {
		return nil, err
	}
	rules := trace.Rules{
		Dir:      dir,
		CacheDir: p.realCacheDir(),
		Args:     p.Args,
		Outputs:  p.outputPatterns(),
		Portable: p.Portable,
		Anchored: !p.Portable && !p.NoCwd && p.Key == "",
	}
	rules.Names, rules.Anywhere, rules.Excluded = p.excludes.Patterns()
	rules.Excluded = slices.Concat(rules.Excluded, trace.Bookkeeping())
	return trace.NewChecker(rules, p.stateFiles().File("traced", dir, record.Join(p.Args...))), nil
}

// tracePart holds the program's path, since the program is found before the watch begins.
func tracePart(p *plan, checker *trace.Checker) part {
	program := paths.Resolve(filepath.Dir(p.program.Path())) + "/" + filepath.Base(p.program.Path())
	program = strings.TrimPrefix(program, checker.Dir+"/")
	settings := append(sorted(p.Excludes), program, strconv.FormatBool(p.Portable), strconv.FormatBool(checker.Anchored))
	return part{name: "trace", value: record.Join(settings...), detail: "from " + program}
}

func manifestName(keyName string, settings part) string {
	return manifestPrefix + hex.EncodeToString([]byte(digest(record.Join(keyName, settings.value))))
}

// tracedKey returns the key of the record for a reading, and what that record must say of itself.
func tracedKey(p *plan, k *key, set pathSet, reading *trace.Reading) (name, proof string) {
	proof = digest(record.Join(k.name, string(set[:saltSize]), reading.Digest()))
	if p.Key != "" {
		return k.name, proof
	}
	return keyPrefix + hex.EncodeToString([]byte(proof)), proof
}

// readManifest returns the sets, newest first, and their entry, closed.
func readManifest(p *plan, k *key, from filecache.ReadOption) (sets []pathSet, manifest *openRecord) {
	manifest, err := open(p.cache, k.manifestName, from)
	if err != nil {
		return nil, nil
	}
	defer manifest.close()
	for _, set := range manifest.ReadSets() {
		if len(set) > saltSize && len(sets) < mostSets {
			sets = append(sets, pathSet(set))
		}
	}
	return sets, manifest
}

// eachReading reads the files of each set that can stand for this directory. It tries the local
// sets first, then those that only the remote has. It returns all the sets that it has met.
func eachReading(p *plan, k *key, q query, visit func(pathSet, *trace.Reading) (more bool)) (met []pathSet, manifest *openRecord) {
	survey := k.checker.Survey()
	defer survey.Close()
	sources := []filecache.ReadOption{filecache.LocalOnly()}
	if p.hasRemote() && !q.localOnly {
		sources = append(sources, filecache.RemoteFirst())
	}
	for _, source := range sources {
		var sets []pathSet
		sets, manifest = readManifest(p, k, source)
		for _, set := range sets {
			if slices.Contains(met, set) {
				continue
			}
			met = append(met, set)
			decoded, ok := trace.Decode([]byte(set[saltSize:]))
			if !ok {
				continue
			}
			if reading := survey.Read(decoded); reading != nil && !visit(set, reading) {
				return met, manifest
			}
		}
	}
	return met, manifest
}

// lookUpTraced returns the first record that answers, or else the most telling reason.
func lookUpTraced(p *plan, k *key, q query) lookup {
	found := lookup{name: k.name, err: unusableError{fmt.Errorf("%w: %w", filecache.ErrMiss, fs.ErrNotExist)}}
	sets, manifest := eachReading(p, k, q, func(set pathSet, reading *trace.Reading) bool {
		name, proof := tracedKey(p, k, set, reading)
		r, err := openSuitable(p, name, q)
		if err == nil && r.Trace != proof {
			r.close()
			r, err = nil, unusableError{errors.New("the record was made when the traced files were different")}
		}
		if !errors.Is(err, fs.ErrNotExist) {
			found = lookup{record: r, err: err, name: name, reading: reading}
		} else if found.reading == nil {
			found.reading = reading
		}
		return found.record == nil && found.fault() == nil
	})
	found.sets = sets
	found.manifest = manifest
	return found
}

// forgetTraced removes the records that would answer now, and the manifest that leads to all the others.
func forgetTraced(p *plan, k *key) error {
	var faults []error
	eachReading(p, k, query{}, func(set pathSet, reading *trace.Reading) bool {
		name, _ := tracedKey(p, k, set, reading)
		faults = append(faults, p.cache.Remove(name))
		return true
	})
	faults = append(faults, p.cache.Remove(k.manifestName))
	return errors.Join(faults...)
}

// judgeTrace returns what the run depended on, or why it cannot be stored.
func judgeTrace(log *trace.Log) (*trace.Result, error) {
	result, err := log.Result()
	switch {
	case err != nil:
		return nil, fmt.Errorf("the command could not be traced to the end: %w", err)
	case result.Reading != nil:
		return result, nil
	case len(result.Left) > 0:
		return nil, fmt.Errorf("the command wrote %s, and so changed what it had looked at; if that is its result or a cache, add --output or --exclude", firstFew(result.Left))
	}
	return nil, fmt.Errorf("%s changed while the command ran; if that is no input, add --exclude", firstFew(result.Changed))
}

// setOf returns the stored form of a set. A set that is known keeps its salt.
func setOf(p *plan, k *key, missed lookup, reading *trace.Reading) pathSet {
	encoded := string(reading.Encode())
	latest, _ := readManifest(p, k, filecache.LocalOnly())
	for _, known := range slices.Concat(latest, missed.sets) {
		if string(known[saltSize:]) == encoded {
			return known
		}
	}
	salt := binary.LittleEndian.AppendUint64(nil, rand.Uint64())
	return pathSet(string(salt) + encoded)
}

// storeSet puts a set first in the manifest.
func storeSet(p *plan, k *key, missed lookup, set pathSet, recordTTL time.Duration) error {
	latest, old := readManifest(p, k, filecache.RemoteFirst())
	head := record.Head{Directory: k.checker.Dir}
	size := 0
	for _, each := range slices.Concat([]pathSet{set}, latest, missed.sets) {
		fits := size == 0 || len(head.Sets) < mostSets && size+len(each) <= mostSetBytes
		if fits && !slices.Contains(head.Sets, string(each)) {
			head.Sets = append(head.Sets, string(each))
			size += len(each)
		}
	}
	about := filecache.Record{Command: p.label(), Scope: p.scopeLabel()}
	w, err := p.cache.Create(k.manifestName, filecache.TTL(manifestTTL(p, old, recordTTL)), filecache.AsRecord(about))
	if err != nil {
		return err
	}
	defer w.Close()
	w.Attach(0)
	_, _ = w.Write(record.AppendEnd(head.Encode())) // a Writer keeps its first error for Commit
	return w.Commit()
}

// manifestTTL lets a manifest outlive every record that it leads to. old may be nil.
func manifestTTL(p *plan, old *openRecord, recordTTL time.Duration) time.Duration {
	ttl := recordTTL + min(p.StaleIfError, filecache.Never-recordTTL)
	switch {
	case old == nil:
		return ttl
	case old.info.Expires.IsZero():
		return filecache.Never
	}
	return max(ttl, old.info.Expires.Sub(p.now()))
}
