package memo

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"

	"fcache/filecache/memo/internal/spool"
	"fcache/filecache/memo/internal/stdin"
)

// WithheldHint is the hint for input that the command is not given.
const WithheldHint = "the command was not given the piped input; pass it on with --stdin, or silence this with --no-stdin"

const stillReadingHint = "a Read of Stdin outlasts the command, and what it gets next is lost; pass a file, an io.Pipe or a net.Conn unwrapped, or close it"

var errStdin = errors.New("cannot read stdin")

// keyedStdin is the caller's stdin, read ahead for the key.
type keyedStdin struct {
	// Exactly one of spool and file is set.
	spool  *spool.Spool
	file   *stdinFile
	digest string
	size   int64
	// overflow is set if the spool ran out of room, and then there is no digest. The command
	// still gets all of its input: the spool, the unspooled piece, and the rest of stdin.
	overflow  error
	unspooled []byte
}

// readStdin reads all of a caller's stdin, which may be nil, into a spool. It closes the spool if it fails.
func readStdin(from io.Reader, to *spool.Spool) (*keyedStdin, error) {
	in := &keyedStdin{spool: to}
	hash := sha256.New()
	buffer := make([]byte, 64<<10)
	for from != nil {
		n, readErr := from.Read(buffer)
		piece := buffer[:n]
		if _, err := to.Write(piece); err != nil {
			in.overflow = fmt.Errorf("cannot hold stdin: %w", err)
			in.unspooled = piece
			return in, nil
		}
		hash.Write(piece)
		in.size += int64(n)
		if errors.Is(readErr, io.EOF) {
			break
		}
		if readErr != nil {
			to.Close()
			return nil, fmt.Errorf("%w: %w", errStdin, readErr)
		}
	}
	in.digest = string(hash.Sum(nil))
	return in, nil
}

func (in *keyedStdin) reader() io.Reader {
	if in.file != nil {
		return io.NewSectionReader(in.file, 0, in.size)
	}
	return in.spool.Reader()
}

func (in *keyedStdin) close() {
	if in.file != nil {
		_ = in.file.Close()
		return
	}
	in.spool.Close()
}

func (p *plan) hasUnkeyedStdin() bool { return p.unkeyedStdin.State() != stdin.Ended }

func (p *plan) hintIfStdinWithheld() {
	if p.unkeyedStdin.Origin != stdin.Fresh && p.hasUnkeyedStdin() {
		p.hint(WithheldHint)
	}
}

// suitsStdin reports whether a record may answer a call that has piped input of its own,
// given what the recorded run did with the input that it had.
func (p *plan) suitsStdin(recorded stdin.Use) bool {
	if p.unkeyedStdin.Origin != stdin.Fresh || recorded == stdin.Unread {
		return true
	}
	switch p.unkeyedStdin.State() {
	case stdin.Ended:
		return true
	case stdin.Silent:
		return recorded == stdin.Idle
	default:
		return false
	}
}

// commandStdin is the stdin that a command is given.
type commandStdin struct {
	file  *os.File     // nil for none
	offer *stdin.Offer // nil for none, and for a terminal
}

func openStdin(p *plan) (commandStdin, error) {
	var offer *stdin.Offer
	var err error
	switch keyed := p.keyedStdin; {
	case p.unkeyedStdin.Origin == stdin.Fresh:
		offer, err = p.unkeyedStdin.Offer()
	case !p.KeyStdin || p.Stdin == nil:
		return commandStdin{file: p.unkeyedStdin.Terminal()}, nil
	case keyed == nil: // with no cache, nothing was read ahead
		offer, err = stdin.Forward(nil, p.Stdin)
	case keyed.overflow == nil:
		offer, err = stdin.Forward(keyed.reader(), nil)
	default:
		readAhead := io.MultiReader(keyed.spool.Reader(), bytes.NewReader(keyed.unspooled))
		offer, err = stdin.Forward(readAhead, p.Stdin)
	}
	if err != nil {
		return commandStdin{}, err
	}
	return commandStdin{file: offer.File, offer: offer}, nil
}

// finish is for when the command has ended. It returns what the command did with input that is not in the key.
func (in commandStdin) finish(p *plan) (stdin.Use, error) {
	if in.offer == nil {
		return stdin.Untried, nil
	}
	use, err := in.offer.Finish()
	if in.offer.StillReading {
		p.hint(stillReadingHint)
	}
	if p.KeyStdin {
		return stdin.Untried, err
	}
	return use, err
}
