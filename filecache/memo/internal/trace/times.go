package trace

// A hit dates most files anew, as the command would. But mv, chmod and cp -p leave an old mtime, and so does
// touch -d. Were such a file dated anew, a stale product could look up to date to a later make.

import (
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
)

// markExactTimes finds the effects whose mtimes the command chose, or carried over from an input.
func (j *judge) markExactTimes() {
	// The clock that dates files lags behind, by up to a second on some file systems.
	const lag = 2 * time.Second
	if len(j.result.Effects) == 0 {
		return
	}
	sources := j.timeSources()
	for i := range j.result.Effects {
		effect := &j.result.Effects[i]
		if effect.Is != disk.File && effect.Is != disk.Link {
			continue
		}
		isOld := effect.Stat.ModTime < j.run.Began.Add(-lag).UnixNano()
		// A checkout's mtimes have fractions of a second, and a constant seldom has.
		mayBeConstant := isOld && j.run.HasSetTimes && effect.Stat.ModTime%int64(time.Second) == 0
		switch source := sources.of(effect); {
		case source == nil:
		case mayBeConstant: // a constant and a carried mtime are the same only while the input keeps this one
			source.condition |= sameTime
		default:
			effect.TimeFrom = j.pathInSet(source.subject)
		}
		effect.ExactTime = isOld || effect.TimeFrom != ""
	}
}

// timeSources has the inputs from which a file may have got its mtime.
type timeSources map[timeSource]*candidate

// timeSource describes an input as closely as it can be told from the file that has its mtime. Unused fields are zero.
type timeSource struct {
	modTime int64
	inode   uint64
	size    int64
}

func (j *judge) timeSources() timeSources {
	sources := timeSources{}
	for i := range j.inputs {
		in := &j.inputs[i]
		before := in.Before
		mayHaveBeenCarried := in.Tried != 0 || in.Told.Has(facts.Look|facts.Read)
		if mayHaveBeenCarried && (before.Kind == disk.File || before.Kind == disk.Link) {
			sources[timeSource{modTime: before.ModTime, inode: before.Inode}] = in
			sources[timeSource{modTime: before.ModTime, size: before.Size}] = in
		}
	}
	return sources
}

// of returns the input that is the same file as an effect, or else one that the effect is a dated copy of, or nil.
func (s timeSources) of(effect *Effect) *candidate {
	if same := s[timeSource{modTime: effect.Stat.ModTime, inode: effect.Stat.Inode}]; same != nil {
		return same
	}
	if effect.wasDated {
		return s[timeSource{modTime: effect.Stat.ModTime, size: effect.Stat.Size}]
	}
	return nil
}
