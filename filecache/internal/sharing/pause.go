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
	// pauseLength is how long every user of the directory skips a remote that failed.
	pauseLength = 30 * time.Second

	// The pause file holds one row: the ID of the remote that failed, and when its pause ends.
	pauseFile        = "remote-pause"
	maxPauseFileSize = 1 << 10
)

// updatePause takes the result of an operation on the backend. A success ends the pause, and a
// failure starts one. updatePause returns the error for the caller, which matches ErrFailed.
func (c *Client) updatePause(err error) error {
	if err == nil {
		c.endPause()
		return nil
	}
	if !errors.Is(err, ErrNotOffered) {
		c.startPause(err)
	}
	return fmt.Errorf("%w: %w", ErrFailed, err)
}

// runOptional runs an operation that the cache can do without, unless the remote
// is paused. It warns of a failure, and reports whether the operation ran and succeeded.
func (c *Client) runOptional(operation func() error) bool {
	if c.Paused() {
		return false
	}
	if err := c.updatePause(operation()); err != nil {
		c.GoOnWithout(err)
		return false
	}
	return true
}

// GoOnWithout warns of a failure that the caller works around.
func (c *Client) GoOnWithout(err error) { c.config.Warn(fmt.Errorf("%w; going on without it", err)) }

func (c *Client) startPause(cause error) {
	until := c.config.Now() + int64(pauseLength)
	c.pausedUntil.Store(until)
	// A remote that is not set up fails at once, so other processes lose nothing by
	// trying it, and it should work for them the moment that it is set up.
	notSetUp := errors.Is(cause, errors.ErrUnsupported)
	if !notSetUp {
		c.writePauseFile(until)
	}
}

func (c *Client) endPause() {
	if c.Paused() {
		c.pausedUntil.Store(0)
		_ = c.config.Dir.Remove(pauseFile)
	}
}

// Paused reports whether the remote has just failed, in this process or another.
func (c *Client) Paused() bool {
	now := c.config.Now()
	return inPause(now, c.pausedUntil.Load()) || inPause(now, c.readPauseFile())
}

// inPause ignores a pause that ends too far ahead, since the clock has then been set back.
func inPause(now, until int64) bool { return now < until && until <= now+int64(pauseLength) }

func (c *Client) writePauseFile(until int64) {
	if c.config.Dir.Ready() != nil {
		return
	}
	f, err := c.config.Dir.Open(pauseFile, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return
	}
	defer f.Close()
	_, _ = f.WriteAt(rows.Append(nil, c.remoteID(), uint64(until)), 0)
}

// readPauseFile returns when this remote's last pause ends, or 0 if the file tells of none.
func (c *Client) readPauseFile() (until int64) {
	const (
		remoteIDField = iota
		untilField
		fieldCount
	)
	data, _ := c.config.Dir.ReadFile(pauseFile, maxPauseFileSize)
	var row [fieldCount]uint64
	if !rows.Read(data, row[:]) || row[remoteIDField] != c.remoteID() {
		return 0
	}
	return int64(row[untilField])
}

// remoteID tells this remote from others. The address holds the password, so the ID
// keeps only 16 bits of its hash, which are too few to confirm a guess of the password.
func (c *Client) remoteID() uint64 { return hash64.Of(c.backend.Address()) & 0xffff }
