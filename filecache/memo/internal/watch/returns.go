//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"strconv"
	"strings"
	"time"
)

// The kernel does not report when a call has returned, but the Log must know that of each call which changes a file.
// A thread's next call shows it. For a thread that has gone quiet, the supervisor asks /proc.

const (
	// catchUpInterval is about how long after the command's own change another process's change can pass for the command's.
	catchUpInterval = 20 * time.Millisecond
	// longestCall is when a thread that keeps running is taken to have left its call. /proc cannot tell.
	longestCall = time.Second
)

// change is a call that changes a file, and has not been seen to return.
type change struct {
	number int32
	began  time.Time
}

// noteReturn is for a thread that is known to have left its last call.
func (s *supervisor) noteReturn(thread int) {
	if _, wasChanging := s.changes[thread]; wasChanging {
		delete(s.changes, thread)
		s.log.NoteReturn(thread)
	}
}

// noteChange is for the waiting call, once the Log has been told of it.
func (s *supervisor) noteChange() {
	if s.log.IsChanging(int(s.thread)) {
		s.changes[int(s.thread)] = change{number: s.number, began: time.Now()}
	}
}

// catchUp tells the Log of the calls that have returned, and the files that have been closed, without a later call to show it.
func (s *supervisor) catchUp() {
	for thread, call := range s.changes {
		if call.hasReturned(thread) {
			s.noteReturn(thread)
		}
	}
	s.log.NoteClosedFiles()
}

func (c change) hasReturned(thread int) bool {
	// The file begins with the number of the call in which the thread waits. It is absent if the thread has ended.
	text, _ := os.ReadFile("/proc/" + strconv.Itoa(thread) + "/syscall")
	state, _, _ := strings.Cut(strings.TrimSpace(string(text)), " ")
	if state == "running" {
		return time.Since(c.began) > longestCall
	}
	return state != strconv.Itoa(int(c.number))
}

// catchUpRegularly goes on until stop has returned.
func (s *supervisor) catchUpRegularly() (stop func()) {
	ticker := time.NewTicker(catchUpInterval)
	stopping := make(chan struct{})
	go func() {
		defer ticker.Stop()
		for {
			select {
			case <-stopping:
				return
			case <-ticker.C:
				s.mutex.Lock()
				s.catchUp()
				s.mutex.Unlock()
			}
		}
	}()
	return func() { stopping <- struct{}{} }
}
