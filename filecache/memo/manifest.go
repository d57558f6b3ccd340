package memo

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/trace"
)

// A traced command has three kinds of entry in the cache:
//
//   - A record is one run's result. Its key is made from the run's inputs, how they stood, and the environment.
//   - A manifest lists the runs in one folder under one environment, with a fingerprint of each input.
//     So a lookup finds the record that answers without opening or fetching any other.
//   - The roster lists the manifests of one folder. Only --forget, and the explanation of a miss, read it.

const (
	manifestPrefix = "trace:"
	// A manifest keeps the runs that were stored or used last, within both of these bounds.
	mostListedRuns    = 512
	mostManifestBytes = 16 << 20
)

// manifest is a manifest as it was read.
type manifest struct {
	runs []listedRun // the newest first
	// inRosterUntil is when the roster that lists this manifest expires, in Unix seconds.
	inRosterUntil int64
	entry         *openRecord // closed
}

// listedRun is one run of a manifest.
type listedRun struct {
	proof  string // the digest of which the record's key is made
	inputs trace.RunRef
	*setting
	// variableFingerprints are of the variables that count only by the setting's use.
	variableFingerprints string
}

// setting is what runs that follow each other in a manifest mostly share.
type setting struct {
	use   environ.Use
	umask uint16
	rows  []string // the rows of the table of tools that the run relied on
}

func (s *setting) encode() string {
	connected := strconv.FormatBool(s.use.Connected)
	return record.Join(joinNames(s.use.Spelled), joinNames(s.use.Appended), connected, strconv.Itoa(int(s.umask)), joinNames(s.rows))
}

func decodeSetting(encoded string) (s *setting, ok bool) {
	var spelled, appended, connected, umask, rows string
	if _, ok := cutTexts([]byte(encoded), &spelled, &appended, &connected, &umask, &rows); !ok {
		return nil, false
	}
	mask, err := strconv.ParseUint(umask, 10, 16)
	use := environ.Use{Spelled: splitNames(spelled), Appended: splitNames(appended), Connected: connected == "true"}
	return &setting{use: use, umask: uint16(mask), rows: splitNames(rows)}, err == nil
}

func cutTexts(data []byte, texts ...*string) (rest []byte, ok bool) {
	for _, text := range texts {
		if *text, data, ok = record.CutText(data); !ok {
			return nil, false
		}
	}
	return data, true
}

func joinNames(names []string) string { return strings.Join(names, "\x00") }

func splitNames(joined string) []string {
	if joined == "" {
		return nil
	}
	return strings.Split(joined, "\x00")
}

// encode returns the manifest's fields. It leaves the oldest runs out if the bounds call for that.
func (m *manifest) encode() []string {
	runs := m.runs[:min(len(m.runs), mostListedRuns)]
	for {
		var inputs []trace.RunRef
		var list []byte
		previousSetting := ""
		for _, run := range runs {
			inputs = append(inputs, run.inputs)
			setting := run.encode()
			isRepeated := setting == previousSetting
			previousSetting = setting
			if isRepeated {
				setting = ""
			}
			list = append(list, record.Join(run.proof, run.variableFingerprints, setting)...)
		}
		catalog := trace.Merge(inputs)
		encoded := catalog.Encode()
		isTooLarge := catalog.IsTooLarge() || len(encoded) > mostManifestBytes
		if !isTooLarge || len(runs) == 1 {
			return []string{string(encoded), string(list), strconv.FormatInt(m.inRosterUntil, 10)}
		}
		runs = runs[:len(runs)*3/4]
	}
}

// decodeManifest returns nil for an entry that is nil or garbled.
func decodeManifest(entry *openRecord) *manifest {
	const fieldCount = 3
	if entry == nil {
		return nil
	}
	fields := entry.ReadSets()
	if len(fields) != fieldCount {
		return nil
	}
	catalog, ok := trace.DecodeCatalog([]byte(fields[0]))
	if !ok || catalog.Runs() > mostListedRuns {
		return nil
	}
	m := &manifest{entry: entry, runs: make([]listedRun, catalog.Runs())}
	m.inRosterUntil, _ = strconv.ParseInt(fields[2], 10, 64)
	list := []byte(fields[1])
	var run listedRun
	for i := range m.runs {
		var setting string
		list, ok = cutTexts(list, &run.proof, &run.variableFingerprints, &setting)
		if ok && setting != "" {
			run.setting, ok = decodeSetting(setting)
		}
		if !ok || run.setting == nil {
			return nil
		}
		run.inputs = trace.RunRef{Catalog: catalog, Index: i}
		m.runs[i] = run
	}
	return m
}

// readManifest returns nil if there is none.
func readManifest(p *plan, name string, from filecache.ReadOption) *manifest {
	entry, _ := open(p.cache, name, from)
	defer entry.close()
	return decodeManifest(entry)
}

// isAboutToDrop reports whether a run is so far down a full manifest that it needs to be put first again.
func (m *manifest) isAboutToDrop(run listedRun) bool {
	isOld := run.inputs.Index > len(m.runs)/2
	isFull := len(m.runs) > mostListedRuns/2 || m.entry.entry.Attachment().Size() > mostManifestBytes/8
	return isOld && isFull
}

// putFirst makes a run the newest of the call's manifest. It leaves out the runs with some proofs, which that run supersedes.
func putFirst(p *plan, k *key, run listedRun, superseded []string, recordTTL time.Duration) error {
	// The remote's manifest will take the place of this machine's, which may have runs that never got there.
	var local *manifest
	if !p.verifiesRemote() {
		local = readManifest(p, k.manifestName(), filecache.LocalOnly())
	}
	var rosterTTL time.Duration
	err := amendList(p, k, k.manifestName(), recordTTL, func(current *openRecord, ttl time.Duration) []string {
		next := &manifest{runs: []listedRun{run}}
		isSettled := map[string]bool{run.proof: true}
		for _, proof := range superseded {
			isSettled[proof] = true
		}
		latest := decodeManifest(current)
		for _, each := range slices.Concat(latest.allRuns(), local.allRuns()) {
			if !isSettled[each.proof] {
				isSettled[each.proof] = true
				next.runs = append(next.runs, each)
			}
		}
		rosterTTL = next.planRoster(latest, p.now(), ttl)
		return next.encode()
	})
	if err != nil || rosterTTL == 0 {
		return err
	}
	return addToRoster(p, k, rosterTTL)
}

// verifiesRemote reports whether what goes to the remote is signed. This machine's copy of a list is then not
// merged into the remote's, since a call that had no keys may have fetched that copy.
func (p *plan) verifiesRemote() bool {
	remote, canTell := p.cache.Options().Remote.(interface{ Verifies() bool })
	return canTell && remote.Verifies()
}

func (m *manifest) allRuns() []listedRun {
	if m == nil {
		return nil
	}
	return m.runs
}

// planRoster sets inRosterUntil for a manifest that is about to be written. If the roster needs to be written too, it returns the
// roster's ttl. That is twice the manifest's, so that most runs need not write the roster. latest is the manifest so far, or nil.
func (m *manifest) planRoster(latest *manifest, now time.Time, ttl time.Duration) (rosterTTL time.Duration) {
	const longEnough = 100 * 365 * 24 * time.Hour
	if latest != nil && latest.inRosterUntil >= now.Add(min(ttl, longEnough)).Unix() {
		m.inRosterUntil = latest.inRosterUntil
		return 0
	}
	rosterTTL = ttl + min(ttl, filecache.Never-ttl)
	m.inRosterUntil = now.Add(rosterTTL).Unix()
	return rosterTTL
}

// amendList writes a manifest or a roster anew, so that it lives for at least a ttl.
// fieldsOf is given the entry so far, which may be nil, and the new entry's ttl.
func amendList(p *plan, k *key, name string, leastTTL time.Duration, fieldsOf func(*openRecord, time.Duration) []string) error {
	return p.cache.Amend(name, func(entry *filecache.Reader) (*filecache.Writer, error) {
		var current *openRecord
		if entry != nil {
			current, _ = parse(entry) // a garbled entry is as good as none
		}
		ttl := max(leastTTL, timeLeft(p, current))
		head := record.Head{Directory: k.tracing.checker.Dir, Sets: fieldsOf(current, ttl)}
		about := filecache.Record{Command: p.label(), Scope: p.scopeLabel()}
		w, err := p.cache.Create(name, filecache.TTL(ttl), filecache.AsRecord(about))
		if err != nil {
			return nil, err
		}
		w.Attach(0)
		_, err = w.Write(record.AppendEnd(head.Encode()))
		return w, err
	})
}

// timeLeft returns 0 for an entry that is nil.
func timeLeft(p *plan, entry *openRecord) time.Duration {
	switch {
	case entry == nil:
		return 0
	case entry.info.Expires.IsZero():
		return filecache.Never
	}
	return entry.info.Expires.Sub(p.now())
}
