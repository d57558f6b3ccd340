package memo

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/stdin"
	"fcache/filecache/memo/internal/trace"
)

func (c *Call) runAndRecord(ctx context.Context, claim *filecache.Claim) (Result, error) {
	for _, p := range c.parts {
		if p.found != nil {
			p.found.Shrink()
		}
	}
	fallback := c.fallback()
	if fallback != nil {
		fallback.close() // it is looked up again if needed, since it may run out meanwhile
	}
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	if err := c.clean(); err != nil {
		return Result{}, err
	}
	var files *outputs.Run
	if c.outputs != nil {
		var err error
		if files, err = c.outputs.Before(c.amongInputs(), c.spec.Trace); err != nil {
			claim.Abandon()
			return c.runUncached(ctx, err)
		}
	}
	snapshot := c.snapshotInputs()
	began := c.now()
	rec := c.newRecorder(began, fallback != nil)
	defer rec.close()
	var log *trace.Log
	if c.spec.Trace {
		log = c.checker.NewLog()
	}
	run, err := c.execute(ctx, rec.pass, log)
	if !run.Started && (errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)) {
		rec.close() // recording takes a dozen descriptors, and running takes few
		claim.Abandon()
		return c.runUncached(ctx, err)
	}
	result := resultOf(run)
	good := err == nil && run.Signal == 0 && c.spec.CacheExit(run.Code)
	if result.NotStored = c.whyNot(run, err); result.NotStored == nil {
		result.NotStored = c.store(rec, finding{execution: run, inputs: snapshot, files: files, key: c.key, ttl: c.spec.TTL}, log, began)
		if result.Stored = result.NotStored == nil; result.Stored {
			c.refreshNote().Remove()
		} else if !errors.Is(result.NotStored, errOvertaken) {
			c.warn(fmt.Errorf("not cached: %w", result.NotStored))
		}
	}
	if files != nil {
		files.End()
	}
	if run.Interrupted {
		claim.Abandon()
	} else {
		claim.Done(result.Stored)
	}
	if !good && !run.Interrupted && run.inputUse != stdin.Read && rec.holding() {
		if result, served, err := c.standIn(ctx, result, err); served {
			return result, err
		}
	}
	if err == nil && !run.Abandoned {
		return afterWriting(result, rec.release())
	}
	return result, err
}

// whyNot returns the reason if a run ended in a way that is never stored.
func (c *Call) whyNot(run execution, err error) error {
	switch {
	case err != nil:
		return err
	case run.Abandoned && run.Signal == syscall.SIGPIPE:
		return errors.New("its reader left; --drain would let it finish")
	case run.Signal != 0:
		return fmt.Errorf("it ended by a signal (%v)", run.Signal)
	case run.Interrupted:
		return errors.New("it was interrupted")
	case !c.spec.CacheExit(run.Code):
		return fmt.Errorf("exit code %d is not cached without --cache-exit", run.Code)
	}
	return nil
}

var errOvertaken = errors.New("a run that began later has been stored")

// store commits the record, unless it could give a wrong answer or there is a newer one.
func (c *Call) store(rec *recorder, run finding, log *trace.Log, began time.Time) (err error) {
	if run.LeftOpen {
		return errors.New("the command left a process that still holds its output; give that one >/dev/null 2>&1")
	}
	if run.inputUse == stdin.Read {
		return errors.New("the command read its piped input; add --stdin to cache it by that input, or --no-stdin to withhold it")
	}
	if err := rec.failure(); err != nil {
		return err
	}
	if c.spec.ExpiresFrom != "" {
		lifetime, err := lifetimeFrom(rec.value.Reader(), c.spec.ExpiresFrom, began, c.now())
		if err != nil {
			return err
		}
		run.ttl = min(run.ttl, lifetime)
	}
	var set pathSet
	traced := new(trace.Result)
	if log != nil {
		if traced, err = c.judgeTrace(log); err != nil {
			return err
		}
		set, run.reading = c.setOf(traced.Reading), traced.Reading
		run.key, run.proof = c.tracedKey(set, run.reading)
	}
	var pinned string
	if run.files != nil {
		run.files.WereRead(traced.OutputsRead)
		if pinned, err = run.files.Check(); err != nil {
			return err
		}
	}
	if err := c.checkUnchanged(); err != nil {
		return err
	}
	if err := c.checkUndisturbed(run.inputs, run.files); err != nil {
		return err
	}
	err = rec.commit(run)
	if errors.Is(err, filecache.ErrExists) {
		return errOvertaken
	}
	if err == nil && log != nil {
		err = c.storeSet(set, run.ttl)
	}
	if err == nil && pinned != "" {
		c.hint("the output " + pinned + " is among the inputs and grew from a file of yours, so a hit will not restore it; if it is only a result, add --clean")
	}
	if err == nil && len(traced.Left) > 0 {
		c.hint("the command wrote " + firstFew(traced.Left) + ", which a hit will not; add --output, or --exclude if that does not matter")
	}
	return err
}

// fallback returns the record that may stand in for a failed run, or nil.
func (c *Call) fallback() *stored {
	if c.spec.StaleIfError == 0 {
		return nil
	}
	r, _ := c.lookup(anywhere, filecache.AcceptExpired(c.spec.StaleIfError))
	return r
}

func (c *Call) standIn(ctx context.Context, failed Result, failure error) (result Result, served bool, err error) {
	r := c.fallback()
	if r == nil {
		return result, false, nil
	}
	defer r.close()
	if r.restore(ctx) != nil {
		return result, false, nil // the failed run's own result stands
	}
	if failure == nil {
		failure = fmt.Errorf("the command failed with exit code %d", failed.ExitCode)
	}
	c.warned = false // stale output must never pass without a word
	c.warn(fmt.Errorf("%w; %w from %s", failure, ErrStoodIn, c.ago(r)))
	result, err = c.replay(r)
	result.Hit, result.Took, result.NotStored = false, failed.Took, failed.NotStored
	return result, true, err
}
