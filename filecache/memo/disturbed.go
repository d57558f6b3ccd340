package memo

// An input that changed during a run and changed back has changed, since the
// command may have seen it in between. But nothing short of tracing tells who
// changed it, and many commands make and remove a temp file among their inputs.
// So a path that is disturbed in two runs in a row is taken for the command's own
// scratch space.

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

const (
	// scratchPrefix starts the key of the entry that has a command's disturbed paths, in a cache with a remote.
	scratchPrefix = "scratch:"
	scratchTTL    = 30 * 24 * time.Hour
)

// snapshotInputs covers every file that is in the key.
func (c *Call) snapshotInputs() *inputs.Snapshot {
	var matched []*inputs.Found
	var programs []string
	for _, p := range c.parts {
		if p.found != nil {
			matched = append(matched, p.found)
		}
		if p.name == "program" {
			programs = append(programs, c.program.Path())
		}
	}
	return inputs.TakeSnapshot(matched, programs...)
}

// checkUndisturbed reports inputs that changed and changed back, unless the command's last run saw the same.
func (c *Call) checkUndisturbed(before *inputs.Snapshot, files *outputs.Run) error {
	disturbed := before.Disturbed(func(folder string) bool { return files != nil && files.LieIn(folder) })
	if len(disturbed)+len(c.spec.Files)+len(c.spec.ModTimes) == 0 {
		return nil
	}
	var ids []byte
	for _, path := range disturbed {
		ids = binary.LittleEndian.AppendUint64(ids, hash64.Of(path))
	}
	inLastRun := map[uint64]bool{}
	for last := c.exchangeDisturbed(ids); len(last) >= hash64.Size; last = last[hash64.Size:] {
		inLastRun[binary.LittleEndian.Uint64(last)] = true
	}
	disturbed = slices.DeleteFunc(disturbed, func(path string) bool { return inLastRun[hash64.Of(path)] })
	if len(disturbed) == 0 {
		return nil
	}
	return fmt.Errorf("%s changed and changed back while the command ran; if the command does that itself, its next run is stored", firstFew(disturbed))
}

// exchangeDisturbed remembers the IDs of this run's disturbed paths, and returns the last run's.
// With a remote they are kept in an entry, since in CI each run may be on a new machine.
func (c *Call) exchangeDisturbed(ids []byte) (last []byte) {
	subject := record.Join(c.spec.Args...)
	if !c.spec.Portable && !c.spec.NoCwd {
		subject = record.Join(subject, paths.Resolve("."))
	}
	if c.cache.Options().Remote == nil {
		note := c.notes().File("scratch", subject)
		last = note.Read()
		if !slices.Equal(ids, last) {
			note.Write(ids)
		}
		return last
	}
	key := scratchPrefix + hex.EncodeToString([]byte(digest(subject)))
	last, _ = c.cache.Get(key, filecache.Peek(), filecache.RemoteFirst())
	if !slices.Equal(ids, last) {
		_ = c.cache.Set(key, ids, filecache.TTL(scratchTTL)) // a failure costs one more miss
	}
	return last
}
