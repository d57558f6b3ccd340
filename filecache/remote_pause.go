package filecache

import (
	"errors"
	"fmt"
	"os"
	"time"

	"fcache/filecache/internal/words"
)

const (
	// pause is how long every user of the directory skips a remote that failed.
	pause     = 30 * time.Second
	pauseFile = "remote-pause"
)

// useRemote runs op, during a pause too. It is for what cannot do without the remote.
func (c *Cache) useRemote(op func(Remote) error) error {
	if err := op(c.opts.Remote); err != nil {
		return c.remoteFailed(err)
	}
	if c.paused() {
		c.pausedUntil.Store(0)
		_ = c.dir.Remove(pauseFile)
	}
	return nil
}

// tryRemote runs op unless the remote is paused, and reports whether it worked.
func (c *Cache) tryRemote(op func(Remote) error) bool {
	if c.paused() {
		return false
	}
	err := c.useRemote(op)
	if err != nil {
		c.warnRemote(err)
	}
	return err == nil
}

func (c *Cache) warnRemote(err error) { c.warn(fmt.Errorf("%w; going on without it", err)) }

// remoteFailed starts the pause.
func (c *Cache) remoteFailed(err error) error {
	until := c.now() + int64(pause)
	c.pausedUntil.Store(until)
	// A remote that is not even set up costs no wait, and should work the moment it is.
	if !errors.Is(err, errors.ErrUnsupported) && c.dir.Ready() == nil {
		if f, err := c.dir.Open(pauseFile, os.O_RDWR|os.O_CREATE); err == nil {
			_, _ = f.WriteAt(words.Append(nil, c.remoteID(), uint64(until)), 0)
			_ = f.Close()
		}
	}
	return fmt.Errorf("%w: %w", ErrRemote, err)
}

// remoteID keeps too few bits to test a guess of the password by.
func (c *Cache) remoteID() uint64 { return words.ID(c.opts.Remote.Address()) & 0xffff }

func (c *Cache) paused() bool {
	now := c.now()
	within := func(until int64) bool { return now < until && until <= now+int64(pause) } // the clock may have jumped
	if within(c.pausedUntil.Load()) {
		return true
	}
	data, _ := c.dir.ReadFile(pauseFile, 1<<10)
	var record [2]uint64
	return words.Read(data, record[:]) && record[0] == c.remoteID() && within(int64(record[1]))
}
