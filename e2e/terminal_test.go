//go:build unix

package e2e

import (
	"io"
	"os"
	"strings"

	"github.com/creack/pty"
)

// terminal is a process on a pseudo-terminal of its own.
type terminal struct {
	*process
	b        *box
	keyboard *os.File
	drained  chan struct{} // is closed once stdout has all that the terminal showed
}

// onTerminal starts a program on a new terminal. The process's stdout collects all that the terminal shows.
func (b *box) onTerminal(program string, args ...string) *terminal {
	p := b.with("TERM=xterm").command(program, args...)
	p.Stdout, p.Stderr = nil, nil
	keyboard, err := pty.StartWithSize(p.Cmd, &pty.Winsize{Rows: 50, Cols: 200})
	check(b.t, err)
	b.t.Cleanup(func() { _ = keyboard.Close() })
	term := &terminal{process: p, b: b, keyboard: keyboard, drained: make(chan struct{})}
	go func() {
		defer close(term.drained)
		_, _ = io.Copy(&p.stdout, keyboard)
	}()
	return term
}

// ctrlC is the byte that the keys Ctrl-C send.
const ctrlC = "\x03"

func (term *terminal) press(keys string) {
	_, err := term.keyboard.WriteString(keys)
	check(term.t, err)
}

func (term *terminal) waitFor(text string) {
	term.t.Helper()
	defer term.showOnFailure()
	term.b.waitUntil("the terminal shows "+text, func() bool { return strings.Contains(term.stdout.String(), text) })
}

func (term *terminal) showOnFailure() {
	if term.t.Failed() {
		term.t.Logf("the screen: %.4000q", term.stdout.String())
	}
}

// finish waits for the process to end, and for the rest of its output.
func (term *terminal) finish() outcome {
	o := term.wait()
	<-term.drained
	o.stdout = term.stdout.String()
	return o
}

// showOnTerminal runs a script on a terminal of 80 columns, and returns what the terminal shows.
func (b *box) showOnTerminal(script string) string {
	return strings.ReplaceAll(b.onTerminal("bash", "-c", "stty cols 80; "+script).finish().stdout, "\r\n", "\n")
}
