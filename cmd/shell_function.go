package cmd

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"fcache/filecache/memo"
)

const (
	// functionVariable holds the source of the shell function that fcache_run wants cached.
	functionVariable = "FCACHE_FUNCTION"
	// shellDescriptor leads to the shell, which runs the function when told where its pipes are.
	shellDescriptor = 3
)

// adoptFunction makes spec run a shell function, if that is what the command is.
func (inv *invocation) adoptFunction(spec *memo.Spec, marker func() string) error {
	if source, set := takeVariable(functionVariable); set {
		inv.function = source
	}
	if inv.function == "" {
		return nil
	}
	if inv.has(optStale) || inv.has(optWarm) {
		return errors.New("a shell function cannot be run in the background; drop --stale or --warm, or make it a script")
	}
	// A shell tells of a signal only by a status above 128.
	if wanted := spec.CacheExit; wanted != nil {
		spec.CacheExit = func(code int) bool { return code <= 128 && wanted(code) }
	}
	spec.Function = &memo.Function{
		Source: strings.TrimRight(inv.function, "\n"),
		Run: func(ctx context.Context, stdin *os.File, stdout, stderr io.Writer) (int, error) {
			shell := os.NewFile(shellDescriptor, "shell")
			defer shell.Close()
			dir, err := makeFunctionPipes(stdin)
			if err != nil {
				inv.warn(errors.New("running without the cache: " + err.Error()))
				_, _ = shell.WriteString("\x00\x00")
				return 0, exit{}
			}
			defer os.RemoveAll(dir)
			if _, err := shell.WriteString(dir + "\x00" + marker() + "\x00"); err != nil {
				return 0, err
			}
			return awaitFunction(ctx, dir, stdout, stderr)
		},
	}
	return nil
}

func makeFunctionPipes(stdin *os.File) (string, error) {
	dir, err := makePipes("in", "out", "err", "status")
	if err != nil {
		return "", err
	}
	in, device := filepath.Join(dir, "in"), os.DevNull
	if stdin != nil {
		device = "/dev/tty"
	}
	if stdin == nil || isTerminal(stdin) {
		return dir, errors.Join(os.Remove(in), os.Symlink(device, in))
	}
	go func() {
		if f, err := os.OpenFile(in, os.O_WRONLY, 0); err == nil {
			_, _ = io.Copy(f, stdin) // the function need not read it all
			_ = f.Close()
		}
	}()
	return dir, nil
}

func awaitFunction(ctx context.Context, dir string, stdout, stderr io.Writer) (int, error) {
	var status strings.Builder
	var faults [3]error
	var copies sync.WaitGroup
	for i, name := range [...]string{"out", "err", "status"} {
		copies.Go(func() {
			var f *os.File
			if f, faults[i] = os.Open(filepath.Join(dir, name)); faults[i] == nil {
				defer f.Close()
				_, faults[i] = io.Copy([...]io.Writer{stdout, stderr, &status}[i], f)
			}
		})
	}
	done := make(chan struct{})
	go func() { copies.Wait(); close(done) }()
	select {
	case <-ctx.Done():
		return 0, ctx.Err()
	case <-done:
	}
	code, err := strconv.Atoi(strings.TrimSpace(status.String()))
	if err != nil {
		select { // after Ctrl-C, this process's own signal is just behind
		case <-ctx.Done():
		case <-time.After(200 * time.Millisecond):
		}
		return 0, errors.New("the shell ended while it ran the function")
	}
	return code, errors.Join(faults[:]...)
}
