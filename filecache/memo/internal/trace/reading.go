package trace

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"fcache/filecache/internal/parallel"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/record"
)

// Reading is how a Set's inputs stand at one time.
type Reading struct {
	Set
	observed []observation // one for each input
}

type observation struct {
	state string
	stat  disk.Stat
}

// Digest stands for the inputs, their states, and the order of their mtimes.
func (r *Reading) Digest() string {
	hash := sha256.New()
	var line []byte
	for i, in := range r.Inputs {
		line = record.AppendText(line[:0], in.Path)
		line = binary.AppendUvarint(line, uint64(in.Condition))
		line = record.AppendText(line, string(in.names))
		line = record.AppendText(line, r.observed[i].state)
		hash.Write(line)
	}
	hash.Write(r.orderOfTimes())
	return string(hash.Sum(nil))
}

// Present returns the paths of the inputs that are not known to be absent.
func (r *Reading) Present() (present []string) {
	for i, in := range r.Inputs {
		if r.observed[i].state[0] != stateAbsent {
			present = append(present, in.Path)
		}
	}
	return present
}

// Stats returns a function that gives the stat of an input, by its path from the working directory.
func (r *Reading) Stats() func(path string) (disk.Stat, bool) {
	var byPath map[string]int
	return func(path string) (disk.Stat, bool) {
		if byPath == nil {
			byPath = make(map[string]int, len(r.Inputs))
			for i, in := range r.Inputs {
				byPath[in.Path] = i
			}
		}
		i, isInput := byPath[path]
		if !isInput {
			return disk.Stat{}, false
		}
		return r.observed[i].stat, true
	}
}

// Describe says in a word or two what an input is to the command. It
// returns "" for a folder that the command only passed through.
func (r *Reading) Describe(i int) string {
	state, condition := r.observed[i].state[0], r.Inputs[i].Condition
	switch {
	case condition == passable && state == stateClear:
		return ""
	case state == stateProcessor:
		return "the processor's features"
	case state == stateDenied:
		return "denied"
	case !condition.has(exact) && condition.has(writable|keptMode):
		return "written"
	case condition.has(sameUpwardNames) || state == stateFolder && condition.has(sameNames):
		return "listed"
	case state == stateAbsent:
		return "absent"
	case state == stateLink:
		return "symlink"
	case state == stateFolder:
		return "folder"
	case state == stateOther:
		return "other"
	case condition.has(sameContent | sameIndex):
		return "read"
	}
	return "looked at"
}

// fingerprintSize is enough to name what has changed. A fingerprint never decides a hit.
const fingerprintSize = 2

// absentFingerprint is the fingerprint of an absent path, and of no other.
const absentFingerprint = 0

func fingerprintOf(state []byte) uint16 {
	if len(state) == 1 && state[0] == stateAbsent {
		return absentFingerprint
	}
	return max(uint16(crc32.ChecksumIEEE(state)), absentFingerprint+1)
}

// Fingerprints has a little of each input's state, and then of the order of their mtimes, for Compare.
func (r *Reading) Fingerprints() []byte {
	data := make([]byte, 0, fingerprintSize*(len(r.Inputs)+1))
	for _, each := range r.observed {
		data = binary.LittleEndian.AppendUint16(data, fingerprintOf([]byte(each.state)))
	}
	return binary.LittleEndian.AppendUint16(data, fingerprintOf(r.orderOfTimes()))
}

// Differences is how a Reading differs from an earlier one of the same Set.
type Differences struct {
	Added, Changed, Removed []string
	// Reordered is set if the files are the same, but the order of their mtimes is not.
	Reordered bool
}

// Count is the number of paths that differ.
func (d Differences) Count() int { return len(d.Added) + len(d.Changed) + len(d.Removed) }

// Compare returns what has changed since a Reading that had these Fingerprints.
func (r *Reading) Compare(earlier []byte) (d Differences) {
	now := r.Fingerprints()
	if len(earlier) != len(now) {
		return d
	}
	at := func(data []byte, i int) uint16 { return binary.LittleEndian.Uint16(data[i*fingerprintSize:]) }
	for i, in := range r.Inputs {
		switch was, is := at(earlier, i), at(now, i); {
		case was == is:
		case was == absentFingerprint:
			d.Added = append(d.Added, in.Path)
		case is == absentFingerprint:
			d.Removed = append(d.Removed, in.Path)
		default:
			d.Changed = append(d.Changed, in.Path)
		}
	}
	d.Reordered = d.Count() == 0 && at(earlier, len(r.Inputs)) != at(now, len(r.Inputs))
	return d
}

// Reader is one look at the files. It reads several Sets, and looks only once at what they share.
type Reader struct {
	*Checker
	index *digests.Index
	known map[Input]observation
	// latest is not yet in known, so that a lookup whose first Set hits builds no map.
	latest *Reading
}

// NewReader returns a Reader, which must be closed.
func (c *Checker) NewReader() *Reader {
	return &Reader{Checker: c, index: digests.Open(c.digests, facts.MostPaths)}
}

// Close saves the digests that were new.
func (r *Reader) Close() { r.index.Save() }

// Read returns how a Set's inputs stand now. The error says why the Set cannot stand for this directory.
func (r *Reader) Read(set Set) (*Reading, error) {
	isFromElsewhere := r.isFromElsewhere(set)
	if isFromElsewhere && set.OnlyInDirectory {
		return nil, directoryError{set.Directory}
	}
	r.rememberLatest()
	reading := &Reading{Set: set, observed: make([]observation, len(set.Inputs))}
	r.inParallel(len(set.Inputs), func(in *inspector, i int) {
		known, isKnown := r.known[set.Inputs[i]]
		if !isKnown {
			known = r.observe(in, set.Inputs[i])
		}
		reading.observed[i] = known
	})
	r.latest = reading
	if isFromElsewhere {
		if err := r.checkApart(set.Directory, set.Inputs); err != nil {
			return nil, err
		}
		if err := r.checkUpwardSearches(reading); err != nil {
			return nil, err
		}
	}
	if err := r.checkTemp(reading); err != nil {
		return nil, err
	}
	return reading, nil
}

// ReadScratch is Read for the paths that a run made and removed again. The run's own Set is inputs.
func (r *Reader) ReadScratch(scratch, inputs Set) (*Reading, error) {
	if r.isFromElsewhere(scratch) {
		if err := r.checkApart(scratch.Directory, slices.Concat(scratch.Inputs, inputs.Inputs)); err != nil {
			return nil, err
		}
	}
	return r.Read(scratch)
}

func (r *Reader) isFromElsewhere(set Set) bool { return set.Directory != "" && set.Directory != r.Dir }

func (r *Reader) rememberLatest() {
	if r.latest == nil {
		return
	}
	if r.known == nil {
		r.known = make(map[Input]observation, len(r.latest.Inputs))
	}
	for i, in := range r.latest.Inputs {
		r.known[in] = r.latest.observed[i]
	}
}

func (c *Checker) observe(in *inspector, input Input) observation {
	if input.Condition.has(sameProcessor) {
		return observeProcessor()
	}
	now := in.inspect(input.Path, input.Condition)
	return c.observationOf(input, &now)
}

func (c *Checker) observationOf(input Input, s *snapshot) observation {
	var buffer [64]byte
	return observation{state: string(c.appendState(buffer[:0], input, s)), stat: s.Stat}
}

func (r *Reader) inParallel(n int, visit func(in *inspector, i int)) {
	// Fewer paths than a batch are done before another thread has started.
	_ = parallel.Pool{BatchSize: 128}.Run(n, func() parallel.Worker {
		in := newInspector(r.index)
		return func(start, end int) error {
			for i := start; i < end; i++ {
				visit(in, i)
			}
			return nil
		}
	})
}
