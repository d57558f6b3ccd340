package memo

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"fcache/filecache"
	"fcache/filecache/memo/internal/after"
	"fcache/filecache/memo/internal/outputs"
)

// Run replays the command if it can, and otherwise runs and records it. If ctx
// ends, the command is terminated and nothing is stored.
func (c *Call) Run(ctx context.Context) (Result, error) {
	if c.uncached != nil {
		return c.runUncached(ctx, c.uncached)
	}
	if c.plan.Force {
		return c.miss(ctx, replaceRecord, runOptions{})
	}
	found := c.lookUp(query{})
	if fault := found.fault(); fault != nil {
		return c.runUncached(ctx, fault)
	}
	if found.record == nil {
		return c.miss(ctx, acceptRecord, runOptions{})
	}
	if c.plan.Recheck && !c.plan.NoRun {
		return c.recheck(ctx, found)
	}
	// A refresh in the background would rewrite the command's files while the caller uses them.
	if found.record.HasAfter && !c.plan.NoRun && isStale(c.plan, found.record) {
		found.close()
		return c.miss(ctx, replaceRecord, runOptions{})
	}
	result, err := c.hit(ctx, found)
	if errors.Is(err, errUnrestorable) {
		return c.miss(ctx, replaceRecord, runOptions{})
	}
	return result, err
}

// Replay is Run for a call that needs nothing but its local record. If it would
// have to run the command, ask the remote or refresh, it does nothing and
// returns an error that matches filecache.ErrMiss.
func (c *Call) Replay() (Result, error) {
	if c.uncached != nil || c.plan.Force || c.plan.Recheck {
		return Result{}, filecache.ErrMiss
	}
	found := c.lookUp(query{localOnly: true})
	if found.err != nil {
		return Result{}, found.err
	}
	defer found.close()
	if refreshIsDue(c.plan, c.key, found.record) {
		return Result{}, filecache.ErrMiss
	}
	err := found.record.restore(context.Background())
	if errors.Is(err, after.ErrHalfRestored) {
		return Result{}, err
	}
	if err != nil {
		return Result{}, filecache.ErrMiss
	}
	countHit(c.plan, found)
	return replay(c.plan, found.record)
}

// RunIfQuick is Run for a call that needs neither the command nor the remote: a local hit, or a failure that is not yet
// to be retried. Unlike Replay, it may call OnStale. Otherwise it does nothing, and returns an error that matches filecache.ErrMiss.
func (c *Call) RunIfQuick(ctx context.Context) (Result, error) {
	if c.uncached != nil || c.plan.Force || c.plan.Recheck {
		return Result{}, filecache.ErrMiss
	}
	if found := c.lookUp(query{localOnly: true}); found.record != nil {
		result, err := c.hit(ctx, found)
		if !errors.Is(err, errUnrestorable) {
			return result, err
		}
	}
	// A stand-in, or by now a good record, may be on the remote.
	if c.plan.hasRemote() {
		return Result{}, filecache.ErrMiss
	}
	if failure := c.openFailure(c.plan.now()); failure != nil {
		return c.serveFailure(ctx, failure)
	}
	return Result{}, filecache.ErrMiss
}

// errUnrestorable means that a record has turned out to be a miss, and is to be replaced.
var errUnrestorable = errors.New("the record cannot be restored")

// hit restores and replays the record that a lookup found, and closes the lookup.
func (c *Call) hit(ctx context.Context, found lookup) (Result, error) {
	defer found.close()
	signal, err := restoreUnlessSignalled(ctx, c.plan, found.record)
	if errors.Is(err, after.ErrHalfRestored) { // the command must not run on half of its own result
		return Result{}, err
	}
	if signal != 0 {
		return interruptedHit(signal), nil
	}
	if errors.Is(err, filecache.ErrDamaged) || errors.Is(err, outputs.ErrUnfit) {
		return Result{}, errUnrestorable
	}
	if err != nil {
		c.plan.cache.CountMiss(c.key.name)
		return c.runUncached(ctx, fmt.Errorf("cannot restore the outputs: %w", err))
	}
	countHit(c.plan, found)
	keepCarried(c.plan, c.key)
	if found.manifest != nil && found.manifest.isAboutToDrop(found.nearest.listedRun) {
		_ = putFirst(c.plan, c.key, found.nearest.listedRun, nil, timeLeft(c.plan, found.record)) // the hit does not depend on that
	}
	if c.plan.OnStale != nil && refreshIsDue(c.plan, c.key, found.record) {
		c.plan.OnStale()
	}
	return replay(c.plan, found.record)
}

// recordPolicy says what a miss does about a record that is there when its turn comes.
type recordPolicy int

const (
	acceptRecord  recordPolicy = iota // another caller has stored it meanwhile
	replaceRecord                     // the run is forced, or the record is of no use
)

// miss waits for its turn among the callers that miss together, and then runs the command.
func (c *Call) miss(ctx context.Context, policy recordPolicy, opts runOptions) (Result, error) {
	p := c.plan
	// The removal checks again. This check spares a call that will be refused the wait for its turn.
	if err := c.cleaner.check(); err != nil {
		return Result{}, err
	}
	if p.NoRun {
		p.cache.CountMiss(c.key.name)
		return Result{}, filecache.ErrMiss
	}
	arrived := p.now()
	if failure := c.openFailure(arrived); failure != nil {
		return c.serveFailure(ctx, failure)
	}
	if err := whyNotWatch(p, c.key); err != nil {
		p.cache.CountMiss(c.key.name)
		return c.runUncached(ctx, err)
	}
	claim, err := claimRun(ctx, p, c.key)
	if err != nil {
		return c.runUncached(ctx, err)
	}
	defer claim.Abandon()
	if policy == acceptRecord {
		if found := c.lookUp(query{}); found.record != nil {
			claim.Done(true)
			result, err := c.hit(ctx, found)
			if errors.Is(err, errUnrestorable) { // this call's turn is over, so it waits for another
				return c.miss(ctx, replaceRecord, opts)
			}
			return result, err
		}
	}
	if failure := c.openFailure(arrived); failure != nil {
		claim.Abandon() // this call may be slow to write its output
		return c.serveFailure(ctx, failure)
	}
	p.cache.CountMiss(c.key.name)
	for _, hint := range c.Hints() {
		p.hint(hint)
	}
	if p.OnMiss != nil && opts.expected == nil {
		p.OnMiss()
	}
	return c.runAndStore(ctx, claim, opts)
}

// runAndStore takes the last two stages, and ends the claim.
func (c *Call) runAndStore(ctx context.Context, claim *filecache.Claim, opts runOptions) (Result, error) {
	p := c.plan
	for _, files := range c.key.matchedFiles() {
		files.Shrink() // the command may need the memory
	}
	// The stand-in is looked up again if it is needed, since it may run out meanwhile.
	standIn := c.lookUpStandIn()
	standIn.close()
	standInWasGood := standIn.record != nil && standIn.record.ExitCode == 0
	if err := c.makeWay(ctx); err != nil {
		return Result{}, err
	}
	opts.holdStdout = standIn.record != nil
	r, err := recordRun(ctx, p, c.key, opts)
	if err != nil {
		claim.Abandon()
		return c.runUncached(ctx, err)
	}
	defer r.output.close()

	noteIfTooLarge(p, c.key, r)
	result := r.result()
	result.Differs, result.Rechecked = c.judgeRecheck(r)
	result.NotStored = c.storeOrWarn(r)
	result.Stored = result.NotStored == nil
	if result.Stored && r.Code != 0 && standInWasGood {
		c.warn(fmt.Errorf("by --cache-exit, the exit code %d is a result, so it has replaced the last good output and --stale-if-error did nothing", r.Code))
	}
	noteOutcome(p, c.key, r)
	if r.outputs != nil {
		r.outputs.End()
	}
	if r.Interrupted {
		claim.Abandon()
	} else {
		claim.Done(result.Stored)
	}

	if mayStandIn(p, r) {
		failure := cmp.Or(r.err, r.failureByFlag(p), fmt.Errorf("the command failed with exit code %d", r.Code))
		if served, isServed, err := c.standIn(ctx, result, failure); isServed {
			return served, err
		}
	}
	if err := r.failureByFlag(p); err != nil {
		c.warn(err)
	}
	if r.err != nil || r.Abandoned {
		return result, r.err
	}
	return afterWriting(result, r.output.releaseStdout())
}

// storeOrWarn returns why the run was not stored, or nil. A command's own failure needs no warning.
func (c *Call) storeOrWarn(r *run) error {
	if err := whyFailed(c.plan, r); err != nil {
		return err
	}
	err := store(c.plan, c.key, c.latest, r)
	if err == nil {
		refreshFailureFile(c.plan, c.key).Remove()
	} else if !errors.Is(err, errOvertaken) {
		c.warnOnce(fmt.Errorf("not cached: %w", err))
	}
	return err
}

// runUncached runs the command as if there were no cache, and warns of why.
func (c *Call) runUncached(ctx context.Context, why error) (Result, error) {
	p := c.plan
	if err := c.cleaner.check(); err != nil {
		return Result{}, err
	}
	if p.NoRun {
		if p.program.Err == nil {
			c.warnOnce(why)
		}
		return Result{}, filecache.ErrMiss
	}
	if err := c.makeWay(ctx); err != nil {
		return Result{}, err
	}
	c.warnOnce(fmt.Errorf("running without the cache: %w", why))
	var ended execution
	carried := newCarrying(p, c.key, filecache.RemoteFirst())
	carried.restoreFolders(ctx, nil, &ended)
	if !ended.Interrupted {
		ended = execute(ctx, p, c.key, observers{})
	}
	carried.saveFolders(ctx, carried.planSaves(nil, &ended), &ended)
	if err := ended.failureByFlag(p); err != nil {
		c.warn(err)
	}
	result := ended.result()
	result.NotStored = why
	return result, ended.err
}

// makeWay removes the outputs of a call with Clean, but only for a command that is about to start.
func (c *Call) makeWay(ctx context.Context) error {
	if err := cmp.Or(ctx.Err(), c.plan.program.Err); err != nil {
		return err
	}
	return c.cleaner.removeOutputs()
}
