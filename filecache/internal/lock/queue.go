package lock

import (
	"sync"

	"fcache/filecache/internal/cachedir"
)

// A queue is the goroutines of this process that hold or want one lock.
type queue struct {
	front  sync.Mutex // held by the goroutine that is first in the queue
	length int        // guarded by queuesMu
}

type queueKey struct {
	dir    string
	offset int64
}

var (
	queuesMu sync.Mutex
	queues   map[queueKey]*queue // has no empty queues; made at first use, to keep start-up quick
)

// Enter waits until the caller is first among this process's goroutines that want a lock.
// It does not take the lock, so it excludes no other process. The caller must call leave.
func Enter(dir *cachedir.Dir, class Class, id uint64) (leave func()) {
	key := queueKey{dir.Path(), Offset(class, id)}
	q := joinQueue(key)
	q.front.Lock()
	return func() {
		q.front.Unlock()
		leaveQueue(key, q)
	}
}

func joinQueue(key queueKey) *queue {
	queuesMu.Lock()
	defer queuesMu.Unlock()
	if queues == nil {
		queues = map[queueKey]*queue{}
	}
	q := queues[key]
	if q == nil {
		q = new(queue)
		queues[key] = q
	}
	q.length++
	return q
}

func leaveQueue(key queueKey, q *queue) {
	queuesMu.Lock()
	defer queuesMu.Unlock()
	q.length--
	if q.length == 0 {
		delete(queues, key)
	}
}
