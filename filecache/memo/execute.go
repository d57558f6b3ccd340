package memo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/child"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/stdin"
	"fcache/filecache/memo/internal/trace"
	"fcache/filecache/memo/internal/watch"
	"fcache/internal/units"
)

// execution is how a command ended, recorded or not.
type execution struct {
	child.Outcome
	stdinUse stdin.Use
	// servers are those that a traced command talked to. Under Auto, survivors are its processes that outlived it.
	servers, survivors []string
	// signalled are the other processes that a traced command sent a signal.
	signalled []string
	// isEmpty is set if the call has NotEmpty, and the command would have succeeded with no stdout.
	isEmpty bool
	err     error // the command could not start, or its streams failed
}

// run is what a recorded run did.
type run struct {
	execution
	runOptions
	began        time.Time
	output       *recorder        // stdout and stderr; it must be closed
	inputsBefore *inputs.Snapshot // taken just before the command began
	// argumentFiles is how the files that the arguments name stood then.
	argumentFiles []argumentFile
	outputs       *outputs.Run // nil if none are declared

	// The run of a traced call has a search. Unless the run has failed, it also has one of trace and traceErr.
	search   *inputSearch
	trace    *trace.Result
	traceErr error
}

type runOptions struct {
	// holdStdout keeps stdout from the caller, since a record may have to stand in for the run.
	holdStdout bool
	// earlierStdinUse is what the record that is being refreshed saw the command do with piped input.
	earlierStdinUse stdin.Use
	// expected is set if the run rechecks a record.
	expected *expectation
}

// recordRun is the fourth stage. It runs the command, and keeps all that a record needs.
// An error means that the command has not started, and could only run without being recorded.
func recordRun(ctx context.Context, p *plan, k *key, opts runOptions) (*run, error) {
	r := &run{runOptions: opts}
	var told observers
	var recording *trace.Recording
	if p.Trace {
		r.search = newInputSearch(p, k.tracing)
		recording = k.tracing.checker.Record(r.search)
		recording.Runner = trace.Runner{PathLinks: k.tracing.environment.PathLinks(), StepFiles: k.tracing.environment.StepFiles()}
		told.traceLog = recording.Log
	}
	carried := newCarrying(p, k, filecache.RemoteFirst())
	carried.restoreFolders(ctx, recording, &r.execution)
	if p.outputs != nil {
		var err error
		if r.outputs, err = p.outputs.Before(wouldBeInput(k)); err != nil {
			return nil, err
		}
	}
	r.inputsBefore = snapshotInputs(p, k)
	r.argumentFiles = findArgumentFiles(p)
	r.began = p.now()
	r.output = newRecorder(p, k, r.began, opts)
	told.output = r.output.pass
	if r.Interrupted {
		return r, nil
	}
	r.execution = execute(ctx, p, k, told)

	// Recording takes a dozen descriptors, and running takes few.
	outOfDescriptors := errors.Is(r.err, syscall.EMFILE) || errors.Is(r.err, syscall.ENFILE)
	if !r.Started && outOfDescriptors {
		r.output.close()
		return nil, r.err
	}
	// The folders are saved before the record, so that whoever hits that record finds them for the next step.
	saves := carried.planSaves(recording, &r.execution)
	var judging sync.WaitGroup
	// The trace of a run that will be neither stored nor compared is not worth the hashing of its inputs.
	if p.Trace && (whyFailed(p, r) == nil || opts.expected != nil || p.RetryAfter > 0) {
		judging.Go(func() { r.trace, r.traceErr = recording.Result() })
	}
	carried.saveFolders(ctx, saves, &r.execution)
	judging.Wait()
	r.traceErr = cmp.Or(r.traceErr, saves.whyNotStore)
	return r, nil
}

// wouldBeInput returns the test for an output that the key would count if outputs
// were not left out of it. It returns nil if the key's patterns met no output.
func wouldBeInput(k *key) func(path string) bool {
	var metOutputs []*inputs.Found
	for _, files := range k.matchedFiles() {
		if files.MetOutputs() {
			metOutputs = append(metOutputs, files)
		}
	}
	if len(metOutputs) == 0 {
		return nil
	}
	return func(path string) bool {
		return slices.ContainsFunc(metOutputs, func(files *inputs.Found) bool { return files.WouldCount(path) })
	}
}

// observers are told what a command does. Either may be nil.
type observers struct {
	output   func(child.Stream, []byte) error // it must pass the output on to the caller
	traceLog *facts.Log
}

// execute runs the command, and passes its output on as it comes. k is nil for a call that has no key.
func execute(ctx context.Context, p *plan, k *key, told observers) execution {
	input, err := openStdin(p)
	if err != nil {
		return execution{err: err}
	}
	mark := ""
	if p.TimeLimit > 0 {
		mark = "limit-" + strconv.FormatUint(rand.Uint64(), 16) + ";"
	}
	command := child.Command{
		Program:        p.program,
		Args:           p.Args,
		Env:            commandEnvironment(k, told.traceLog != nil, mark),
		Stdin:          input.file,
		Stdout:         p.Stdout,
		Stderr:         p.Stderr,
		Tap:            told.output,
		Columns:        p.Columns,
		ForwardSignals: p.ForwardSignals,
		TimeLimit:      p.TimeLimit,
		Mark:           mark,
	}
	var hasPrinted atomic.Bool
	if p.NotEmpty {
		command.Tap = func(from child.Stream, data []byte) error {
			hasPrinted.CompareAndSwap(false, from == child.Stdout && len(data) > 0)
			if told.output == nil {
				return p.write(from, data)
			}
			return told.output(from, data)
		}
	}
	if p.Function != nil {
		command.Function = p.Function.Run
	}
	// A watcher that is never started does nothing.
	watcher := &watch.Watcher{Log: told.traceLog, AwaitChildren: p.Auto}
	if told.traceLog != nil {
		command.Start = watcher.Start
		command.Wait = watcher.Wait
	}
	outcome, runErr := command.Run(ctx)
	watcher.Stop()
	stdinUse, stdinErr := input.finish(p)
	if stdinErr != nil {
		stdinErr = fmt.Errorf("%w: %w", errStdin, stdinErr)
	}
	ranToItsEnd := outcome.Started && outcome.Signal == 0
	if ranToItsEnd {
		p.hintIfStdinWithheld()
	}
	wouldSucceed := ranToItsEnd && !outcome.TimedOut && p.CacheExit(outcome.Code)
	isEmpty := p.NotEmpty && wouldSucceed && !hasPrinted.Load()
	if isEmpty {
		outcome.Code = max(outcome.Code, 1)
	}
	return execution{
		isEmpty:   isEmpty,
		Outcome:   outcome,
		stdinUse:  stdinUse,
		servers:   watcher.Servers,
		survivors: watcher.Survivors,
		signalled: watcher.Signalled,
		err:       cmp.Or(runErr, stdinErr),
	}
}

// failureByFlag returns why the call's own flags have made a run a failure, or nil. The command has said nothing of that.
func (e *execution) failureByFlag(p *plan) error {
	switch {
	case e.TimedOut && !e.Interrupted:
		return fmt.Errorf("the command was ended at its time limit of %s", units.FormatDuration(p.TimeLimit))
	case e.isEmpty:
		return errors.New("the command printed nothing")
	}
	return nil
}

// endBy notes a signal that came while this process was busy with something else than the command.
func (e *execution) endBy(signal syscall.Signal) {
	if signal != 0 {
		e.Signal, e.Code, e.Interrupted = signal, 128+int(signal), true
	}
}

func (e execution) result() Result {
	return Result{ExitCode: e.Code, Signal: e.Signal, Took: e.Took}
}
