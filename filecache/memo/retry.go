package memo

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/stdin"
	"fcache/internal/units"
)

// With Spec.RetryAfter, a failed run leaves a record of its own beside the good one, in this directory only.
// It has the run's output and exit code. That of a traced call also has a manifest of that one run.

func (k *key) failureName() string {
	name := k.name
	if k.tracing != nil {
		name = k.manifestName()
	}
	return "failed:" + hex.EncodeToString([]byte(digest(name)))
}

// noteOutcome stores a failure, or removes one that a success has outdated. It must come before the run's claim ends.
func noteOutcome(p *plan, k *key, r *run) {
	switch {
	case whyFailed(p, r) == nil:
		_ = removeFailure(p, k)
	case p.RetryAfter > 0 && mayAnswerAgain(p, k, r):
		_ = storeFailure(p, k, r) // without it, the command is only run sooner
	}
}

func removeFailure(p *plan, k *key) error {
	path, _ := p.cache.Path(k.failureName())
	if stat, _ := disk.Lstat(path); stat.Kind == disk.Absent { // this spares a request to the remote
		return nil
	}
	return p.cache.Remove(k.failureName())
}

// mayAnswerAgain reports whether a failure is the command's own, and is all that a later call with the same key would get.
func mayAnswerAgain(p *plan, k *key, r *run) bool {
	if r.err != nil || r.Interrupted || r.Abandoned || r.stdinUse == stdin.Read || r.output.failure() != nil {
		return false
	}
	if p.Trace && (r.trace == nil || r.trace.Reading == nil) {
		return false
	}
	return checkKeyUnchanged(p, k) == nil
}

func storeFailure(p *plan, k *key, r *run) error {
	head := recordHead(p, k, r)
	head.Outputs, head.Listing = nil, nil
	if p.Trace {
		only := manifest{runs: []listedRun{describeRun(p, k, r, new(verdict))}}
		head.Sets = only.encode()
	}
	return p.cache.Amend(k.failureName(), func(*filecache.Reader) (*filecache.Writer, error) {
		entry, err := r.output.entryWithStdout(k.failureName(), p.RetryAfter)
		if err != nil {
			return nil, err
		}
		entry.Attach(r.Took)
		_, err = entry.Write(head.Encode())
		r.output.writeFrames(entry)
		return entry, err
	}, filecache.LocalOnly())
}

// openFailure returns the failure that answers a call which arrived at some time, or nil.
// However short RetryAfter is, that includes the failure of a run for which the call has waited.
func (c *Call) openFailure(arrived time.Time) *openRecord {
	if c.uncached != nil || c.plan.Force {
		return nil
	}
	return openFailure(c.plan, c.key, arrived)
}

func openFailure(p *plan, k *key, arrived time.Time) *openRecord {
	if p.RetryAfter == 0 {
		return nil
	}
	r, err := openAnyAge(p.cache, k.failureName())
	if err != nil {
		return nil
	}
	isRecent := arrived.Sub(r.info.Written) < p.RetryAfter
	suitsCall := (p.Key == "" || whyUnsuitableByName(p, r) == nil) && p.suitsStdin(stdin.Use(r.InputUse))
	if !isRecent || !suitsCall || p.Trace && !isOfThisState(p, k, decodeManifest(r)) {
		r.close()
		return nil
	}
	return r
}

// isOfThisState takes the manifest of one run, which may be nil.
func isOfThisState(p *plan, k *key, m *manifest) bool {
	if len(m.allRuns()) != 1 {
		return false
	}
	l := newTracedLookup(p, k, query{})
	defer l.reader.Close()
	cursor := l.cursorOn(m)
	cursor.MoveTo(0)
	if cursor.IsForOtherDirectory() {
		return false
	}
	a := l.attemptAt(cursor, m.runs[0])
	return a.unfit == nil && proofOf(k, a.setting, a.reading) == a.proof
}

func retryIn(p *plan, failure *openRecord) time.Duration {
	return max(p.RetryAfter-age(p, failure), time.Nanosecond)
}

// RetryIn returns how much longer the command is not run after a failure, because of Spec.RetryAfter. It is zero if the command may run.
func (c *Call) RetryIn() time.Duration {
	if c.uncached != nil {
		return 0
	}
	return timeToRetry(c.plan, c.key)
}

func timeToRetry(p *plan, k *key) time.Duration {
	failure := openFailure(p, k, p.now())
	if failure == nil {
		return 0
	}
	defer failure.close()
	return retryIn(p, failure)
}

// serveFailure answers with the stand-in, or else with the failure itself. It closes the failure.
func (c *Call) serveFailure(ctx context.Context, failure *openRecord) (Result, error) {
	defer failure.close()
	p := c.plan
	p.cache.CountMiss(c.key.name)
	why := fmt.Errorf("the command failed %s with exit code %d, and is not run again for %s", ago(p, failure), failure.ExitCode, units.Roughly(retryIn(p, failure)))
	result := Result{ExitCode: failure.ExitCode, Age: age(p, failure), NotStored: why, RetryIn: retryIn(p, failure)}
	if served, isServed, err := c.standIn(ctx, result, why); isServed {
		return served, err
	}
	return afterWriting(result, failure.writeOutput(p))
}
