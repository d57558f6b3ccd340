package child

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/creack/pty"
	"golang.org/x/term"
)

// sink takes a piece of a command's output. It must not keep data.
type sink func(from Stream, data []byte) error

// pipes carry a command's two streams.
type pipes struct {
	read, write      [2]*os.File // by Stream
	stdoutIsTerminal bool
	poller           //nolint:unused,nolintlint // empty on some systems
}

// newPipes makes stdout a terminal if columns is above zero.
func newPipes(columns int) (*pipes, error) {
	p := &pipes{stdoutIsTerminal: columns > 0}
	if err := p.open(columns); err != nil {
		p.closeWriters()
		p.closeReaders()
		return nil, err
	}
	return p, nil
}

func (p *pipes) open(columns int) (err error) {
	if p.stdoutIsTerminal {
		p.read[Stdout], p.write[Stdout], err = openTerminal(columns)
	} else {
		p.read[Stdout], p.write[Stdout], err = os.Pipe()
	}
	if err != nil {
		return err
	}
	p.read[Stderr], p.write[Stderr], err = os.Pipe()
	if err != nil {
		return err
	}
	return p.openPoller()
}

// openTerminal returns the two ends of a pseudo-terminal that passes every byte as it was written.
func openTerminal(columns int) (read, write *os.File, err error) {
	const rows = 24 // fixed, since the height is in no key
	read, write, err = pty.Open()
	if err != nil {
		return nil, nil, fmt.Errorf("cannot make a terminal: %w", err)
	}
	_, rawErr := term.MakeRaw(int(write.Fd()))
	sizeErr := pty.Setsize(write, &pty.Winsize{Cols: uint16(columns), Rows: rows})
	return read, write, errors.Join(rawErr, sizeErr)
}

// isEndOfTerminal reports whether a read's error is only a terminal's way to say that its writers have gone.
func (p *pipes) isEndOfTerminal(from Stream, err error) bool {
	return p.isTerminal(from) && errors.Is(err, syscall.EIO)
}

func (p *pipes) isTerminal(s Stream) bool { return s == Stdout && p.stdoutIsTerminal }

func (p *pipes) closeWriters() { closeAll(p.write[:]...) }

func (p *pipes) closeReaders() {
	closeAll(p.read[:]...)
	p.closePoller()
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close() // harmless on nil
	}
}
