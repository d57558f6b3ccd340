package object

import (
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"fcache/filecache"
)

// A holder renews its lease by rewriting it. No two machines' clocks are ever compared. A holder
// counts as dead when the server's own clock says that the lease is too old, or when a
// waiter has seen the lease stay the same for too long.
const (
	// leaseTime is how long a dead holder keeps the others waiting.
	leaseTime  = 9 * time.Second
	renewEvery = leaseTime / 3
)

// Lease implements filecache.Remote. On a server whose conditional writes have a flaw, every caller gets the lease.
func (s *Store) Lease(key string) (filecache.Lease, error) {
	why, err := s.findFlaw()
	if err != nil {
		return filecache.Lease{}, err
	}
	if why != "" {
		return filecache.Lease{Held: true}, nil
	}
	lease, err := s.readLease(s.nameOf(key, leaseSuffix))
	if s.noteResult(err) != nil {
		return filecache.Lease{}, throttlingAsRefusal(err)
	}
	held, err := s.takeIfFree(lease)
	return filecache.Lease{Held: held, Round: strings.TrimPrefix(lease.round, nobody)}, throttlingAsRefusal(err)
}

// takeIfFree takes a lease that has no live holder, and starts to renew it.
func (s *Store) takeIfFree(lease leaseObject) (held bool, err error) {
	unchangedFor := s.watched.observe(lease)
	hasLiveHolder := lease.holder != nobody && max(lease.age, unchangedFor) < leaseTime
	if hasLiveHolder {
		return false, nil
	}
	token := rand.Text()
	err = s.writeAsNewHolder(lease, token)
	if errors.Is(err, ErrConflict) {
		// A conflict should mean that another machine was first. But if the lease
		// never changes, the server takes nobody's write, and the wait would never end.
		if unchangedFor > 2*leaseTime {
			return false, s.noAtomicChanges(refusesValidWrite)
		}
		return false, nil
	}
	if s.noteResult(err) != nil {
		return false, err
	}
	s.watched.forget(lease.name)
	h := &heldLease{token: token, stopRenewing: make(chan struct{}), stopped: make(chan struct{})}
	s.held.add(lease.name, h)
	go s.keepRenewing(lease.name, h)
	return true, nil
}

// writeAsNewHolder returns ErrConflict if another machine has changed the lease first.
func (s *Store) writeAsNewHolder(lease leaseObject, token string) error {
	err := s.writeLease(lease, token, lease.round)
	if !errors.Is(err, ErrUnsure) {
		return err
	}
	current, err := s.readLease(lease.name)
	if err == nil && current.holder != token {
		return ErrConflict
	}
	return err
}

// readOwnLease reads a lease, and reports whether token still holds it.
func (s *Store) readOwnLease(name, token string) (lease leaseObject, stillHeld bool) {
	lease, err := s.readLease(name)
	return lease, s.noteResult(err) == nil && lease.holder == token
}

// keepRenewing ignores failures: a lost lease costs one more run of the command at worst.
func (s *Store) keepRenewing(name string, h *heldLease) {
	defer close(h.stopped)
	ticker := time.NewTicker(renewEvery)
	defer ticker.Stop()
	for {
		select {
		case <-h.stopRenewing:
			return
		case <-ticker.C:
			if lease, stillHeld := s.readOwnLease(name, h.token); stillHeld {
				_ = s.writeLease(lease, h.token, lease.round)
			}
		}
	}
}

// Release implements filecache.Remote.
func (s *Store) Release(key string, finished bool) { s.release(s.nameOf(key, leaseSuffix), finished) }

// release leaves the lease to run out if the server is failing, to spare the caller a second time-out.
func (s *Store) release(name string, finished bool) {
	h := s.held.remove(name)
	if h == nil || s.failing.Load() {
		return
	}
	// A renewal that is under way would conflict with the write below. It may also find the server failing.
	<-h.stopped
	if s.failing.Load() {
		return
	}
	lease, stillHeld := s.readOwnLease(name, h.token)
	if !stillHeld {
		return
	}
	round := lease.round
	if finished {
		round = h.token
	}
	_ = s.writeLease(lease, nobody, round)
}

// heldLease is a lease that this process holds, and that a goroutine keeps renewing.
type heldLease struct {
	token        string
	stopRenewing chan struct{}
	stopped      chan struct{} // closed when the goroutine has ended
}

// heldLeases has the leases that this process holds, by their objects' names.
type heldLeases struct {
	mu     sync.Mutex
	byName map[string]*heldLease
}

// add stops the renewal of any earlier lease of that name, which this process must have lost.
func (l *heldLeases) add(name string, h *heldLease) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byName == nil {
		l.byName = map[string]*heldLease{}
	}
	if lost := l.byName[name]; lost != nil {
		close(lost.stopRenewing)
	}
	l.byName[name] = h
}

// remove stops a lease's renewal and returns the lease, or nil if it is not held.
func (l *heldLeases) remove(name string) *heldLease {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.byName[name]
	if h != nil {
		delete(l.byName, name)
		close(h.stopRenewing)
	}
	return h
}

func (l *heldLeases) names() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Keys(l.byName))
}

// watchedLeases remembers the line that this process last saw in each lease.
type watchedLeases struct {
	mu     sync.Mutex
	byName map[string]seenLine
}

type seenLine struct {
	line      string
	firstSeen time.Time
}

// observe notes a lease's line, and returns for how long this process has seen that same line.
func (w *watchedLeases) observe(lease leaseObject) (unchangedFor time.Duration) {
	const maxWatched = 1000 // past this, all are forgotten, which at worst makes a wait longer
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byName == nil || len(w.byName) > maxWatched {
		w.byName = map[string]seenLine{}
	}
	if last, seen := w.byName[lease.name]; seen && last.line == lease.line {
		return time.Since(last.firstSeen)
	}
	w.byName[lease.name] = seenLine{line: lease.line, firstSeen: time.Now()}
	return 0
}

// forget is for a lease that this process has changed. A Tidy may later make the
// lease absent again, and that must not look as if it had been absent all along.
func (w *watchedLeases) forget(name string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.byName, name)
}
