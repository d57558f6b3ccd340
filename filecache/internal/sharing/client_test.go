package sharing

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/rows"
)

var (
	errDown = errors.New("down")
	errLost = errors.New("lost")
)

// stub is a Backend with room for one entry, and the surroundings of its Clients.
type stub struct {
	address  string
	blob     Blob
	err      error
	calls    int
	free     bool // the lease
	round    string
	releases []bool

	lacksConditions bool
	refusesReads    bool

	dir      string
	now      int64
	warnings []error
}

func newStub(t *testing.T) *stub { return &stub{dir: t.TempDir(), now: 1e18} }

// process returns a Client that shares only the directory with the others.
func (s *stub) process() *Client {
	return New(s, Config{
		Dir: cachedir.New(s.dir, true), Lost: errLost,
		Now:  func() int64 { return s.now },
		Warn: func(err error) { s.warnings = append(s.warnings, err) },
	})
}

func (s *stub) call() error {
	s.calls++
	return s.err
}

func (s *stub) Address() string                    { return s.address }
func (s *stub) Delete(string) error                { return s.call() }
func (s *stub) Lease(string) (bool, string, error) { return s.free, s.round, s.call() }
func (s *stub) Release(_ string, finished bool)    { s.releases = append(s.releases, finished) }

func (s *stub) Fetch(string) (Blob, error) {
	if s.refusesReads {
		return Blob{}, ErrNotOffered
	}
	return s.blob, s.call()
}

func (s *stub) Heads(visit func([]byte)) error {
	visit(s.blob.Head)
	return s.call()
}

func (s *stub) Store(_ string, b Blob, ifVersion *string) (bool, error) {
	if err := s.call(); err != nil {
		return false, err
	}
	if ifVersion != nil && s.lacksConditions {
		return false, ErrNotOffered
	}
	if ifVersion != nil && *ifVersion != s.blob.Version {
		return false, nil
	}
	b.Version = s.blob.Version + "+"
	s.blob = b
	return true, nil
}

func upload(written int64) Upload {
	return Upload{Head: Head{entry.Header{Key: "k", Written: written}, time.Minute}, KeepUntil: math.MaxInt64}
}

func TestFailurePausesEveryProcessOfThatRemote(t *testing.T) {
	s := newStub(t)
	s.err = errDown
	s.process().Offer(upload(1))
	s.process().Offer(upload(1))
	if s.calls != 1 || len(s.warnings) != 1 || !errors.Is(s.warnings[0], ErrFailed) || !errors.Is(s.warnings[0], errDown) {
		t.Fatalf("%d calls, and warnings %v; want one of each", s.calls, s.warnings)
	}
	s.process().Forget("k")
	if s.calls != 1 || len(s.warnings) != 2 {
		t.Errorf("a removal in the pause made %d calls and warnings %v; want only a warning", s.calls-1, s.warnings[1:])
	}
	failedAt := s.now
	for since, want := range map[time.Duration]bool{-1: false, 0: true, 30*time.Second - 1: true, 30 * time.Second: false} {
		s.now = failedAt + int64(since)
		if s.process().Paused() != want {
			t.Errorf("%v after the failure, Paused is %v", since, !want)
		}
	}
	s.now = failedAt
	s.address = "another"
	if s.process().Paused() {
		t.Error("another remote is paused too")
	}
}

func TestEssentialCallTriesDuringAPauseAndEndsIt(t *testing.T) {
	s := newStub(t)
	s.err = errDown
	client := s.process()
	if err := client.Delete("k"); !errors.Is(err, ErrFailed) || !client.Paused() || len(s.warnings) > 0 {
		t.Fatalf("got %v and warnings %v; want an error and a pause", err, s.warnings)
	}
	s.err = nil
	if err := client.Delete("k"); err != nil || client.Paused() || s.process().Paused() {
		t.Errorf("got %v; want no error and no pause", err)
	}
}

func TestRemoteThatIsNotSetUpPausesOnlyThisProcess(t *testing.T) {
	s := newStub(t)
	s.err = errors.ErrUnsupported
	client := s.process()
	client.Offer(upload(1))
	if !client.Paused() || s.process().Paused() {
		t.Errorf("paused here: %v; elsewhere: %v", client.Paused(), s.process().Paused())
	}
}

func TestLostBodyIsNoFailure(t *testing.T) {
	for fault, fails := range map[error]bool{io.EOF: false, fmt.Errorf("chunk: %w", errLost): false, errDown: true} {
		client := newStub(t).process()
		if err := client.BodyFailed(fault); errors.Is(err, ErrFailed) != fails || client.Paused() != fails {
			t.Errorf("%v gave %v, paused %v", fault, err, client.Paused())
		}
	}
}

func TestOnlyAnIntactHeadOfTheKeyIsReturned(t *testing.T) {
	s := newStub(t)
	client := s.process()
	sent := upload(1)
	client.Offer(sent)
	if got, err := client.Fetch("k"); err != nil || got.Head == nil || *got.Head != sent.Head {
		t.Fatalf("got %+v, %v; want %+v", got.Head, err, sent.Head)
	}
	if got, _ := client.Fetch("other"); got.Head != nil {
		t.Error("got another key's entry")
	}
	undated := upload(0)
	bad := [][]byte{undated.blob(0).Head}
	for i := range s.blob.Head {
		changed := slices.Clone(s.blob.Head)
		changed[i]++
		bad = append(bad, changed, s.blob.Head[:i])
	}
	for _, head := range bad {
		s.blob.Head = head
		got, fetchErr := client.Fetch("k")
		heads, headsErr := client.Heads()
		if err := errors.Join(fetchErr, headsErr); err != nil || got.Head != nil || len(heads) > 0 {
			t.Fatalf("%q gave %+v, %+v, %v", head, got.Head, heads, err)
		}
	}
}

func TestOnlyAnEndlessEntryIsKeptForEver(t *testing.T) {
	s := newStub(t)
	for until, want := range map[int64]time.Duration{math.MaxInt64: 0, s.now + int64(time.Hour): time.Hour, s.now: time.Millisecond} {
		u := upload(1)
		u.KeepUntil = until
		s.process().Offer(u)
		if s.blob.TTL != want {
			t.Errorf("the TTL is %v, want %v", s.blob.TTL, want)
		}
	}
}

func TestUpdateDecidesAgainOnTheWinnersEntry(t *testing.T) {
	s := newStub(t)
	s.blob = Blob{Head: []byte("damaged"), Version: "old"}
	var seen []*Head
	stored, err := s.process().Update("k", func(current Download) (Upload, error) {
		seen = append(seen, current.Head)
		if len(seen) == 1 {
			s.process().Offer(upload(7))
		}
		return upload(8), nil
	})
	if !stored || err != nil || len(seen) != 2 || seen[0] != nil || seen[1].Written != 7 {
		t.Fatalf("stored %v, %v, after seeing %+v", stored, err, seen)
	}
	refused := errors.New("refused")
	stored, err = s.process().Update("k", func(Download) (Upload, error) { return upload(9), refused })
	if head, _ := parseHead(s.blob.Head); stored || !errors.Is(err, refused) || head.Written != 8 || s.process().Paused() {
		t.Errorf("a refusal gave %v, %v, and left %+v", stored, err, head)
	}
}

// written returns the write time of the stub's entry.
func (s *stub) written() int64 {
	head, _ := parseHead(s.blob.Head)
	return head.Written
}

// offerIfLater offers an entry unless the remote's was written later. It calls meanwhile after each look.
func (s *stub) offerIfLater(written int64, meanwhile func()) (remoteIsNewer bool) {
	return s.process().OfferUnless(func() Upload { return upload(written) }, func(h *Head) bool {
		meanwhile()
		return h.Written > written
	})
}

func TestOfferUnlessNeverReplacesANewerEntry(t *testing.T) {
	s := newStub(t)
	s.process().Offer(upload(5))
	if !s.offerIfLater(4, func() {}) || s.written() != 5 {
		t.Errorf("after an older offer, the entry is from %d", s.written())
	}
	if s.offerIfLater(6, func() {}) || s.written() != 6 {
		t.Errorf("after a newer offer, the entry is from %d", s.written())
	}
	if !s.offerIfLater(7, func() { s.process().Offer(upload(8)) }) || s.written() != 8 {
		t.Errorf("after a newer entry came in between, the entry is from %d", s.written())
	}
}

func TestOnlyUpdateNeedsConditionalWrites(t *testing.T) {
	s := newStub(t)
	s.lacksConditions = true
	decide := func(Download) (Upload, error) { return upload(1), nil }
	if stored, err := s.process().Update("k", decide); stored || !errors.Is(err, ErrNotOffered) || s.process().Paused() {
		t.Errorf("Update gave %v, %v; paused: %v", stored, err, s.process().Paused())
	}
	if stored, err := s.process().Overwrite("k", decide); !stored || err != nil || s.written() != 1 {
		t.Errorf("Overwrite gave %v, %v", stored, err)
	}
	if s.offerIfLater(2, func() {}) || s.written() != 2 || len(s.warnings) > 0 {
		t.Errorf("after OfferUnless the entry is from %d, with the warnings %v", s.written(), s.warnings)
	}
}

func TestReadOnlyRemoteIsLeftAlone(t *testing.T) {
	s := newStub(t)
	client := s.process()
	client.config.ReadOnly = true
	client.Offer(upload(1))
	client.OfferUnless(func() Upload { return upload(1) }, nil)
	client.Forget("k")
	_, err := client.Update("k", nil)
	lease := client.Lease("k")
	if !errors.Is(err, ErrReadOnly) || !errors.Is(client.Delete("k"), ErrReadOnly) || !lease.Try() || s.calls > 0 || len(s.warnings) > 0 {
		t.Errorf("Update gave %v; %d calls, and warnings %v", err, s.calls, s.warnings)
	}
}

func TestWaitForALeaseEnds(t *testing.T) {
	for name, c := range map[string]struct {
		free       bool
		round      string
		err        error
		over, held bool
		releases   []bool
	}{
		"not while it is busy":        {round: "1"},
		"not when the round lapses":   {},
		"when its holder dies":        {free: true, round: "1", over: true, held: true, releases: []bool{true}},
		"when its holder finishes":    {free: true, round: "2", over: true, releases: []bool{false}},
		"even if a third has it then": {round: "2", over: true},
		"when leases are refused":     {err: ErrNotOffered, over: true, held: true, releases: []bool{true}},
		"when the remote fails":       {free: true, round: "1", err: errDown, over: true},
	} {
		s := newStub(t)
		s.round = "1"
		lease := s.process().Lease("k")
		if lease.Try() {
			t.Fatal("did not wait for a busy lease")
		}
		s.free = c.free
		s.round = c.round
		s.err = c.err
		over := lease.Try()
		held := lease.Held()
		lease.Release(true)
		lease.Release(true)
		if over != c.over || held != c.held || !slices.Equal(s.releases, c.releases) {
			t.Errorf("%s: over %v, held %v, releases %v", name, over, held, s.releases)
		}
	}
}

func TestEveryProcessLearnsWhyTheRemoteIsPaused(t *testing.T) {
	s := newStub(t)
	long := strings.Repeat("long", maxPauseFileSize)
	for _, c := range []struct{ failure, want string }{{long, long[:maxCauseSize]}, {"down", "down"}} {
		s.err = errors.New(c.failure)
		_ = s.process().Delete("k")
		s.now += int64(time.Second)
		if left, cause := s.process().Pause(); left != 29*time.Second || cause != c.want {
			t.Errorf("paused for %v, because %.40q", left, cause)
		}
	}

	// An older version rewrites only the first row, and so gives no cause.
	client := s.process()
	f, err := client.config.Dir.Open(pauseFile, os.O_RDWR)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	_, err = f.WriteAt(rows.Append(nil, client.remoteID(), uint64(s.now+1)), 0)
	if left, cause := client.Pause(); left != 1 || cause != "" || err != nil {
		t.Errorf("paused for %v, because %q; %v", left, cause, err)
	}
}

func TestARefusedReadDoesNotStopAWrite(t *testing.T) {
	s := newStub(t)
	s.refusesReads = true
	if s.offerIfLater(1, func() {}) || s.written() != 1 || len(s.warnings) > 0 {
		t.Errorf("after OfferUnless the entry is from %d, with the warnings %v", s.written(), s.warnings)
	}
	stored, err := s.process().Overwrite("k", func(Download) (Upload, error) { return upload(2), nil })
	if !stored || err != nil || s.written() != 2 || s.process().Paused() {
		t.Errorf("Overwrite gave %v, %v", stored, err)
	}
}

// staleReads is a stub whose reads come from a cache.
type staleReads struct{ *stub }

func (staleReads) Fetch(string) (Blob, error) { return Blob{Version: "replaced"}, nil }

func TestUpdateGivesUpOnAVersionThatNeverChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStub(t)
		client := New(staleReads{s}, s.process().config)
		stored, err := client.Update("k", func(Download) (Upload, error) { return upload(1), nil })
		if stored || !errors.Is(err, ErrNotOffered) || client.Paused() {
			t.Errorf("stored %v, %v", stored, err)
		}
	})
}
