package usage

import (
	"slices"
	"sync"
	"time"
)

// Events wait in memory until there are flushSize bytes of them, or for flushDelay.
const (
	flushSize  = 32 << 10
	flushDelay = time.Second
)

// A Sink takes encoded events, one call at a time. It must not keep the slice.
type Sink interface{ Save(events []byte) }

// A Source counts some accesses by itself, and hands them over at each flush.
type Source interface {
	// Drain appends the events of those accesses to a log, and forgets them.
	Drain(log []byte) []byte
}

// Buffer gathers events, so that an access costs no write of its own. The events
// reach the Sink once each and in order; a lone event waits for Flush. A Buffer
// is safe for concurrent use.
type Buffer struct {
	Sink Sink

	mu      sync.Mutex // guards pending and timer, and is never held during a Save
	pending []byte
	timer   *time.Timer

	flushing sync.Mutex // lets one flush run at a time, and guards the fields below
	reusable []byte     // the memory of the events last saved, for the next pending
	sources  []Source
}

// Add takes in an event. It never waits for another caller's flush.
func (b *Buffer) Add(event Event) {
	b.mu.Lock()
	// A first event starts no timer: most processes have just one event, and close at once.
	if len(b.pending) > 0 && b.timer == nil {
		b.timer = time.AfterFunc(flushDelay, b.Flush)
	}
	b.pending = event.Append(b.pending)
	full := len(b.pending) >= flushSize
	b.mu.Unlock()
	if full && b.flushing.TryLock() {
		defer b.flushing.Unlock()
		b.flush()
	}
}

// AddStep takes in a call that has ended. It starts no timer, since that would cost
// every hit some system calls, and its caller is about to close the cache.
func (b *Buffer) AddStep(call *Step) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pending = call.Append(b.pending)
}

// Attach has each flush drain a Source. detach drains the Source a last time, and removes it.
func (b *Buffer) Attach(source Source) (detach func()) {
	b.flushing.Lock()
	defer b.flushing.Unlock()
	b.sources = append(b.sources, source)
	return func() {
		b.flushing.Lock()
		defer b.flushing.Unlock()
		b.flush()
		b.sources = slices.DeleteFunc(b.sources, func(s Source) bool { return s == source })
	}
}

// Flush returns when the Sink has had every event added before it.
func (b *Buffer) Flush() {
	b.flushing.Lock()
	defer b.flushing.Unlock()
	b.flush()
}

// flush hands the pending events and those of the Sources to the Sink. The caller holds b.flushing.
func (b *Buffer) flush() {
	b.mu.Lock()
	events := b.pending
	b.pending = b.reusable[:0]
	b.reusable = events
	if b.timer != nil {
		b.timer.Stop()
		b.timer = nil
	}
	b.mu.Unlock()
	for _, source := range b.sources {
		events = source.Drain(events)
	}
	if len(events) > 0 {
		b.Sink.Save(events)
	}
}
