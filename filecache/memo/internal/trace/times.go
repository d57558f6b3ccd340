package trace

// A hit dates most files anew, as the command would. But mv, chmod and cp -p leave an old mtime, and so does
// touch -d. Were such a file dated anew, a stale product could look up to date to a later make.

import (
	"time"

	"fcache/filecache/memo/internal/disk"
)

// markExactTimes finds the effects whose mtimes the command chose, or carried over from an input.
func (c *collector) markExactTimes() {
	// The clock that dates files lags behind, by up to a second on some file systems.
	const lag = 2 * time.Second
	if len(c.result.Effects) == 0 {
		return
	}
	sources := c.timeSources()
	for i := range c.result.Effects {
		effect := &c.result.Effects[i]
		if effect.Is != disk.File && effect.Is != disk.Link {
			continue
		}
		isOld := effect.Stat.ModTime < c.began.Add(-lag).UnixNano()
		// A checkout's mtimes have fractions of a second, and a constant seldom has.
		mayBeConstant := isOld && c.hasSetTimes && effect.Stat.ModTime%int64(time.Second) == 0
		switch source := sources.of(effect); {
		case source == nil:
		case mayBeConstant: // a constant and a carried mtime are the same only while the input keeps this one
			source.condition |= sameTime
		default:
			effect.TimeFrom = c.pathInSet(source.node)
		}
		effect.ExactTime = isOld || effect.TimeFrom != ""
	}
}

// pathInSet returns a path by which a later call looks for an input.
func (l *Log) pathInSet(n *node) string {
	if isRelative, _ := l.spellings(n); isRelative {
		return Relative(l.Dir, n.path())
	}
	return n.path()
}

// timeSources has the inputs from which a file may have got its mtime.
type timeSources map[timeSource]*candidate

// timeSource describes an input as closely as it can be told from the file that has its mtime. Unused fields are zero.
type timeSource struct {
	modTime int64
	inode   uint64
	size    int64
}

func (c *collector) timeSources() timeSources {
	sources := timeSources{}
	for i := range c.inputs {
		in := &c.inputs[i]
		start := in.start
		mayHaveBeenCarried := in.tried != 0 || in.told.has(Look|Read)
		if mayHaveBeenCarried && (start.Kind == disk.File || start.Kind == disk.Link) {
			sources[timeSource{modTime: start.ModTime, inode: start.Inode}] = in
			sources[timeSource{modTime: start.ModTime, size: start.Size}] = in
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
