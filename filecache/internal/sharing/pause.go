package sharing

import (
	"errors"
	"fmt"
	"os"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/rows"
)

const (
	// pause is how long every user of the directory skips a remote that failed.
	pause     = 30 * time.Second
	pauseFile = "remote-pause"
)

// use runs op, during a pause too. It is for what cannot do without the remote.
func (t *Client) use(op func() error) error {
	if err := op(); err != nil {
		return t.failed(err)
	}
	if t.Paused() {
		t.pausedUntil.Store(0)
		_ = t.config.Dir.Remove(pauseFile)
	}
	return nil
}

// try runs op unless the remote is paused, and reports whether it worked.
func (t *Client) try(op func() error) bool {
	if t.Paused() {
		return false
	}
	err := t.use(op)
	if err != nil {
		t.GoOnWithout(err)
	}
	return err == nil
}

// GoOnWithout warns of a failure that the caller works around.
func (t *Client) GoOnWithout(err error) { t.config.Warn(fmt.Errorf("%w; going on without it", err)) }

// failed starts the pause.
func (t *Client) failed(err error) error {
	if errors.Is(err, ErrNotOffered) {
		return fmt.Errorf("%w: %w", ErrFailed, err)
	}
	until := t.config.Now() + int64(pause)
	t.pausedUntil.Store(until)
	// A remote that is not even set up costs no wait, and should work the moment it is.
	if !errors.Is(err, errors.ErrUnsupported) && t.config.Dir.Ready() == nil {
		if f, err := t.config.Dir.Open(pauseFile, os.O_RDWR|os.O_CREATE); err == nil {
			_, _ = f.WriteAt(rows.Append(nil, t.remoteID(), uint64(until)), 0)
			_ = f.Close()
		}
	}
	return fmt.Errorf("%w: %w", ErrFailed, err)
}

// remoteID keeps too few bits to test a guess of the password by.
func (t *Client) remoteID() uint64 { return hash64.Of(t.backend.Address()) & 0xffff }

// Paused reports whether the remote has just failed, in this process or another.
func (t *Client) Paused() bool {
	now := t.config.Now()
	within := func(until int64) bool { return now < until && until <= now+int64(pause) } // the clock may have jumped
	if within(t.pausedUntil.Load()) {
		return true
	}
	data, _ := t.config.Dir.ReadFile(pauseFile, 1<<10)
	var record [2]uint64
	return rows.Read(data, record[:]) && record[0] == t.remoteID() && within(int64(record[1]))
}
