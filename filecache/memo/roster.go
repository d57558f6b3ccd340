package memo

import (
	"errors"
	"slices"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/record"
)

// The environment is in a manifest's key, so that shards and repositories with one command line do not crowd each
// other out. The roster leads from a command line to those manifests.

// A roster keeps its newest manifests, within both of these bounds.
const mostListedManifests, mostRosterBytes = 256, 256 << 10

// listedManifest is one item of a roster.
type listedManifest struct {
	name                 string
	variableFingerprints string
}

// decodeRoster returns nothing for an entry that is nil.
func decodeRoster(entry *openRecord) (roster []listedManifest) {
	if entry == nil {
		return nil
	}
	for _, field := range entry.ReadSets() {
		var item listedManifest
		_, ok := cutTexts([]byte(field), &item.name, &item.variableFingerprints)
		if ok && strings.HasPrefix(item.name, manifestPrefix) {
			roster = append(roster, item)
		}
	}
	return roster
}

func readRoster(p *plan, k *key, from filecache.ReadOption) []listedManifest {
	entry, _ := open(p.cache, k.rosterName(), from)
	defer entry.close()
	return decodeRoster(entry)
}

func addToRoster(p *plan, k *key, ttl time.Duration) error {
	own := listedManifest{name: k.manifestName(), variableFingerprints: string(k.tracing.environment.Fingerprints())}
	var local []listedManifest
	if !p.verifiesRemote() {
		local = readRoster(p, k, filecache.LocalOnly())
	}
	return amendList(p, k, k.rosterName(), ttl, func(current *openRecord, _ time.Duration) (fields []string) {
		size := 0
		for _, item := range slices.Concat([]listedManifest{own}, decodeRoster(current), local) {
			field := record.Join(item.name, item.variableFingerprints)
			hasRoom := len(fields) < mostListedManifests && size < mostRosterBytes
			if hasRoom && !slices.Contains(fields, field) {
				fields = append(fields, field)
				size += len(field)
			}
		}
		return fields
	})
}

// nearestEnvironment returns the recorded environment that differs least from the call's, and the variables in which it differs.
// The name is empty if the roster has no other environment.
func nearestEnvironment(p *plan, k *key) (manifestName string, differing []string) {
	now := k.tracing.environment.Fingerprints()
	for _, item := range readRoster(p, k, filecache.RemoteFirst()) {
		variables := environ.Differences([]byte(item.variableFingerprints), now)
		if item.name != k.manifestName() && (manifestName == "" || len(variables) < len(differing)) {
			manifestName, differing = item.name, variables
		}
	}
	return manifestName, differing
}

// forgetTraced removes the command's records in this folder, under any environment, and then the entries that lead to them.
func forgetTraced(p *plan, k *key) error {
	// This machine's lists come first, since the remote's take their places.
	sources := []filecache.ReadOption{filecache.LocalOnly(), filecache.RemoteFirst()}
	manifests := []string{k.manifestName()}
	for _, source := range sources {
		for _, item := range readRoster(p, k, source) {
			manifests = append(manifests, item.name)
		}
	}
	manifests = sorted(manifests)
	var records []string
	for _, name := range manifests {
		for _, source := range sources {
			for _, run := range readManifest(p, name, source).allRuns() {
				records = append(records, recordName(p, k, run.proof))
			}
		}
	}
	var faults []error
	for _, name := range slices.Concat(sorted(records), manifests, []string{k.rosterName()}) {
		faults = append(faults, p.cache.Remove(name))
	}
	return errors.Join(faults...)
}
