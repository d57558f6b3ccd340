package lock

import (
	"context"
	"sync"

	"fcache/filecache/internal/cachedir"
)

// A Turn lets one goroutine of this process go for a key's Compute lock, while
// the others wait in memory. Each one that waited on the file would cost a descriptor.
type Turn struct {
	key      turnKey
	ended    chan struct{}
	finished bool // set before ended is closed
}

type turnKey struct{ dir, key string }

var (
	turnsMu sync.Mutex
	turns   map[turnKey]*Turn
)

// AwaitTurn returns the key's Turn, which the caller must End. It returns nil if
// another goroutine has finished its Turn meanwhile, or if ctx ends first.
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

// End lets all the waiters go if the work is finished. Otherwise one of them gets the next Turn.
// It does nothing to a Turn that is nil or has ended.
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
