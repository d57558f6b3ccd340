package filecache_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"fcache/filecache"
)

// memoryRemote is a Remote for one goroutine.
type memoryRemote struct {
	entries map[string]remoteCopy
	leased  bool
	stores  int
	// bodyFault cuts every fetched body short.
	bodyFault error
	// beforeStore runs once, ahead of the next Store.
	beforeStore func()
}

type remoteCopy struct {
	head, body []byte
	version    string
	ttl        time.Duration
}

func (m *memoryRemote) Address() string { return "memory" }

func (m *memoryRemote) Fetch(key string) (filecache.RemoteEntry, error) {
	e := m.entries[key]
	var body io.Reader = bytes.NewReader(e.body)
	if m.bodyFault != nil {
		body = iotest.ErrReader(m.bodyFault)
	}
	return filecache.RemoteEntry{Head: e.head, Body: body, Version: e.version}, nil
}

func (m *memoryRemote) Store(key string, e filecache.RemoteEntry, ifVersion *string) (bool, error) {
	if before := m.beforeStore; before != nil {
		m.beforeStore = nil
		before()
	}
	body, err := io.ReadAll(e.Body)
	if err != nil || ifVersion != nil && *ifVersion != m.entries[key].version {
		return false, err
	}
	m.stores++
	m.entries[key] = remoteCopy{e.Head, body, strconv.Itoa(m.stores), e.TTL}
	return true, nil
}

func (m *memoryRemote) Delete(key string) error {
	delete(m.entries, key)
	return nil
}

func (m *memoryRemote) Heads(visit func([]byte)) error {
	for _, e := range m.entries {
		visit(e.head)
	}
	return nil
}

func (m *memoryRemote) Lease(string) (filecache.Lease, error) {
	free := !m.leased
	m.leased = true
	return filecache.Lease{Held: free}, nil
}

func (m *memoryRemote) Release(string, bool) { m.leased = false }

// fleet is machines that share a remote and a clock.
type fleet struct {
	t        *testing.T
	remote   *memoryRemote
	clock    *clock
	warnings []error
}

func newFleet(t *testing.T) *fleet {
	return &fleet{t: t, remote: &memoryRemote{entries: map[string]remoteCopy{}}, clock: newClock()}
}

func (f *fleet) machine(opts filecache.Options) *filecache.Cache {
	opts.Remote = f.remote
	opts.Now = f.clock.now
	opts.Warn = func(err error) { f.warnings = append(f.warnings, err) }
	return open(f.t, opts)
}

func TestFetchedEntryKeepsItsWritersDeadline(t *testing.T) {
	f := newFleet(t)
	writer, reader := f.machine(filecache.Options{Timeout: time.Minute}), f.machine(filecache.Options{})
	setRecord(t, writer, "k", "v", "attached", filecache.Record{Grace: time.Hour})
	if ttl := f.remote.entries["k"].ttl; ttl != time.Hour+time.Minute {
		t.Errorf("the remote keeps it for %v, want its lifetime and grace", ttl)
	}
	f.clock.advance(time.Minute - 1)
	wantValue(t, reader, "k", "v")
	wantValue(t, reader, "k", "v", filecache.LocalOnly())
	f.clock.advance(1)
	wantMiss(t, reader, "k", filecache.ErrExpired)
}

func TestRemoteFirstTakesOnlyANewerEntry(t *testing.T) {
	f := newFleet(t)
	writer, reader := f.machine(filecache.Options{}), f.machine(filecache.Options{RemoteReadOnly: true})
	set(t, reader, "k", "older")
	f.clock.advance(time.Second)
	set(t, writer, "k", "remote")
	wantValue(t, reader, "k", "older")
	wantValue(t, reader, "k", "remote", filecache.RemoteFirst())

	f.clock.advance(time.Second)
	set(t, reader, "k", "newer", filecache.TTL(time.Second))
	wantValue(t, reader, "k", "newer", filecache.RemoteFirst())
	f.clock.advance(time.Second)
	wantMiss(t, reader, "k", filecache.ErrExpired) // the value that it replaced does not come back
	if len(f.warnings) > 0 {
		t.Errorf("warnings: %v", f.warnings)
	}
}

func TestTouchRenewsTheRemotesValue(t *testing.T) {
	f := newFleet(t)
	c := f.machine(filecache.Options{})
	set(t, c, "k", "outdated")
	set(t, f.machine(filecache.Options{}), "k", "current")
	check(t, c.Touch("k", filecache.TTL(2*time.Hour)))
	f.clock.advance(time.Hour)
	wantValue(t, c, "k", "current", filecache.LocalOnly())
	wantValue(t, f.machine(filecache.Options{}), "k", "current")
}

func TestBadRemoteBodyIsAMissAndOnlyAFailureStartsAPause(t *testing.T) {
	for fault, pauses := range map[error]bool{nil: false, io.EOF: false, filecache.ErrMiss: false, errors.New("reset"): true} {
		f := newFleet(t)
		writer, reader := f.machine(filecache.Options{}), f.machine(filecache.Options{})
		set(t, writer, "k", "v")
		set(t, writer, "sound", "v")
		f.remote.entries["k"].body[0]++
		f.remote.bodyFault = fault
		wantMiss(t, reader, "k", fs.ErrNotExist)
		f.remote.bodyFault = nil
		if has, err := reader.Has("sound"); err != nil || has == pauses || (len(f.warnings) > 0) != pauses {
			t.Errorf("after %v: Has gave %v, %v, with warnings %v", fault, has, err, f.warnings)
		}
	}
}

func TestIncrThatLosesARaceCountsOnTheWinner(t *testing.T) {
	f := newFleet(t)
	loser, winner := f.machine(filecache.Options{}), f.machine(filecache.Options{})
	set(t, winner, "n", "1")
	f.remote.beforeStore = func() { set(t, winner, "n", "10") }
	if total, err := loser.Incr("n", 1); err != nil || total != 11 {
		t.Fatalf("Incr gave %d, %v; want 11", total, err)
	}
	wantValue(t, loser, "n", "11", filecache.LocalOnly())
	wantError(t, f.machine(filecache.Options{}).Set("n", nil, filecache.IfAbsent()), filecache.ErrExists)
	if files, _ := treeSize(t, meta(loser, "tmp")); files > 0 {
		t.Errorf("%d temp files are left", files)
	}
}

func TestTouchDoesNotSendBackWhatTheRemoteDropped(t *testing.T) {
	f := newFleet(t)
	c := f.machine(filecache.Options{})
	set(t, c, "k", "v")
	check(t, f.machine(filecache.Options{}).Remove("k"))
	check(t, c.Touch("k", filecache.TTL(time.Hour)))
	if len(f.remote.entries) > 0 {
		t.Error("the removed key is on the remote again")
	}
}

func TestReadOnlyRemoteIsNeverChanged(t *testing.T) {
	f := newFleet(t)
	set(t, f.machine(filecache.Options{}), "k", "v")
	c := f.machine(filecache.Options{RemoteReadOnly: true})
	set(t, c, "k", "mine")
	check(t, c.Remove("k"))
	_, incrErr := c.Incr("k", 1)
	_, removeErr := c.RemoveAll(filecache.Filter{}, filecache.RemoveOptions{AlsoRemote: true})
	if incrErr == nil || removeErr == nil {
		t.Errorf("Incr gave %v and RemoveAll %v; want both refused", incrErr, removeErr)
	}
	wantValue(t, c, "k", "v")
}

func TestBulkOperationsReachTheRemote(t *testing.T) {
	f := newFleet(t)
	_, err := f.machine(filecache.Options{}).Import(strings.NewReader(`{"a":"1"}`), filecache.ImportOptions{AlsoRemote: true})
	check(t, err)
	c := f.machine(filecache.Options{})
	if got := export(t, c, filecache.ExportOptions{Object: true, AlsoRemote: true}); got != "{\n  \"a\": \"1\"\n}\n" {
		t.Errorf("exported %q", got)
	}
	report, err := c.RemoveAll(filecache.Filter{}, filecache.RemoveOptions{AlsoRemote: true})
	if err != nil || report.Removed != 2 || len(f.remote.entries) > 0 {
		t.Errorf("%+v, %v; the remote still has %d", report, err, len(f.remote.entries))
	}
}

func TestClaimIsHeldByOneMachineAtATime(t *testing.T) {
	f := newFleet(t)
	once, cancel := context.WithCancel(t.Context())
	cancel()
	claim := func() *filecache.Claim {
		claim, err := f.machine(filecache.Options{}).Claim(once, "k")
		check(t, err)
		t.Cleanup(claim.Abandon)
		return claim
	}
	first := claim()
	if !first.Held() || claim().Held() {
		t.Fatal("the first machine, and only it, should hold the key")
	}
	first.Done(true)
	if !claim().Held() {
		t.Error("Done did not free the key")
	}
}

// startRun returns the function that commits a record whose command began now, and takes a second.
func startRun(t *testing.T, c *filecache.Cache, clock *clock, value string, options ...filecache.WriteOption) (commit func() error) {
	w, err := c.Create("k", append(options, filecache.AsRecord(filecache.Record{}), filecache.Began(clock.now()))...)
	check(t, err)
	_, _ = w.Write([]byte(value))
	clock.advance(time.Second)
	w.Attach(time.Second)
	_, _ = w.Write([]byte("attachment"))
	return w.Commit
}

func TestOfTwoRunsTheOneThatBeganLaterWins(t *testing.T) {
	for _, twoMachines := range []bool{false, true} {
		for _, earlierEndsFirst := range []bool{false, true} {
			f := newFleet(t)
			a, b := f.machine(filecache.Options{}), f.machine(filecache.Options{})
			if !twoMachines {
				a = open(t, filecache.Options{Now: f.clock.now})
				b = a
			}
			set(t, a, "k", "older than both")
			f.clock.advance(time.Second)
			commitEarlier := startRun(t, a, f.clock, "earlier")
			commitLater := startRun(t, b, f.clock, "later")
			f.clock.advance(time.Minute) // they are packing their outputs
			if earlierEndsFirst {
				check(t, commitEarlier())
				check(t, commitLater())
			} else {
				check(t, commitLater())
				wantError(t, commitEarlier(), filecache.ErrExists)
				wantValue(t, a, "k", "later")
			}
			wantValue(t, b, "k", "later")
			if twoMachines {
				wantValue(t, f.machine(filecache.Options{}), "k", "later")
			}
		}
	}
}

func TestALaterRunWinsEvenIfItLandsDuringTheUploadOrHasExpired(t *testing.T) {
	f := newFleet(t)
	a, b := f.machine(filecache.Options{}), f.machine(filecache.Options{})
	commitEarlier := startRun(t, a, f.clock, "earlier")
	commitLater := startRun(t, b, f.clock, "later")
	f.remote.beforeStore = func() { check(t, commitLater()) }
	wantError(t, commitEarlier(), filecache.ErrExists)
	wantValue(t, a, "k", "later")

	local := open(t, filecache.Options{Now: f.clock.now})
	commitEarlier = startRun(t, local, f.clock, "earlier")
	check(t, startRun(t, local, f.clock, "later", filecache.TTL(time.Second))())
	f.clock.advance(time.Minute)
	wantError(t, commitEarlier(), filecache.ErrExists)
}
