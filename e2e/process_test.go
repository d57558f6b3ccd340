//go:build unix

package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// syncBuffer can be read while a process writes to it.
type syncBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (s *syncBuffer) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.buffer.Write(p)
}

func (s *syncBuffer) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.buffer.String()
}

// process is a program in a session of its own. The whole session ends with the test.
type process struct {
	*exec.Cmd
	t              testing.TB
	stdout, stderr syncBuffer
}

// command prepares a process in the box. The program "fcache" is the release build.
func (b *box) command(program string, args ...string) *process {
	if program == "fcache" {
		program = filepath.Join(binDir, program)
	}
	ctx, cancel := processContext(b.t)
	b.t.Cleanup(cancel)
	return b.commandUntil(ctx, program, args...)
}

// startServer starts a process that runs until the test ends. hangTimeout does not bound it,
// because the parallel subtests that share a server may wait longer than that for their turn.
func (b *box) startServer(program string, args ...string) *process {
	return b.commandUntil(context.Background(), program, args...).start()
}

func (b *box) commandUntil(ctx context.Context, program string, args ...string) *process {
	p := &process{Cmd: exec.CommandContext(ctx, program, args...), t: b.t}
	p.Dir = b.workDir
	p.Env = b.env
	p.Stdout = &p.stdout
	p.Stderr = &p.stderr
	p.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: b.user}
	p.Cancel = p.killAll
	p.WaitDelay = hangTimeout
	b.t.Cleanup(func() {
		neverWaitedFor := p.Process != nil && p.ProcessState == nil
		if neverWaitedFor {
			_ = p.killAll()
		}
	})
	return p
}

// processContext ends at hangTimeout, except in benchmarks and long runs, which may take any time.
func processContext(t testing.TB) (context.Context, context.CancelFunc) {
	_, isBenchmark := t.(*testing.B)
	if *long || isBenchmark {
		return context.WithCancel(context.Background())
	}
	return context.WithTimeout(context.Background(), hangTimeout)
}

// killAll kills the process and the rest of its process group.
func (p *process) killAll() error { return syscall.Kill(-p.Process.Pid, syscall.SIGKILL) }

func (p *process) start() *process {
	p.t.Helper()
	check(p.t, p.Start())
	return p
}

// outcome is how a process ended.
type outcome struct {
	t              testing.TB
	stdout, stderr string
	code           int // -1 after a signal
	signal         syscall.Signal
}

func (p *process) wait() outcome {
	p.t.Helper()
	if err := p.Wait(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		p.t.Fatalf("%q: %v", p.Args, err)
	}
	o := outcome{t: p.t, stdout: p.stdout.String(), stderr: p.stderr.String(), code: p.ProcessState.ExitCode()}
	if status, _ := p.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		o.signal = status.Signal()
	}
	return o
}

// start starts fcache.
func (b *box) start(args ...string) *process { return b.command("fcache", args...).start() }

// fcache runs fcache to its end.
func (b *box) fcache(args ...string) outcome { return b.start(args...).wait() }

// sh runs a bash script, which stops at the first command that fails. Without -e,
// a miss in the middle of a script would go unseen, because a miss prints nothing.
func (b *box) sh(script string) outcome { return b.command("bash", "-ec", script).start().wait() }

// runArgs returns the arguments with which fcache runs and caches a shell script.
func runArgs(script string, flags ...string) []string {
	return slices.Concat([]string{"run"}, flags, []string{"--", "sh", "-c", script})
}

func (o outcome) String() string {
	return fmt.Sprintf("exit %d, signal %d, stdout %.2000q, stderr %.2000q", o.code, o.signal, o.stdout, o.stderr)
}

// want wants this exit code and stdout, and no stderr.
func (o outcome) want(code int, stdout string) {
	o.t.Helper()
	if o.code != code || o.stdout != stdout || o.stderr != "" {
		o.t.Fatalf("%v\nwant exit %d, stdout %.2000q, no stderr", o, code, stdout)
	}
}

// wantMessage wants this exit code and stdout. Stderr must be one line from fcache, which holds text.
func (o outcome) wantMessage(code int, stdout, text string) {
	o.t.Helper()
	isOneMessage := strings.HasPrefix(o.stderr, "fcache: ") && strings.Count(o.stderr, "\n") == 1
	hasText := isOneMessage && strings.Contains(o.stderr, text)
	if o.code != code || o.stdout != stdout || !hasText {
		o.t.Fatalf("%v\nwant exit %d, stdout %.2000q, one line with %q", o, code, stdout, text)
	}
}

// wantMessages wants exit code 0 and this stdout. Stderr must have one line for each text, in order.
func (o outcome) wantMessages(stdout string, texts []string) {
	o.t.Helper()
	lines := slices.Collect(strings.Lines(o.stderr))
	if o.code != 0 || o.stdout != stdout || !slices.EqualFunc(lines, texts, strings.Contains) {
		o.t.Fatalf("%v\nwant stdout %q, and lines with %q", o, stdout, texts)
	}
}

// wantResult wants this exit code and stdout. Any stderr will do.
func (o outcome) wantResult(code int, stdout string) {
	o.t.Helper()
	if o.code != code || o.stdout != stdout {
		o.t.Fatalf("%v\nwant exit %d, stdout %.2000q", o, code, stdout)
	}
}

// wantSignal wants the process to have died of this signal, with no stderr.
func (o outcome) wantSignal(signal syscall.Signal) {
	o.t.Helper()
	if o.signal != signal || o.stderr != "" {
		o.t.Fatalf("%v\nwant signal %d, no stderr", o, signal)
	}
}

// wantSuccess wants exit code 0 and no stderr. Any stdout will do.
func (o outcome) wantSuccess() {
	o.t.Helper()
	o.want(0, o.stdout)
}

// output wants success, and returns stdout.
func (o outcome) output() string {
	o.t.Helper()
	o.wantSuccess()
	return o.stdout
}
