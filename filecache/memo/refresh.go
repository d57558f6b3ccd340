package memo

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/child"
	"fcache/filecache/memo/internal/stdin"
	"fcache/internal/units"
)

// Refresh runs and records the command for the sake of later calls. It does
// nothing if another caller is at it, if the record is younger than Stale, or
// so soon after a failure that it should back off. Force lifts the last two.
func (c *Call) Refresh(ctx context.Context) (Result, error) {
	p := c.plan
	if c.uncached != nil {
		return Result{}, c.uncached
	}
	if p.Clean {
		return Result{}, errors.New("a refresh does not clean, since its caller may be using the outputs")
	}
	if !p.Force && !p.cache.RefreshDue(c.key.claimName()) {
		return Result{}, nil
	}
	claim, err := tryClaim(ctx, p, c.key)
	if err != nil {
		return Result{}, err
	}
	defer claim.Abandon()
	if !claim.Held() {
		return Result{}, nil
	}
	if !p.Force && c.RetryIn() > 0 {
		return Result{}, nil
	}
	if !p.Force {
		young := c.lookUp(query{maxAge: p.Stale})
		young.close()
		if young.record != nil {
			return Result{}, nil
		}
	}
	// The background has no piped input to try the command with, so the new record keeps what the old one saw.
	earlierStdinUse := stdin.Untried
	if old := c.lookUp(query{localOnly: true}); old.record != nil {
		earlierStdinUse = stdin.Use(old.record.InputUse)
		old.close()
	}
	result, err := c.runAndStore(ctx, claim, runOptions{earlierStdinUse: earlierStdinUse})
	noteRefreshFailure(p, c.key, result, err)
	return result, err
}

func isStale(p *plan, r *openRecord) bool { return p.Stale > 0 && age(p, r) >= p.Stale }

// refreshIsDue reports whether a hit on a record should start a refresh.
func refreshIsDue(p *plan, k *key, r *openRecord) bool {
	return isStale(p, r) && p.cache.RefreshDue(k.claimName()) && timeToRetry(p, k) == 0
}

// refreshFailureFile holds the time of a failed refresh, in timeSize bytes, and then how it failed.
func refreshFailureFile(p *plan, k *key) statefile.File {
	return p.stateFiles().File("refresh", k.name)
}

const timeSize = 8

// noteRefreshFailure keeps the reason for FailedRefresh, since the background has nobody to tell.
func noteRefreshFailure(p *plan, k *key, result Result, err error) {
	why := cmp.Or(err, result.NotStored)
	if why == nil || errors.Is(why, errOvertaken) {
		return
	}
	failure := fmt.Sprintf("failed with exit code %d", result.ExitCode)
	exitCodeSaysAll := err == nil && !p.CacheExit(result.ExitCode)
	if wasEnded := result.ExitCode == child.TimedOutCode && p.TimeLimit > 0; !exitCodeSaysAll || wasEnded {
		failure += " (" + why.Error() + ")"
	}
	when := binary.LittleEndian.AppendUint64(nil, uint64(p.now().UnixNano()))
	refreshFailureFile(p, k).Write(append(when, failure...))
}

// FailedRefresh says how and when a Refresh failed, if no run has been stored here since. Else it is empty.
func (c *Call) FailedRefresh() string {
	if c.uncached != nil {
		return ""
	}
	data := refreshFailureFile(c.plan, c.key).Read()
	if len(data) < timeSize {
		return ""
	}
	when := time.Unix(0, int64(binary.LittleEndian.Uint64(data)))
	since := units.Roughly(c.plan.now().Sub(when))
	return fmt.Sprintf("the last background refresh %s, %s ago, at %s", data[timeSize:], since, when.Format(time.DateTime))
}
