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
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

const (
	// scratchPrefix starts the key of the entry that has a command's disturbed paths, in a cache with a remote.
	scratchPrefix = "scratch:"
	scratchTTL    = 30 * 24 * time.Hour
)

// snapshotInputs covers every file that is in the key.
func snapshotInputs(p *plan, k *key) *inputs.Snapshot {
	hasProgram := slices.ContainsFunc(k.parts, func(each part) bool { return each.name == programPart })
	if hasProgram {
		return inputs.TakeSnapshot(k.matchedFiles(), p.program.Path())
	}
	return inputs.TakeSnapshot(k.matchedFiles())
}

// checkUndisturbed reports inputs that changed and changed back, unless the command's last run saw the same.
func checkUndisturbed(p *plan, r *run) error {
	holdsOutput := func(folder string) bool { return r.outputs != nil && r.outputs.AnyUnder(folder) }
	disturbed := r.inputsBefore.Disturbed(holdsOutput)
	if len(disturbed) == 0 && !p.hasInputFiles() {
		return nil
	}
	var hashes []byte
	for _, path := range disturbed {
		hashes = binary.LittleEndian.AppendUint64(hashes, hash64.Of(path))
	}
	inLastRun := map[uint64]bool{}
	for hash := range slices.Chunk(exchangeDisturbed(p, hashes), hash64.Size) {
		if len(hash) == hash64.Size {
			inLastRun[binary.LittleEndian.Uint64(hash)] = true
		}
	}
	disturbed = slices.DeleteFunc(disturbed, func(path string) bool { return inLastRun[hash64.Of(path)] })
	if len(disturbed) == 0 {
		return nil
	}
	return fmt.Errorf("%s changed and changed back while the command ran; if the command does that itself, its next run is stored", firstFew(disturbed))
}

// exchangeDisturbed remembers the hashes of this run's disturbed paths, and returns the last run's.
// With a remote they are kept in an entry, since in CI each run may be on a new machine.
func exchangeDisturbed(p *plan, hashes []byte) (last []byte) {
	subject := record.Join(p.Args...)
	if !p.Portable && !p.NoCwd {
		subject = record.Join(subject, paths.Resolve("."))
	}
	if !p.hasRemote() {
		file := p.stateFiles().File("scratch", subject)
		last = file.Read()
		if !slices.Equal(hashes, last) {
			file.Write(hashes)
		}
		return last
	}
	name := scratchPrefix + hex.EncodeToString([]byte(digest(subject)))
	last, _ = p.cache.Get(name, filecache.Peek(), filecache.RemoteFirst())
	if !slices.Equal(hashes, last) {
		_ = p.cache.Set(name, hashes, filecache.TTL(scratchTTL)) // a failure costs one more miss
	}
	return last
}
