package memo

// A traced command has two kinds of entry in the cache, as in ccache's direct mode. Its manifest
// lists the sets of paths that the command has been seen to use. A record's key is made from one
// such set, how its paths stand, and the environment. So each state has a record of its own,
// and only the record that answers is ever opened or fetched.

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/trace"
)

const (
	manifestPrefix = "trace:"
	// A manifest keeps its newest entries, within both of these bounds.
	mostManifestEntries = 16
	mostManifestBytes   = 16 << 20
)

// manifestEntry is one set of inputs that a command has been seen to have.
type manifestEntry struct {
	// salt is random, and is in the key of each record, so records that were forgotten cannot come back.
	salt string
	set  string // an encoded trace.Set
	use  environ.Use

	// These are of the latest run that had this set. They serve only to explain a call.
	pathFingerprints, variableFingerprints string
	umask                                  uint16
	rows                                   []string // the rows of the table of tools that the run relied on
}

// newManifestEntry describes a run. If an entry among known has the same inputs, its salt is kept, and so its records.
func newManifestEntry(t *tracing, reading *trace.Reading, use environ.Use, known []manifestEntry) manifestEntry {
	entry := manifestEntry{
		salt:                 string(binary.LittleEndian.AppendUint64(nil, rand.Uint64())),
		set:                  string(reading.Encode()),
		use:                  use,
		pathFingerprints:     string(reading.Fingerprints()),
		variableFingerprints: string(t.environment.Fingerprints(use)),
		umask:                t.checker.Umask,
	}
	hasSameInputs := func(other manifestEntry) bool {
		return other.set == entry.set && other.use.Connected == use.Connected && slices.Equal(other.use.Spelled, use.Spelled)
	}
	if i := slices.IndexFunc(known, hasSameInputs); i >= 0 {
		entry.salt = known[i].salt
	}
	return entry
}

func (e manifestEntry) isSameAs(other manifestEntry) bool { return e.salt == other.salt }

const connectedMark = "\x01"

func (e manifestEntry) encode() string {
	connected := ""
	if e.use.Connected {
		connected = connectedMark
	}
	umask := string(binary.LittleEndian.AppendUint16(nil, e.umask))
	spelled := strings.Join(e.use.Spelled, "\x00")
	return record.Join(e.salt, e.set, spelled, connected, e.pathFingerprints, e.variableFingerprints, umask, strings.Join(e.rows, "\x00"))
}

func decodeManifestEntry(encoded string) (e manifestEntry, ok bool) {
	var spelled, connected, umask, rows string
	rest := []byte(encoded)
	for _, field := range [...]*string{&e.salt, &e.set, &spelled, &connected, &e.pathFingerprints, &e.variableFingerprints, &umask, &rows} {
		if *field, rest, ok = record.CutText(rest); !ok {
			return manifestEntry{}, false
		}
	}
	if len(umask) != 2 {
		return manifestEntry{}, false
	}
	e.umask = binary.LittleEndian.Uint16([]byte(umask))
	e.use.Connected = connected == connectedMark
	e.use.Spelled = splitNames(spelled)
	e.rows = splitNames(rows)
	return e, true
}

func splitNames(joined string) []string {
	if joined == "" {
		return nil
	}
	return strings.Split(joined, "\x00")
}

// readManifest returns the manifest's entries, newest first, and the manifest itself, closed. It returns nil if there is none.
func readManifest(p *plan, k *key, from filecache.ReadOption) (entries []manifestEntry, manifest *openRecord) {
	manifest, err := open(p.cache, k.manifestName(), from)
	if err != nil {
		return nil, nil
	}
	defer manifest.close()
	for _, encoded := range manifest.ReadSets() {
		if entry, ok := decodeManifestEntry(encoded); ok && len(entries) < mostManifestEntries {
			entries = append(entries, entry)
		}
	}
	return entries, manifest
}

// addToManifest puts an entry first in the manifest. It keeps the entries that the
// lookup met too, since the remote's manifest may have taken the local one's place.
func addToManifest(p *plan, k *key, entry manifestEntry, met []manifestEntry, recordTTL time.Duration) error {
	latest, old := readManifest(p, k, filecache.RemoteFirst())
	head := record.Head{Directory: k.tracing.checker.Dir}
	var kept []manifestEntry
	size := 0
	for _, each := range slices.Concat([]manifestEntry{entry}, latest, met) {
		if len(kept) == mostManifestEntries || slices.ContainsFunc(kept, each.isSameAs) {
			continue
		}
		encoded := each.encode()
		if len(kept) == 0 || size+len(encoded) <= mostManifestBytes {
			kept = append(kept, each)
			head.Sets = append(head.Sets, encoded)
			size += len(encoded)
		}
	}
	about := filecache.Record{Command: p.label(), Scope: p.scopeLabel()}
	w, err := p.cache.Create(k.manifestName(), filecache.TTL(manifestTTL(p, old, recordTTL)), filecache.AsRecord(about))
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
