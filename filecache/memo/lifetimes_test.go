//go:build unix

package memo

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
)

// workspaceWithClock is workspace for a cache whose time the test sets.
func workspaceWithClock(t *testing.T) (cache *filecache.Cache, now *time.Time) {
	t.Helper()
	now = new(time.Now())
	cache, err := filecache.New(filecache.Options{Dir: t.TempDir(), Now: func() time.Time { return *now }})
	check(t, err)
	t.Cleanup(func() { check(t, cache.Close()) })
	t.Chdir(t.TempDir())
	return cache, now
}

func TestTheShorterOfTheTTLAndTheOutputsExpiryCounts(t *testing.T) {
	const tokensLife = 59 * time.Minute // an hour, less the margin
	for ttl, want := range map[time.Duration]time.Duration{time.Minute: time.Minute, 24 * time.Hour: tokensLife} {
		cache, _ := workspaceWithClock(t)
		p, k := planAndKey(t, cache, Spec{Args: []string{"echo", `{"life": 3600}`}, ExpiresFrom: "life", TTL: ttl})
		got, err := lifetime(p, runOf(t, p, k, runOptions{}))
		if got != want || err != nil {
			t.Errorf("a ttl of %v: got %v, %v", ttl, got, err)
		}
	}
}

func TestAnExpiredRecordStandsInForAFailedRunWithAWarning(t *testing.T) {
	cache, now := workspaceWithClock(t)
	var stdout bytes.Buffer
	var warning error
	spec := Spec{
		Args: shell("echo begun; cat f"), TTL: time.Hour, StaleIfError: time.Hour,
		Stdout: &stdout, Warn: func(err error) { warning = err },
	}
	write(t, "f", "good")
	mustRun(t, cache, spec)
	cache.Flush()
	check(t, os.Remove("f"))
	stored := *now

	for _, c := range []struct {
		age     time.Duration
		stdout  string
		code    int
		warning error
	}{
		{90 * time.Minute, "begun\ngood", 0, ErrStoodIn},
		{150 * time.Minute, "begun\n", 1, nil},
	} {
		*now = stored.Add(c.age)
		stdout.Reset()
		warning = nil
		result := mustRun(t, cache, spec)
		if result.Hit || result.ExitCode != c.code || stdout.String() != c.stdout || !errors.Is(warning, c.warning) {
			t.Errorf("after %v: %+v, %q, %v", c.age, result, &stdout, warning)
		}
	}
}

func TestOnlyAStaleRecordIsRefreshed(t *testing.T) {
	cache, now := workspaceWithClock(t)
	refreshesAsked := 0
	spec := Spec{Key: "k", Args: []string{"cat", "f"}, TTL: time.Hour, Stale: time.Minute, OnStale: func() { refreshesAsked++ }}
	call, err := Prepare(cache, spec)
	check(t, err)
	defer call.Close()
	hitAndRefresh := func(wantAsked int, wantValue string) {
		t.Helper()
		hit := mustRun(t, cache, spec).Hit
		_, err := call.Refresh(t.Context())
		check(t, err)
		cache.Flush()
		if value, _ := cache.Get("k"); !hit || refreshesAsked != wantAsked || string(value) != wantValue {
			t.Errorf("hit %v, %d refreshes asked for, and the value is %q", hit, refreshesAsked, value)
		}
	}
	write(t, "f", "old")
	mustRun(t, cache, spec)
	write(t, "f", "new")
	hitAndRefresh(0, "old")

	*now = now.Add(2 * time.Minute)
	hitAndRefresh(1, "new")

	*now = now.Add(2 * time.Minute)
	check(t, os.Remove("f"))
	hitAndRefresh(2, "new")
	if failure := call.FailedRefresh(); !strings.Contains(failure, "exit code 1") {
		t.Errorf("the failure is %q", failure)
	}
}

func TestTimeThatTheMachineSleptCountsTowardsATokensLife(t *testing.T) {
	cache, now := workspaceWithClock(t)
	p, k := planAndKey(t, cache, Spec{Args: []string{"echo", `{"life": 3600}`}, ExpiresFrom: "life"})
	r := runOf(t, p, k, runOptions{})
	// No test can put the machine to sleep. But two times differ by the wall clock unless both have a monotonic reading.
	if hasMonotonicReading := strings.Contains(r.began.String(), " m="); hasMonotonicReading {
		t.Error("the run is timed by the clock that stops in sleep")
	}
	*now = now.Add(2 * time.Hour)
	if ttl, err := lifetime(p, r); err == nil {
		t.Errorf("the token lives %v more", ttl)
	}
}
