package sharing

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/rows"
)

const (
	// pauseLength is how long every user of the directory skips a remote that failed.
	pauseLength = 30 * time.Second

	// The pause file starts with a row: the ID of the remote that failed, and when its pause ends.
	// A second row has that time again, and the length and hash of the cause, whose text follows.
	// Older versions read and write only the first row, and read no file over maxPauseFileSize.
	pauseFile        = "remote-pause"
	maxPauseFileSize = 1 << 10
	maxCauseSize     = 512
)

// pause is a time during which the remote is skipped. The zero pause is long over.
type pause struct {
	until int64 // Unix nanoseconds
	cause string
}

// lastsAt ignores a pause that ends too far ahead, since the clock has then been set back.
func (p pause) lastsAt(now int64) bool { return now < p.until && p.until <= now+int64(pauseLength) }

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

// runOptional runs an operation that the cache can do without, unless the remote is paused.
// It warns of a failure, and returns it. ifRefused is as for GoOnWithout.
func (c *Client) runOptional(ifRefused string, operation func() error) error {
	if c.Paused() {
		return ErrFailed
	}
	err := c.updatePause(operation())
	if err != nil {
		c.GoOnWithout(err, ifRefused)
	}
	return err
}

// GoOnWithout warns of a failure that the caller works around. After a refusal the
// remote stays in use, so the warning ends with ifRefused, which says what is lost.
func (c *Client) GoOnWithout(err error, ifRefused string) {
	if errors.Is(err, ErrUnverified) && c.hasWarnedOfUnverified.Swap(true) {
		return
	}
	if errors.Is(err, ErrNotOffered) {
		c.config.Warn(fmt.Errorf("%w; %s", err, ifRefused))
	} else {
		c.config.Warn(fmt.Errorf("%w; going on without it", err))
	}
}

func (c *Client) startPause(cause error) {
	p := pause{until: c.config.Now() + int64(pauseLength), cause: cause.Error()}
	c.lastPause.Store(&p)
	// A remote that is not set up fails at once, so other processes lose nothing by
	// trying it, and it should work for them the moment that it is set up.
	notSetUp := errors.Is(cause, errors.ErrUnsupported)
	if !notSetUp {
		c.writePauseFile(p)
	}
}

func (c *Client) endPause() {
	if c.Paused() {
		c.lastPause.Store(nil)
		_ = c.config.Dir.Remove(pauseFile)
	}
}

// Paused reports whether the remote has just failed, in this process or another.
func (c *Client) Paused() bool {
	left, _ := c.Pause()
	return left > 0
}

// Pause returns how much longer the remote is skipped, or zero. cause is the
// text of the failure, or empty if the process that met it left none.
func (c *Client) Pause() (left time.Duration, cause string) {
	now := c.config.Now()
	if own := c.lastPause.Load(); own != nil && own.lastsAt(now) {
		return time.Duration(own.until - now), own.cause
	}
	if shared := c.readPauseFile(); shared.lastsAt(now) {
		return time.Duration(shared.until - now), shared.cause
	}
	return 0, ""
}

func (c *Client) writePauseFile(p pause) {
	if c.config.Dir.Ready() != nil {
		return
	}
	f, err := c.config.Dir.Open(pauseFile, os.O_RDWR|os.O_CREATE)
	if err != nil {
		return
	}
	defer f.Close()
	cause := strings.ToValidUTF8(p.cause[:min(len(p.cause), maxCauseSize)], "")
	data := rows.Append(nil, c.remoteID(), uint64(p.until))
	data = rows.Append(data, uint64(p.until), uint64(len(cause)), hash64.Of(cause))
	_, _ = f.WriteAt(append(data, cause...), 0)
}

// readPauseFile returns this remote's last pause, or the zero pause if the file tells of none.
func (c *Client) readPauseFile() pause {
	const (
		remoteIDField = iota
		untilField
		fieldCount
	)
	data, _ := c.config.Dir.ReadFile(pauseFile, maxPauseFileSize)
	var row [fieldCount]uint64
	if !rows.Read(data, row[:]) || row[remoteIDField] != c.remoteID() {
		return pause{}
	}
	until := row[untilField]
	return pause{until: int64(until), cause: parseCause(data[rows.Size(fieldCount):], until)}
}

// parseCause returns "" if the cause is damaged, or is left over from an earlier pause.
func parseCause(data []byte, until uint64) string {
	const (
		untilField = iota
		lengthField
		hashField
		fieldCount
	)
	var row [fieldCount]uint64
	if !rows.Read(data, row[:]) || row[untilField] != until {
		return ""
	}
	text := data[rows.Size(fieldCount):]
	cause := string(text[:min(uint64(len(text)), row[lengthField])])
	if hash64.Of(cause) != row[hashField] {
		return ""
	}
	return cause
}

// remoteID tells this remote from others. The address holds the password, so the ID
// keeps only 16 bits of its hash, which are too few to confirm a guess of the password.
func (c *Client) remoteID() uint64 { return hash64.Of(c.backend.Address()) & 0xffff }
