//go:build linux

package memo

import (
	"os"
	"strconv"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/watch"
	"fcache/internal/skiplog"
)

func TestARunThatKeepsHittingStaysInAFullManifest(t *testing.T) {
	if err := watch.Possible(); err != nil {
		skiplog.Skip(t, err.Error())
	}
	cache := workspace(t)
	spec := Spec{Args: []string{"cat", "f"}, Trace: true}
	hits := func(content string) bool {
		check(t, os.WriteFile("f", []byte(content), 0o644))
		result, err := Run(t.Context(), cache, spec)
		check(t, err)
		return result.Hit
	}
	hits("main")
	hits("an idle branch")
	call, err := Prepare(cache, spec)
	check(t, err)
	defer call.Close()
	other := readManifest(call.plan, call.key.manifestName(), filecache.LocalOnly()).runs[0]
	for i := range mostListedRuns + 1 {
		other.proof = digest(strconv.Itoa(i))
		check(t, putFirst(call.plan, call.key, other, nil, time.Hour))
		if i%100 == 0 && !hits("main") {
			t.Fatalf("main misses after %d other runs", i)
		}
	}
	if !hits("main") || hits("an idle branch") {
		t.Error("the manifest must keep main, and only main")
	}
}
