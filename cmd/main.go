// Package cmd is fcache's command line: flags, messages and exit codes.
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
)

// exit is an end with no more to say.
type exit struct {
	code   int
	signal syscall.Signal // to die by, if not zero
}

func (exit) Error() string { return "exit" }

// session is one command line, and what is opened to carry it out.
type session struct {
	line           line
	stdin          io.Reader
	stdout, stderr io.Writer

	cache    *filecache.Cache
	remote   *remotepipe.Client
	progress *progress
	warned   bool
	quiet    bool
	lastHint string
	// redirected is set if a shell function may have been given input of its own.
	redirected bool
}

type sessionKey struct{}

func sessionOf(c *cli.Context) *session { return c.Context.Value(sessionKey{}).(*session) }

// Main carries out a command line, less the program's name, and returns the exit
// code. If the command that run ran died of a signal, so does this process.
func Main(args []string) int {
	if url, set := proc.TakeVariable(refresherRemote); set {
		args = append([]string{"--remote=" + url}, args...)
	}
	s := &session{line: arrange(args), stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	err := s.execute()
	s.close()
	end := s.conclude(err)
	if end.signal != 0 {
		proc.Die(end.signal)
	}
	return end.code
}

func (s *session) close() {
	s.progress.clear()
	if s.cache != nil {
		_ = s.cache.Close()
	}
	if s.remote != nil {
		s.remote.Close()
	}
}

// conclude reports an error, and says how the process is to end.
func (s *session) conclude(err error) exit {
	if err == nil {
		return exit{}
	}
	if end, ok := errors.AsType[exit](err); ok {
		return end
	}
	switch {
	case errors.Is(err, filecache.ErrMiss), errors.Is(err, filecache.ErrExists):
		return exit{code: exitMiss}
	case oserr.ReaderLeft(err): // the reader has all it wants
		return exit{128 + int(syscall.SIGPIPE), syscall.SIGPIPE}
	}
	s.report(err)
	switch {
	case errors.Is(err, memo.ErrNotFound):
		return exit{code: exitNotFound}
	case errors.Is(err, memo.ErrNotExecutable):
		return exit{code: exitNotExecutable}
	case s.line.names("run"):
		return exit{code: exitRunError}
	}
	return exit{code: exitError}
}
