//go:build windows

package windows

import (
	"context"
	"errors"
	"flag"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var builtDir = flag.String("built", "", "the `folder` into which scripts/build has put the programs")

// hangTimeout bounds every wait. It is no speed target: only a hang reaches it.
const hangTimeout = time.Minute

// self is this program. Given the argument "job", it is the command that the tests cache.
var self string

func TestMain(m *testing.M) {
	self, _ = os.Executable()
	if len(os.Args) > 1 && os.Args[1] == "job" {
		doJob(os.Args[2:])
		return
	}
	os.Exit(m.Run())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A machine has a working directory, a home and a cache of its own.
type machine struct {
	t                 *testing.T
	workDir, cacheDir string
	variables         []string
	stdin             io.Reader
}

func newMachine(t *testing.T, variables ...string) machine {
	if *builtDir == "" {
		t.Fatal("give -built, as scripts/test-wine does")
	}
	home := t.TempDir()
	m := machine{t: t, workDir: filepath.Join(home, "my work é"), cacheDir: filepath.Join(home, "Local", "fcache")}
	m.variables = append([]string{"USERPROFILE=" + home, "LocalAppData=" + filepath.Dir(m.cacheDir)}, variables...)
	check(t, os.Mkdir(m.workDir, 0o755))
	return m
}

func (m machine) with(variables ...string) machine {
	m.variables = slices.Concat(m.variables, variables)
	return m
}

// piping gives the next call a pipe that holds a text.
func (m machine) piping(text string) machine {
	m.stdin = strings.NewReader(text)
	return m
}

// command returns a call of fcache. Blanks separate its arguments, and JOB stands for the command of doJob.
func (m machine) command(line string) *exec.Cmd {
	args := strings.Fields(line)
	if i := slices.Index(args, "JOB"); i >= 0 {
		args = slices.Replace(args, i, i+1, self, "job")
	}
	ctx, cancel := context.WithTimeout(context.Background(), hangTimeout)
	m.t.Cleanup(cancel)
	command := exec.CommandContext(ctx, filepath.Join(*builtDir, "fcache.exe"), args...)
	command.Dir = m.workDir
	command.Env = append(os.Environ(), m.variables...)
	command.Stdin = m.stdin
	return command
}

// outcome is how a call ended.
type outcome struct {
	t                    *testing.T
	line, stdout, stderr string
	code                 int
}

func (m machine) fcache(line string) outcome {
	var stdout, stderr strings.Builder
	command := m.command(line)
	command.Stdout, command.Stderr = &stdout, &stderr
	err := command.Run()
	if _, hasExited := errors.AsType[*exec.ExitError](err); err != nil && !hasExited {
		m.t.Errorf("%s: %v", line, err)
	}
	return outcome{m.t, line, stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
}

// want also wants nothing on stderr.
func (o outcome) want(code int, stdout string) {
	o.t.Helper()
	if o.code != code || o.stdout != stdout || o.stderr != "" {
		o.t.Errorf("%s: exit %d, stdout %.200q, stderr %q; want %d and %.200q", o.line, o.code, o.stdout, o.stderr, code, stdout)
	}
}

func (o outcome) wantMessage(code int, text string) {
	o.t.Helper()
	if o.code != code || !strings.Contains(o.stderr, text) {
		o.t.Errorf("%s: exit %d, stderr %q; want %d and %q", o.line, o.code, o.stderr, code, text)
	}
}

func (m machine) path(name string) string { return filepath.Join(m.workDir, name) }

func (m machine) write(name, content string) {
	check(m.t, os.MkdirAll(filepath.Dir(m.path(name)), 0o755))
	check(m.t, os.WriteFile(m.path(name), []byte(content), 0o644))
}

func (m machine) wantFile(name, content string) {
	m.t.Helper()
	if got, err := os.ReadFile(m.path(name)); err != nil || string(got) != content {
		m.t.Errorf("%s holds %.200q (%v); want %.200q", name, got, err, content)
	}
}

func (m machine) exists(name string) bool {
	_, err := os.Lstat(m.path(name))
	return err == nil
}

func (m machine) entryFiles() []string {
	files, err := filepath.Glob(filepath.Join(m.cacheDir, "*.cache"))
	check(m.t, err)
	return files
}

// backdate makes every entry older, in place of a wait.
func (m machine) backdate(by time.Duration) {
	for _, file := range m.entryFiles() {
		info, err := os.Stat(file)
		check(m.t, err)
		check(m.t, os.Chtimes(file, time.Time{}, info.ModTime().Add(-by)))
	}
}

func (m machine) waitUntil(what string, holds func() bool) {
	m.t.Helper()
	for deadline := time.Now().Add(hangTimeout); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			m.t.Fatal("gave up waiting until", what)
		}
	}
}
