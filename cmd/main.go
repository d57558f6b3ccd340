// Package cmd is fcache's command line: flags, messages and exit codes. The work
// itself is done by packages filecache and memo.
//
// [Main] sorts the arguments into a commandLine (arrange.go), builds only the
// command that the line names (app.go), and lets urfave/cli call that command's
// action. An action returns an error, which Main turns into one line on stderr
// and an exit code. The flags of run are one table, in run_flags.go.
//
// The package uses these terms:
//
//   - An invocation is one command line being carried out. A process has one,
//     except the coprocess of the shell functions, which has one for each request.
//   - A switch is a flag that takes no value.
//   - A setting is a flag that every command takes, and that has an environment variable.
//   - A warning reports trouble that fcache worked around. Only the first is shown, and the remote's refusals.
//   - A hint points at a likely slip in the command line.
//   - A refresher is the background process that --stale or --warm starts.
package cmd

import (
	"errors"
	"io"
	"os"
	"syscall"

	"github.com/urfave/cli/v2"

	_ "fcache/cmd/internal/headstart" // for its initialiser
	"fcache/cmd/internal/proc"
	"fcache/cmd/internal/remotepipe"
	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/oserr"
)

// Exit codes. run has its own for errors, so that they are not taken for the command's.
const (
	exitMiss          = 1
	exitError         = 2
	exitRunError      = 125
	exitNotExecutable = 126
	exitNotFound      = 127
	exitSignalBase    = 128 // a shell adds the number of the signal that ended a process
)

// exit says how the process is to end. An action returns one as its error to end without a message.
type exit struct {
	code   int
	signal syscall.Signal // the signal to die by, if not zero
}

func (exit) Error() string { return "exit" }

// invocation is one command line, and what is opened to carry it out.
type invocation struct {
	line           commandLine
	stdin          io.Reader
	stdout, stderr io.Writer
	signKey        string // from takeSignKey

	// Each of these is nil until an action needs it.
	cache    *filecache.Cache
	remote   *remotepipe.Client
	progress *progress

	quiet    bool   // --quiet is given
	warning  error  // the one warning, once it has been shown
	lastHint string // kept so that no hint is shown twice in a row

	refusals  []string // those of the remote that have been shown
	saidPause bool     // --verbose has said that the remote is being skipped

	step stepNotes // of a call of run
	// isAwaited is set in the process that a call with --wait has started.
	isAwaited bool

	// stdinRedirected is set if a shell function made this call, and its stdin is not the one that its shell began with.
	stdinRedirected bool
}

// invocationKey finds the invocation in the context that urfave/cli passes to actions.
type invocationKey struct{}

func invocationOf(c *cli.Context) *invocation { return c.Context.Value(invocationKey{}).(*invocation) }

// Main carries out a command line, less the program's name, and returns the exit
// code. If a signal ended the command of "fcache run", the same signal ends this process.
func Main(args []string) int {
	if url, isSet := proc.TakeVariable(refresherRemote); isSet {
		args = append([]string{"--remote=" + url}, args...)
	}
	inv := &invocation{line: arrange(args), stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, signKey: takeSignKey()}
	err := inv.execute()
	inv.close()
	end := inv.reportAndChooseExit(err)
	if end.signal != 0 {
		proc.Die(end.signal)
	}
	return end.code
}

func (inv *invocation) close() {
	inv.progress.clear()
	if inv.cache != nil {
		_ = inv.cache.Close()
	}
	if inv.remote != nil {
		inv.remote.Close()
	}
}

// reportAndChooseExit takes the result of an action. A miss, and a reader that has left, get no message.
func (inv *invocation) reportAndChooseExit(err error) exit {
	if err == nil {
		return exit{}
	}
	if end, ok := errors.AsType[exit](err); ok {
		return end
	}
	switch {
	case errors.Is(err, filecache.ErrMiss), errors.Is(err, filecache.ErrExists), errors.Is(err, filecache.ErrEmpty):
		return exit{code: exitMiss}
	case oserr.ReaderLeft(err):
		return exit{code: exitSignalBase + int(syscall.SIGPIPE), signal: syscall.SIGPIPE}
	}
	inv.report(err)
	switch {
	case errors.Is(err, memo.ErrNotFound):
		return exit{code: exitNotFound}
	case errors.Is(err, memo.ErrNotExecutable):
		return exit{code: exitNotExecutable}
	case inv.line.isCommand("run"):
		return exit{code: exitRunError}
	}
	return exit{code: exitError}
}
