// Package cmd is fcache's command line: flags, messages and exit codes.
package cmd

import (
	"errors"
	"io"
	"os"
	"syscall"

	_ "fcache/cmd/internal/headstart" // for its initialiser
	"fcache/cmd/internal/helper"
	"fcache/cmd/internal/proc"
	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/version"
)

// Exit codes. run has its own for errors, so that they are not taken for the command's.
const (
	exitMiss          = 1
	exitError         = 2
	exitRunError      = 125
	exitNotExecutable = 126
	exitNotFound      = 127
)

// exit is an end with no more to say.
type exit struct {
	code   int
	signal syscall.Signal // to die by, if not zero
}

func (exit) Error() string { return "exit" }

// invocation is one command being carried out.
type invocation struct {
	request
	stdin          io.Reader
	stdout, stderr io.Writer

	cache    *filecache.Cache // once opened
	remote   *helper.Client
	progress *progress
	warned   bool
	// inShell is set in the shell functions' coprocess, which lacks the caller's
	// descriptors and environment, and leaves what needs them to a plain call.
	inShell bool
	// function is the source of the shell function that run is given, if it is one.
	function string
}

// Main carries out a command line, less the program's name, and returns the exit
// code. If the command that run ran died of a signal, so does this process.
func Main(args []string) int {
	inv := &invocation{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	err := inv.parse(args, inv.dispatch)
	inv.close()
	end := inv.conclude(err)
	if end.signal != 0 {
		proc.Die(end.signal)
	}
	return end.code
}

func (inv *invocation) dispatch() error {
	switch {
	case inv.on(optVersion):
		return inv.print("fcache " + version.Number + "\n")
	case inv.on(optHelp):
		return inv.print(helpText(inv.command))
	case inv.command == nil:
		return errors.New("no command is given; see fcache --help")
	}
	if err := inv.command.checkCount(inv.args); err != nil {
		return err
	}
	return inv.command.action(inv)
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

// conclude reports an error, and says how the process is to end.
func (inv *invocation) conclude(err error) exit {
	if err == nil {
		return exit{}
	}
	if end, ok := errors.AsType[exit](err); ok {
		return end
	}
	switch {
	case errors.Is(err, filecache.ErrMiss), errors.Is(err, filecache.ErrExists):
		return exit{code: exitMiss}
	case errors.Is(err, syscall.EPIPE): // the reader has all it wants
		return exit{128 + int(syscall.SIGPIPE), syscall.SIGPIPE}
	}
	inv.report(err)
	switch {
	case errors.Is(err, memo.ErrNotFound):
		return exit{code: exitNotFound}
	case errors.Is(err, memo.ErrNotExecutable):
		return exit{code: exitNotExecutable}
	case inv.command != nil && inv.command.name == "run":
		return exit{code: exitRunError}
	}
	return exit{code: exitError}
}
