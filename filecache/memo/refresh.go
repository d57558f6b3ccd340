package memo

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/stdin"
	"fcache/internal/units"
)

// Refresh runs and records the command for the sake of later calls. It does
// nothing if another caller is at it, if the record is younger than Stale, or
// so soon after a failure that it should back off. Force lifts the last two.
func (c *Call) Refresh(ctx context.Context) (Result, error) {
	if c.uncached != nil {
		return Result{}, c.uncached
	}
	if c.spec.Clean {
		return Result{}, errors.New("a refresh does not clean, since its caller may be using the outputs")
	}
	if !c.spec.Force && !c.cache.RefreshDue(c.key) {
		return Result{}, nil
	}
	claim, err := c.claim(ctx, false)
	if err != nil {
		return Result{}, err
	}
	defer claim.Abandon()
	if !claim.Held() {
		return Result{}, nil
	}
	if !c.spec.Force {
		if r, err := c.lookup(anywhere, filecache.MaxAge(c.spec.Stale)); err == nil {
			r.close()
			return Result{}, nil
		}
	}
	if r, err := c.lookup(onlyHere); err == nil { // the background has no piped input to try it with
		c.knownUse = stdin.Use(r.InputUse)
		r.close()
	}
	result, err := c.runAndRecord(ctx, claim)
	if why := cmp.Or(err, result.NotStored); why != nil && !errors.Is(why, errOvertaken) {
		failure := fmt.Sprintf("failed with exit code %d", result.ExitCode)
		if err != nil || c.spec.CacheExit(result.ExitCode) {
			failure += " (" + why.Error() + ")"
		}
		c.refreshNote().Write(append(binary.LittleEndian.AppendUint64(nil, uint64(c.now().UnixNano())), failure...))
	}
	return result, err
}

func (c *Call) refreshNote() statefile.File { return c.notes().File("refresh", c.key) }

// FailedRefresh says how and when a Refresh failed, if no run has been stored here since. Else it is empty.
func (c *Call) FailedRefresh() string {
	if c.uncached != nil {
		return ""
	}
	note := c.refreshNote().Read()
	if len(note) < 8 {
		return ""
	}
	at := time.Unix(0, int64(binary.LittleEndian.Uint64(note)))
	return fmt.Sprintf("the last background refresh %s, %s ago, at %s", note[8:], units.Roughly(c.now().Sub(at)), at.Format(time.DateTime))
}
