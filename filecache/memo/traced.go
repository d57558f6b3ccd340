package memo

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

// A traced command has two kinds of entry. One, at a key of its own, lists the
// sets of paths that the command has been seen to use. A record's key then comes
// of one such set and of how its paths look, so each state of the files has its
// own record, and only the one that answers is ever opened or fetched.

const (
	indexPrefix = "trace:"
	// The newest sets are kept, within both bounds.
	mostSets, mostSetBytes = 16, 16 << 20
	saltSize               = 8
)

// pathSet is a trace.Set as it is stored, after a random salt. The salt goes with it, so what was forgotten cannot come back.
type pathSet string

func (c *Call) prepareTrace() error {
	if c.spec.Function != nil {
		return errors.New("a function cannot be traced; make it a script")
	}
	if err := watch.Possible(); err != nil {
		return fmt.Errorf("the command cannot be traced: %w", err)
	}
	dir, err := syscall.Getwd()
	rules := trace.Rules{
		Dir: dir, CacheDir: paths.Resolve(c.cache.Options().Dir), Args: c.spec.Args,
		Portable: c.spec.Portable, Anchored: !c.spec.Portable && !c.spec.NoCwd && c.spec.Key == "",
	}
	if rules.Names, rules.Anywhere, rules.Excluded = c.excludes.Patterns(); c.outputs != nil {
		rules.Outputs = c.outputs.Patterns()
	}
	rules.Excluded = append(slices.Clip(rules.Excluded), trace.Bookkeeping()...)
	c.checker = trace.NewChecker(rules, c.notes().File("traced", dir, record.Join(c.spec.Args...)))
	return err
}

// traceParts is what the key needs beside the rest. The program is found before the watch begins.
func (c *Call) traceParts() []part {
	program := paths.Resolve(filepath.Dir(c.program.Path())) + "/" + filepath.Base(c.program.Path())
	if within, found := strings.CutPrefix(program, c.checker.Dir+"/"); found {
		program = within
	}
	value := record.Join(append(sorted(c.spec.Excludes), program, strconv.FormatBool(c.spec.Portable), strconv.FormatBool(c.checker.Anchored))...)
	return []part{{name: "trace", value: value, detail: "from " + program}}
}

func (c *Call) indexKey() string {
	return indexPrefix + hex.EncodeToString([]byte(digest(record.Join(c.key, c.traceParts()[0].value))))
}

// tracedKey returns the key of the record for a reading, and what that record must say of itself.
func (c *Call) tracedKey(set pathSet, r *trace.Reading) (key, proof string) {
	if proof = digest(record.Join(c.key, string(set[:saltSize]), r.Digest())); c.spec.Key != "" {
		return c.key, proof
	}
	return keyPrefix + hex.EncodeToString([]byte(proof)), proof
}

// readSets returns the newest first, and their entry, closed.
func (c *Call) readSets(options ...filecache.ReadOption) (sets []pathSet, index *stored) {
	index, err := c.open(c.indexKey(), options...)
	if err != nil {
		return nil, nil
	}
	defer index.close()
	for _, set := range index.ReadSets() {
		if len(set) > saltSize && len(sets) < mostSets {
			sets = append(sets, pathSet(set))
		}
	}
	return sets, index
}

// eachReading goes through the sets that can stand for this directory. With a remote it ends with those that only that has.
func (c *Call) eachReading(local bool, visit func(pathSet, *trace.Reading) (more bool)) {
	survey := c.checker.Survey()
	defer survey.Close()
	var tried []pathSet
	for _, option := range []filecache.ReadOption{filecache.LocalOnly(), filecache.RemoteFirst()} {
		var sets []pathSet
		sets, c.index = c.readSets(option)
		for _, set := range sets {
			if !slices.Contains(c.sets, set) {
				c.sets = append(c.sets, set)
			}
			if slices.Contains(tried, set) {
				continue
			}
			tried = append(tried, set)
			if decoded, ok := trace.Decode([]byte(set[saltSize:])); ok {
				if r := survey.Read(decoded); r != nil && !visit(set, r) {
					return
				}
			}
		}
		if local || c.cache.Options().Remote == nil {
			return
		}
	}
}

// lookupTraced returns the first record that answers, or else the most telling reason.
func (c *Call) lookupTraced(local bool, options []filecache.ReadOption) (found *stored, err error) {
	err, c.reading = unusable{fmt.Errorf("%w: %w", filecache.ErrMiss, fs.ErrNotExist)}, nil
	c.eachReading(local, func(set pathSet, reading *trace.Reading) bool {
		key, proof := c.tracedKey(set, reading)
		r, why := c.lookupAt(key, options)
		if why == nil && r.Trace != proof {
			r.close()
			r, why = nil, unusable{errors.New("the record was made when the traced files were different")}
		}
		if !errors.Is(why, fs.ErrNotExist) {
			found, err, c.recordKey, c.reading = r, why, key, reading
		} else if c.reading == nil {
			c.reading = reading
		}
		return found == nil && unlessMiss(err) == nil
	})
	return found, err
}

// forgetTraced removes the records that would answer now, and the way to all the others.
func (c *Call) forgetTraced() error {
	var faults []error
	c.eachReading(false, func(set pathSet, reading *trace.Reading) bool {
		key, _ := c.tracedKey(set, reading)
		faults = append(faults, c.cache.Remove(key))
		return true
	})
	return errors.Join(append(faults, c.cache.Remove(c.indexKey()))...)
}

// judgeTrace returns what the run depended on, or why it cannot be stored.
func (c *Call) judgeTrace(log *trace.Log) (*trace.Result, error) {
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

// setOf returns the stored form of a set, with the salt that it has already if it is known.
func (c *Call) setOf(reading *trace.Reading) pathSet {
	encoded := string(reading.Encode())
	latest, _ := c.readSets(filecache.LocalOnly())
	for _, known := range slices.Concat(latest, c.sets) {
		if string(known[saltSize:]) == encoded {
			return known
		}
	}
	return pathSet(binary.LittleEndian.AppendUint64(nil, rand.Uint64())) + pathSet(encoded)
}

// storeSet puts a set first in the index, which must outlive every record that it leads to.
func (c *Call) storeSet(set pathSet, ttl time.Duration) error {
	latest, index := c.readSets(filecache.RemoteFirst())
	head, size := record.Head{Directory: c.checker.Dir}, 0
	for _, each := range slices.Concat([]pathSet{set}, latest, c.sets) {
		if !slices.Contains(head.Sets, string(each)) && len(head.Sets) < mostSets && (size == 0 || size+len(each) <= mostSetBytes) {
			head.Sets, size = append(head.Sets, string(each)), size+len(each)
		}
	}
	ttl += min(c.spec.StaleIfError, filecache.Never-ttl)
	if index != nil {
		if left := index.info.Expires.Sub(c.now()); index.info.Expires.IsZero() {
			ttl = filecache.Never
		} else {
			ttl = max(ttl, left)
		}
	}
	w, err := c.cache.Create(c.indexKey(), filecache.TTL(ttl), filecache.AsRecord(filecache.Record{Command: c.label(), Scope: c.spec.scopeLabel()}))
	if err != nil {
		return err
	}
	defer w.Close()
	w.Attach(0)
	_, _ = w.Write(record.AppendEnd(head.Encode())) // a Writer keeps its first error for Commit
	return w.Commit()
}

// traced returns the paths that the latest lookup went by, each with what it is to the command.
func (c *Call) traced() (parts []Part) {
	for i := 0; c.reading != nil && i < len(c.reading.Inputs); i++ {
		parts = append(parts, Part{Name: c.reading.Inputs[i].Path, Detail: c.reading.Describe(i)})
	}
	return parts
}
