package coprocess

// Only the shell can run a shell function, and only fcache can record a run. So
// on a miss, fcache makes four named pipes and tells the shell where they are.
// The shell runs the function with its stdin, stdout and stderr on three of them,
// and then writes the exit status to the fourth. The shell's side is
// _fcache_serve_function, in scripts/functions.sh.

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"fcache/cmd/internal/proc"
	"fcache/filecache/memo"
)

const (
	// functionVariable holds the source of the shell function that fcache_run wants cached.
	functionVariable = "FCACHE_FUNCTION"
	// shellDescriptor leads to the shell. It takes the pipes' folder and a variable to export, each ended by a NUL.
	shellDescriptor = 3
)

// The names of the function's pipes.
const (
	stdinPipe  = "in"
	stdoutPipe = "out"
	stderrPipe = "err"
	statusPipe = "status"
)

// ErrLeftToShell means that the shell runs the function by itself, unrecorded.
var ErrLeftToShell = errors.New("running without the cache")

// Function returns the shell function that this call of run is for, or nil if the call is for a program.
// marker is called just before the function runs, and returns a NAME=value to export to it.
func Function(marker func() string) *memo.Function {
	source, _ := proc.TakeVariable(functionVariable)
	if source == "" {
		return nil
	}
	return &memo.Function{
		Source: strings.TrimRight(source, "\n"),
		Run: func(ctx context.Context, stdin *os.File, stdout, stderr io.Writer) (int, error) {
			return runInShell(ctx, marker(), stdin, stdout, stderr)
		},
	}
}

// runInShell has the shell run the function, and returns its exit status.
func runInShell(ctx context.Context, marker string, stdin *os.File, stdout, stderr io.Writer) (int, error) {
	shell := os.NewFile(shellDescriptor, "shell")
	defer shell.Close()
	dir, err := makePipes(stdinPipe, stdoutPipe, stderrPipe, statusPipe)
	if err == nil {
		defer os.RemoveAll(dir)
		err = connectStdin(filepath.Join(dir, stdinPipe), stdin)
	}
	if err != nil {
		_, _ = shell.WriteString("\x00\x00") // with no folder, the shell runs the function by itself
		return 0, fmt.Errorf("%w: %w", ErrLeftToShell, err)
	}
	if _, err := shell.WriteString(dir + "\x00" + marker + "\x00"); err != nil {
		return 0, err
	}
	return awaitFunction(ctx, dir, stdout, stderr)
}

// connectStdin arranges that the function gets stdin, which may be nil, when the shell opens pipe.
func connectStdin(pipe string, stdin *os.File) error {
	if path := pathOf(stdin); path != "" {
		// The function reads stdin directly, so whatever it leaves unread stays there, and memo can tell.
		return errors.Join(os.Remove(pipe), os.Symlink(path, pipe))
	}
	go func() {
		if out, err := os.OpenFile(pipe, os.O_WRONLY, 0); err == nil {
			_, _ = io.Copy(out, stdin) // the function need not read all of it
			_ = out.Close()
		}
	}()
	return nil
}

// pathOf returns a path by which another process can open stdin, or "" if there is none.
func pathOf(stdin *os.File) string {
	if stdin == nil {
		return os.DevNull
	}
	if term.IsTerminal(int(stdin.Fd())) {
		return "/dev/tty"
	}
	path := fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), stdin.Fd())
	if _, err := os.Stat(path); err != nil {
		return ""
	}
	return path
}

// awaitFunction copies the function's output until the shell has closed every pipe, and returns the exit status.
func awaitFunction(ctx context.Context, dir string, stdout, stderr io.Writer) (int, error) {
	var statusText strings.Builder
	var stdoutErr, stderrErr, statusErr error
	var copies sync.WaitGroup
	copies.Go(func() { stdoutErr = copyPipe(stdout, filepath.Join(dir, stdoutPipe)) })
	copies.Go(func() { stderrErr = copyPipe(stderr, filepath.Join(dir, stderrPipe)) })
	copies.Go(func() { statusErr = copyPipe(&statusText, filepath.Join(dir, statusPipe)) })
	copied := make(chan struct{})
	go func() {
		copies.Wait()
		close(copied)
	}()
	select {
	case <-ctx.Done():
		return 0, ctx.Err()
	case <-copied:
	}
	status, err := strconv.Atoi(strings.TrimSpace(statusText.String()))
	if err != nil {
		awaitOwnSignal(ctx)
		return 0, errors.New("the shell ended while it ran the function")
	}
	return status, errors.Join(stdoutErr, stderrErr, statusErr)
}

func copyPipe(out io.Writer, path string) error {
	pipe, err := os.Open(path)
	if err != nil {
		return err
	}
	defer pipe.Close()
	_, err = io.Copy(out, pipe)
	return err
}

// awaitOwnSignal waits briefly for ctx to end. If Ctrl-C has ended the shell, the same
// signal is on its way to this process, which should end by that signal and not with an error.
func awaitOwnSignal(ctx context.Context) {
	const signalDelay = 200 * time.Millisecond
	select {
	case <-ctx.Done():
	case <-time.After(signalDelay):
	}
}
