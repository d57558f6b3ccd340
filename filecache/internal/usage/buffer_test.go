package usage

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"fcache/filecache/internal/rows"
)

// sink waits in Save until someone takes the events, unless it has room.
type sink chan []byte

func (s sink) Save(events []byte) { s <- bytes.Clone(events) }

func TestOnlyASecondEventStartsTheTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		saved := make(sink, 2)
		b := Buffer{Sink: saved}
		b.Add(Event{Kind: Hit})
		time.Sleep(time.Hour)
		if len(saved) > 0 {
			t.Fatal("a lone event was saved without a Flush")
		}
		b.Add(Event{Kind: Miss})
		start := time.Now()
		if events := <-saved; len(events) != 2*rows.Size(eventFields) || time.Since(start) != flushDelay {
			t.Errorf("%d bytes were saved after %v", len(events), time.Since(start))
		}
		b.Flush()
		if len(saved) > 0 {
			t.Error("an empty buffer was saved")
		}
	})
}

func TestAddNeitherWaitsForAFlushNorLosesEventsToIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		saved := make(sink)
		b := Buffer{Sink: saved}
		bufferful := int64(flushSize/rows.Size(eventFields) + 1)
		add := func(from, to int64) {
			for at := from; at < to; at++ {
				b.Add(Event{Kind: Hit, At: at})
			}
		}
		go add(0, bufferful)
		synctest.Wait() // it has filled the buffer, and is stuck in Save
		add(bufferful, 3*bufferful)
		log := <-saved
		synctest.Wait()
		go b.Flush()
		var next int64
		for e := range Events(append(log, <-saved...)) {
			if e.At != next {
				t.Fatalf("event %d came in place of %d", e.At, next)
			}
			next++
		}
		if next != 3*bufferful {
			t.Errorf("%d events were saved, want %d", next, 3*bufferful)
		}
	})
}
