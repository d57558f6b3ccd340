// Package memo runs a command once and replays it afterwards: its stdout and
// stderr in the order they came, its exit code, and any files that it made.
//
// Whatever is wrong with the cache, the command still runs and its output comes
// through whole. Commands run in this process's directory and environment.
//
// When a command ends, Run stops reading a Stdin that is a file, an io.Pipe or a net.Conn.
// Go cannot interrupt other readers, such as a bufio.Reader around a pipe. If a read of
// such a Stdin is left waiting, Run reports that to Spec.Hint.
//
// Spec.Trace starts the calling program again, twice, as its helper processes.
// An initialiser in this package takes such a process over before main runs. The
// initialiser acts only on a mark that the parent gave to that very child, so a
// program that imports memo is never taken over for its name or its arguments.
package memo

// A call goes through five stages. Each is a function of the values that the
// stages before it returned, and changes none of those values:
//
//	makePlan   (plan.go)     checks the Spec, and returns a plan
//	makeKey    (key.go)      reads the inputs, and returns a key
//	lookUp     (lookup.go)   returns a lookup: a record to replay, or why there is none
//	recordRun  (execute.go)  runs the command, and returns a run
//	store      (store.go)    commits the run's record, or returns why it must not
//
// Call (call.go) is the exported front. Its Run (run.go) takes the stages in order.

import (
	"context"
	"errors"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/child"
)

// Result is how a call ended.
type Result struct {
	ExitCode int // 128 plus the Signal, if there is one
	// Signal ended the command. It is SIGPIPE if the reader of its output left.
	Signal syscall.Signal
	Hit    bool          // a record was replayed, and the command did not run
	Age    time.Duration // of the record that was replayed or stood in
	Took   time.Duration // how long the command ran, now or when it was recorded
	Stored bool
	// NotStored is why the command ran and was not stored.
	NotStored error
	// RetryIn is set if the command did not run because of Spec.RetryAfter. It is how long that will last.
	RetryIn time.Duration

	// Rechecked is set if the command ran in place of a hit. Differs then says in
	// words how the run differs from the record, and is empty if it does not.
	Rechecked bool
	Differs   string
}

// Errors of a command that cannot be started, for which shells exit 127 and 126.
var (
	ErrNotFound      = child.ErrNotFound
	ErrNotExecutable = child.ErrNotExecutable
)

// ErrStoodIn matches the warning that a record was served in place of a failed run.
var ErrStoodIn = errors.New("serving its last good output")

// Run replays the command if it can, and otherwise runs and records it. A
// command that fails is no error: see the Result. cache may be nil.
func Run(ctx context.Context, cache *filecache.Cache, spec Spec) (Result, error) {
	call, err := Prepare(cache, spec)
	if err != nil {
		return Result{}, err
	}
	defer call.Close()
	return call.Run(ctx)
}
