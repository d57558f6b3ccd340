package trace

import (
	"crypto/sha256"
	"encoding/binary"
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

// add keeps the inputs sorted.
func (r *Reading) add(input Input, observed observation) {
	if at, isThere := slices.BinarySearchFunc(r.Inputs, input, compareInputs); !isThere {
		r.Inputs = slices.Insert(r.Inputs, at, input)
		r.observed = slices.Insert(r.observed, at, observed)
	}
}

// Digest stands for the Set, its inputs' states, and the order of their mtimes.
func (r *Reading) Digest() string {
	hash := sha256.New()
	origin := r.Origin()
	hash.Write(origin.Encode())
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
	case state == stateLink || condition.has(sameLinkOrAbsent):
		return "symlink"
	case state == stateFolder:
		return "folder"
	case state == stateOther:
		return "other"
	case condition.has(onContent):
		return "read"
	}
	return "looked at"
}

// Reader is one look at the files.
type Reader struct {
	*Checker
	index *digests.Index
}

// NewReader returns a Reader, which must be closed.
func (c *Checker) NewReader() *Reader {
	return &Reader{Checker: c, index: digests.Open(c.digests, facts.MostPaths)}
}

// Close saves the digests that were new.
func (r *Reader) Close() { r.index.Save() }

// checkFitsHere returns an error if a Set that was recorded elsewhere cannot stand for this directory and this temp directory.
func (r *Reader) checkFitsHere(reading *Reading) error {
	if r.isFromElsewhere(reading.Set) {
		if err := r.checkStillDistinct(reading.Directory, reading.Inputs); err != nil {
			return err
		}
		if err := r.checkUpwardSearches(reading); err != nil {
			return err
		}
	}
	return r.checkTemp(reading)
}

// ReadScratch returns how the paths stand now that a run made and removed again. inputs is the same
// run's inputs: in another directory, no scratch path may be the same file as one of those.
func (r *Reader) ReadScratch(scratch, inputs Set) (*Reading, error) {
	if r.isFromElsewhere(scratch) {
		if err := r.checkStillDistinct(scratch.Directory, slices.Concat(scratch.Inputs, inputs.Inputs)); err != nil {
			return nil, err
		}
	}
	reading := &Reading{Set: scratch, observed: make([]observation, len(scratch.Inputs))}
	r.inParallel(len(scratch.Inputs), func(in *inspector, i int) { reading.observed[i] = r.observe(in, scratch.Inputs[i]) })
	return reading, r.checkFitsHere(reading)
}

func (r *Reader) isFromElsewhere(set Set) bool { return set.Directory != "" && set.Directory != r.Dir }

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
