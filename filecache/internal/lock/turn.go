package lock

import (
	"context"
	"sync"

	"fcache/filecache/internal/cachedir"
)

// A Turn is the right of one goroutine in this process to try for a key's Compute
// lock. The other goroutines that want the key's value wait in memory until the Turn ends.
type Turn struct {
	key      turnKey
	ended    chan struct{}
	finished bool // set before ended is closed
}

type turnKey struct{ dir, key string }

var (
	turnsMu sync.Mutex
	turns   map[turnKey]*Turn // those that have not ended; made at first use, to keep start-up quick
)

// AwaitTurn waits for the key's Turn and returns it; the caller must End it. AwaitTurn
// returns nil if another goroutine has finished the work meanwhile, or if ctx ends first.
func AwaitTurn(ctx context.Context, dir *cachedir.Dir, key string) *Turn {
	for {
		turn, mine := takeTurn(turnKey{dir.Path(), key})
		if mine {
			return turn
		}
		select {
		case <-ctx.Done():
			return nil
		case <-turn.ended:
		}
		if turn.finished {
			return nil
		}
	}
}

// takeTurn starts a Turn for the caller, unless the key has one. Either way it returns the key's Turn.
func takeTurn(key turnKey) (turn *Turn, mine bool) {
	turnsMu.Lock()
	defer turnsMu.Unlock()
	if current := turns[key]; current != nil {
		return current, false
	}
	if turns == nil {
		turns = map[turnKey]*Turn{}
	}
	turn = &Turn{key: key, ended: make(chan struct{})}
	turns[key] = turn
	return turn, true
}

// End ends the Turn. If the work is finished, all the waiters leave. Otherwise one of
// them gets the next Turn. End does nothing to a Turn that is nil or has ended.
func (t *Turn) End(finished bool) {
	turnsMu.Lock()
	defer turnsMu.Unlock()
	if t == nil || turns[t.key] != t {
		return
	}
	delete(turns, t.key)
	t.finished = finished
	close(t.ended)
}
