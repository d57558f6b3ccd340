package memo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/entry"
	"fcache/internal/quote"
)

// Spec is a command and how to cache it. Only Args is required.
type Spec struct {
	Args []string
	// Function runs in place of a program; Args still go into the key.
	Function *Function

	// Stdin is read, keyed on and fed to the command if KeyStdin is set.
	// Otherwise the command gets it if it is a terminal or was set up for this
	// very call, and nothing is stored if it then reads what is no terminal. A
	// file that has been begun, or the parent process's own pipe, is withheld.
	//
	// Once the command has ended, nothing more is taken from a file, an io.Pipe or a
	// reader with SetReadDeadline, whose deadline may then be cleared. Any other
	// reader may be left with one Read waiting, of which Hint is told.
	Stdin    io.Reader
	KeyStdin bool
	// Stdout and Stderr are written one call at a time. Nil discards.
	Stdout, Stderr io.Writer
	// Columns, if set, makes the command's stdout a pseudo-terminal of this width, and joins the key.
	Columns int
	// Drain lets the command finish, and be stored, if the reader of its output leaves.
	Drain bool

	// The key is Args, the working directory, the program's path, size and
	// mtime, and what these add or drop.
	Env []string // names of variables, or globs of names
	// IgnoreEnv are names or globs of variables that do not count under
	// Trace, and that get no hint when a record was made under other values. Env wins.
	IgnoreEnv []string
	Scope     string
	Scopes    []string // more of them; all count
	Files     []string // files, trees or globs, by content
	ModTimes  []string // the same, by size and mtime
	// Excludes are globs of what to leave out of those trees and globs. One with
	// no slash matches a name at any depth.
	Excludes  []string
	GitIgnore bool // leaves out .git and what git would ignore
	// Trace watches the command, and makes inputs of the files that it uses, less Excludes,
	// and of the umask and the environment, less IgnoreEnv. It works on Linux, for a Go program that can start itself again.
	Trace bool
	// Auto is Trace, and also finds the outputs: a hit makes all that the command left
	// in the project, which is the git work tree or else the working directory. A run is not
	// stored if it changes anything elsewhere, leaves a process running, signals a process that
	// it has not started, or talks to a server.
	Auto bool
	// AllowNetwork lets Auto store a run that talked to a server. The TTL must then cover what the server gave.
	AllowNetwork bool
	// Carry goes with Trace and Auto. A miss first restores the folders that the command's tools keep their
	// caches and downloads in, and saves them afterwards; see Save. A hit keeps those folders from expiring.
	Carry bool
	// Project is for Carry, and is as in Folders.
	Project string

	NoCwd    bool
	Portable bool   // drops the directory and the program
	Key      string // replaces all of that, though a record must still have the call's scopes and stdin

	// Outputs are files, trees or globs that the command makes. A hit restores
	// what it wrote there, and needs what it left alone to be the same.
	Outputs []string
	// Clean removes the Outputs before the command runs, and on a hit whatever
	// the record lacks. Run refuses an output that is or holds the working
	// directory, the home directory, the cache, a .git, the program or an input.
	Clean bool
	// CacheDir is for a call whose cache is nil because it could not be opened.
	// It says where that cache is, so that Clean spares it all the same.
	CacheDir string

	// TTL is the record's lifetime, and the oldest that this call accepts.
	// Default: the cache's Timeout.
	TTL time.Duration
	// Until gives the record's end, from the time at which its run began. It takes the place of the
	// cache's Timeout, and is no limit on the age of the records that this call accepts. With a TTL too, the earlier end counts.
	Until func(began time.Time) time.Time
	// ExpiresFrom is a dotted path into stdout, which is JSON, a JWT or lines of name=value, to seconds, a Unix
	// time or a date. The record expires a little before that moment. A TTL can shorten its life further.
	ExpiresFrom string
	// CacheExit says which exit codes to store and replay. Default: 0 alone.
	CacheExit func(code int) bool
	// NotEmpty makes a run that prints nothing to stdout a failure, with the exit code 1 in place of 0.
	NotEmpty bool
	// TimeLimit ends the command, and all that it has started, after so long. That is a failure, with the exit code 124.
	TimeLimit time.Duration
	// RetryAfter is how long after a failure the command is not run again on this machine, unless by Force.
	// Calls in that time get the stand-in of StaleIfError, or else the failure's own output and exit code.
	RetryAfter time.Duration
	// NoReplay makes a hit, and a stand-in, write nothing to Stdout and Stderr.
	NoReplay bool

	// Force runs the command even if there is a record.
	Force bool
	// Recheck makes Run run the command where it would hit, and compare the exit code, the files and stdout
	// with the record. If they differ, the record is removed and Warn is told. Under Auto, stdout may differ.
	Recheck bool
	// NoRun makes Run return filecache.ErrMiss in place of running the command.
	NoRun bool
	// Stale is the age past which a hit calls OnStale, whose job is to have
	// Refresh called in the background.
	Stale   time.Duration
	OnStale func()
	// StaleIfError is how long past its expiry a record stands in for a failed
	// run. While there is such a record, stdout is held back until the run ends.
	StaleIfError time.Duration
	// LockTimeout is how long to wait for another caller. Default: 10 minutes.
	LockTimeout time.Duration
	// OnWait is called, from another goroutine, if that wait grows long.
	OnWait func()
	// OnMiss is called before the command is run for want of a record.
	OnMiss func()

	// OnCarry is told of each folder that Carry has restored or saved, or has passed over.
	OnCarry func(Transfer)

	// ForwardSignals passes this process's signals on while the command runs.
	// During a hit, such a signal has the restoring of files undone, and is then the Result's Signal.
	ForwardSignals bool
	// Warn is told why a run was not cached, once, and if a record stood in for it or failed a Recheck.
	Warn func(error)
	// Hint is told of what may be a slip: see Call.Hints and WithheldHint.
	Hint func(string)
}

// Function is work that is cached like a program.
type Function struct {
	// Source stands in the key for the program: change it when the work changes.
	Source string
	// Run does the work and returns its exit code. stdin may be nil. An error
	// means that it was cut short, and nothing is stored.
	Run func(ctx context.Context, stdin *os.File, stdout, stderr io.Writer) (int, error)
}

func (s *Spec) check() error {
	switch {
	case len(s.Args) == 0:
		return errors.New("no command is given")
	case min(s.TTL, s.Stale, s.StaleIfError, s.LockTimeout, s.TimeLimit, s.RetryAfter) < 0:
		return errors.New("a duration is negative")
	case slices.Contains(slices.Concat(s.Files, s.ModTimes, s.Excludes, s.Outputs), ""):
		return errors.New("a path is empty")
	case !isPossibleWidth(s.Columns):
		return errors.New("there can be no such terminal here")
	case s.Carry && !s.Trace && !s.Auto:
		return errors.New("--carry needs a trace to tell which folders to carry; add --auto or --trace, or use fcache restore and fcache save")
	case s.Clean && len(s.Outputs) == 0:
		return errors.New("--clean removes the outputs, and no --output is given")
	case len(s.Key) > entry.MaxKey:
		return fmt.Errorf("%w: it is over %d bytes", filecache.ErrBadKey, entry.MaxKey)
	case len(s.scopeLabel()) > entry.MaxLabel:
		return fmt.Errorf("the scope is over %d bytes", entry.MaxLabel)
	}
	return checkVariables(slices.Concat(s.Env, s.IgnoreEnv))
}

func isPossibleWidth(columns int) bool {
	if runtime.GOOS == "windows" {
		return columns == 0
	}
	return 0 <= columns && columns <= math.MaxUint16
}

func (s *Spec) hasInputFiles() bool { return len(s.Files)+len(s.ModTimes) > 0 }

// scopes returns Scope and Scopes together, sorted.
func (s *Spec) scopes() []string {
	all := sorted(append(slices.Clip(s.Scopes), s.Scope))
	return slices.DeleteFunc(all, func(scope string) bool { return scope == "" })
}

// scopeLabel is the scopes as filecache.Record holds them.
func (s *Spec) scopeLabel() string { return strings.Join(s.scopes(), "\x00") }

// label is the command as List shows it.
func (s *Spec) label() string { return quote.Shorten(quote.Words(s.Args), 1<<10) }
