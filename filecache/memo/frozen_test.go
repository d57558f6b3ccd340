//go:build unix

package memo

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"testing"

	"fcache/filecache"
	"fcache/filecache/memo/internal/after"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// The transcripts read each frozen record's output. This test reads the parts that only a traced hit would.
func TestFrozenTracedRecordsOpenWhole(t *testing.T) {
	for format, afterKey := range map[string]string{
		"format-3": "run:1b77bfc0f1e05b5b0daecad5ed88633140af98716d0c0b1411a1f20f4c8deace",
		"format-4": "after",
	} {
		t.Run(format, func(t *testing.T) {
			cache := importFrozen(t, format)
			r, err := open(cache, afterKey)
			check(t, err)
			defer r.close()
			check(t, exec.Command("sh", "-ec", "mkdir d; echo gone >d/x; echo old >f").Run())
			seen := func(path string) (disk.Stat, bool) {
				stat, _ := disk.Lstat(path)
				return stat, true
			}
			restoration, err := after.Compare(r.Record, after.Project{Top: paths.Resolve("."), Before: seen})
			check(t, err)
			check(t, restoration.Restore(t.Context()))
			left, err := exec.Command("sh", "-ec", "echo *; cat l h e/y").CombinedOutput()
			if string(left) != "e g h l\nold\nold\nnew\n" {
				t.Errorf("the after left %q, %v", left, err)
			}
		})
	}
}

// importFrozen moves the test to an empty folder, and returns a cache with a format's frozen entries.
func importFrozen(t *testing.T, format string) *filecache.Cache {
	t.Helper()
	export, err := os.Open("../../testdata/" + format + ".jsonl")
	check(t, err)
	defer export.Close()
	cache := workspace(t)
	_, err = cache.Import(export, filecache.ImportOptions{})
	check(t, err)
	return cache
}

func TestAFrozenManifestAndRosterOpenWhole(t *testing.T) {
	cache := importFrozen(t, "format-4")
	p := &plan{cache: cache}
	roster, err := open(cache, "trace:dc34922275920f35366ffef8a51ee5ac6d9840d282670b13af3c572d4e4bae9c")
	check(t, err)
	defer roster.close()
	m := readManifest(p, decodeRoster(roster)[0].name, filecache.LocalOnly())
	if m == nil || len(m.runs) != 2 || !slices.Equal(m.encode(), fieldsOf(t, cache, decodeRoster(roster)[0].name)) {
		t.Fatalf("the manifest came back as %+v", m)
	}
	r, err := open(cache, "listing")
	check(t, err)
	defer r.close()
	appended, _ := decodeAppend(r.Appends[0])
	got := fmt.Sprintf("%v %q %q %+v", m.runs[0].proof == r.Trace, m.runs[0].rows, m.runs[0].use.Appended, appended)
	if want := `true ["step"] ["GITHUB_OUTPUT"] {Variable:GITHUB_OUTPUT Text:v=1 NeedsFile:false NeedsSize:-1}`; got != want {
		t.Errorf("got %s", got)
	}
}

func fieldsOf(t *testing.T, cache *filecache.Cache, key string) []string {
	t.Helper()
	entry, err := open(cache, key)
	check(t, err)
	defer entry.close()
	return entry.ReadSets()
}
