package sharing

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"testing"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/entry"
)

var (
	errDown = errors.New("down")
	errLost = errors.New("lost")
)

// stub is a Backend with room for one entry, and the surroundings of its tiers.
type stub struct {
	address  string
	blob     Blob
	err      error
	calls    int
	free     bool // the lease
	round    string
	releases []bool

	dir      string
	now      int64
	warnings []error
}

func newStub(t *testing.T) *stub { return &stub{dir: t.TempDir(), now: 1e18} }

// process returns a tier that shares only the directory with the others.
func (s *stub) process() *Client {
	return New(s, Config{
		Dir: cachedir.New(s.dir, true), Lost: errLost,
		Now:  func() int64 { return s.now },
		Warn: func(err error) { s.warnings = append(s.warnings, err) },
	})
}

func (s *stub) call() error { s.calls++; return s.err }

func (s *stub) Address() string                    { return s.address }
func (s *stub) Fetch(string) (Blob, error)         { return s.blob, s.call() }
func (s *stub) Delete(string) error                { return s.call() }
func (s *stub) Heads(visit func([]byte)) error     { visit(s.blob.Head); return s.call() }
func (s *stub) Lease(string) (bool, string, error) { return s.free, s.round, s.call() }
func (s *stub) Release(_ string, finished bool)    { s.releases = append(s.releases, finished) }

func (s *stub) Store(_ string, b Blob, ifVersion *string) (bool, error) {
	if err := s.call(); err != nil || ifVersion != nil && *ifVersion != s.blob.Version {
		return false, err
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
	if s.process().Forget("k"); s.calls != 1 || len(s.warnings) != 2 {
		t.Errorf("a removal in the pause made %d calls and warnings %v; want only a warning", s.calls-1, s.warnings[1:])
	}
	failedAt := s.now
	for since, want := range map[time.Duration]bool{-1: false, 0: true, 30*time.Second - 1: true, 30 * time.Second: false} {
		if s.now = failedAt + int64(since); s.process().Paused() != want {
			t.Errorf("%v after the failure, Paused is %v", since, !want)
		}
	}
	if s.now, s.address = failedAt, "another"; s.process().Paused() {
		t.Error("another remote is paused too")
	}
}

func TestEssentialCallTriesDuringAPauseAndEndsIt(t *testing.T) {
	s := newStub(t)
	s.err = errDown
	tier := s.process()
	if err := tier.Delete("k"); !errors.Is(err, ErrFailed) || !tier.Paused() || len(s.warnings) > 0 {
		t.Fatalf("got %v and warnings %v; want an error and a pause", err, s.warnings)
	}
	s.err = nil
	if err := tier.Delete("k"); err != nil || tier.Paused() || s.process().Paused() {
		t.Errorf("got %v; want no error and no pause", err)
	}
}

func TestRemoteThatIsNotSetUpPausesOnlyThisProcess(t *testing.T) {
	s := newStub(t)
	s.err = errors.ErrUnsupported
	tier := s.process()
	if tier.Offer(upload(1)); !tier.Paused() || s.process().Paused() {
		t.Errorf("paused here: %v; elsewhere: %v", tier.Paused(), s.process().Paused())
	}
}

func TestLostBodyIsNoFailure(t *testing.T) {
	for fault, fails := range map[error]bool{io.EOF: false, fmt.Errorf("chunk: %w", errLost): false, errDown: true} {
		tier := newStub(t).process()
		if err := tier.BodyFailed(fault); errors.Is(err, ErrFailed) != fails || tier.Paused() != fails {
			t.Errorf("%v gave %v, paused %v", fault, err, tier.Paused())
		}
	}
}

func TestOnlyAWholeHeadOfTheKeyIsReturned(t *testing.T) {
	s := newStub(t)
	tier, sent := s.process(), upload(1)
	tier.Offer(sent)
	if got, err := tier.Fetch("k"); err != nil || got.Head == nil || *got.Head != sent.Head {
		t.Fatalf("got %+v, %v; want %+v", got.Head, err, sent.Head)
	}
	if got, _ := tier.Fetch("other"); got.Head != nil {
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
		got, fetchErr := tier.Fetch("k")
		heads, headsErr := tier.Heads()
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
		if s.process().Offer(u); s.blob.TTL != want {
			t.Errorf("the TTL is %v, want %v", s.blob.TTL, want)
		}
	}
}

func TestUpdateDecidesAgainOnTheWinnersEntry(t *testing.T) {
	s := newStub(t)
	s.blob = Blob{Head: []byte("damaged"), Version: "old"}
	var seen []*Head
	stored, err := s.process().Update("k", func(current Download) (Upload, error) {
		if seen = append(seen, current.Head); len(seen) == 1 {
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

func TestReadOnlyRemoteIsLeftAlone(t *testing.T) {
	s := newStub(t)
	tier := s.process()
	tier.config.ReadOnly = true
	tier.Offer(upload(1))
	tier.Forget("k")
	_, err := tier.Update("k", nil)
	lease := tier.Lease("k")
	if !errors.Is(err, ErrReadOnly) || !errors.Is(tier.Delete("k"), ErrReadOnly) || !lease.Try() || s.calls > 0 || len(s.warnings) > 0 {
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
		"when the remote fails":       {free: true, round: "1", err: errDown, over: true},
	} {
		s := newStub(t)
		s.round = "1"
		lease := s.process().Lease("k")
		if lease.Try() {
			t.Fatal("did not wait for a busy lease")
		}
		s.free, s.round, s.err = c.free, c.round, c.err
		over, held := lease.Try(), lease.Held()
		lease.Release(true)
		lease.Release(true)
		if over != c.over || held != c.held || !slices.Equal(s.releases, c.releases) {
			t.Errorf("%s: over %v, held %v, releases %v", name, over, held, s.releases)
		}
	}
}
