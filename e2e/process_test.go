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

// process is a program in a session of its own, all of which ends with the test.
type process struct {
	*exec.Cmd
	t              testing.TB
	stdout, stderr syncBuffer
}

func (b *box) command(program string, args ...string) *process {
	if program == "fcache" {
		program = filepath.Join(binDir, program)
	}
	ctx, cancel := context.WithTimeout(context.Background(), hangTimeout)
	if *long || isBenchmark(b.t) {
		cancel()
		ctx, cancel = context.WithCancel(context.Background())
	}
	p := &process{Cmd: exec.CommandContext(ctx, program, args...), t: b.t}
	p.Dir, p.Env, p.Stdout, p.Stderr = b.workDir, b.env, &p.stdout, &p.stderr
	p.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: b.user}
	p.Cancel = p.killAll
	p.WaitDelay = hangTimeout
	b.t.Cleanup(func() {
		if p.Process != nil && p.ProcessState == nil { // the test failed, or never meant to wait
			_ = p.killAll()
		}
		cancel()
	})
	return p
}

func isBenchmark(t testing.TB) bool { _, ok := t.(*testing.B); return ok }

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

func (b *box) start(args ...string) *process { return b.command("fcache", args...).start() }

func (b *box) fcache(args ...string) outcome { return b.start(args...).wait() }

// sh runs a bash script, which stops at the first command that fails. Without -e,
// a miss in the middle of a script would go unseen, because a miss prints nothing.
func (b *box) sh(script string) outcome { return b.command("bash", "-ec", script).start().wait() }

// runArgs returns the arguments that cache a script.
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

// wantMessage wants this exit code and stdout, and one line of fcache's own that holds text.
func (o outcome) wantMessage(code int, stdout, text string) {
	o.t.Helper()
	if o.code != code || o.stdout != stdout || strings.Count(o.stderr, "\n") != 1 ||
		!strings.HasPrefix(o.stderr, "fcache: ") || !strings.Contains(o.stderr, text) {
		o.t.Fatalf("%v\nwant exit %d, stdout %.2000q, one line with %q", o, code, stdout, text)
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
