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

var errStdin = errors.New("cannot read stdin")

// input is the caller's stdin, read ahead for the key.
type input struct {
	*spool.Spool
	digest string
	size   int64
	// unspooled is the piece for which the spool had no room. The command still gets it, and the rest of stdin.
	unspooled []byte
}

func readInput(stdin io.Reader, s *spool.Spool) (*input, error) {
	in, hash, buffer := &input{Spool: s}, sha256.New(), make([]byte, 64<<10)
	for stdin != nil {
		n, err := stdin.Read(buffer)
		if _, err := s.Write(buffer[:n]); err != nil {
			in.unspooled = buffer[:n]
			return in, fmt.Errorf("cannot hold stdin: %w", err)
		}
		hash.Write(buffer[:n])
		in.size += int64(n)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return in, fmt.Errorf("%w: %w", errStdin, err)
		}
	}
	in.digest = string(hash.Sum(nil))
	return in, nil
}

// Input returns what was read of Stdin, as a file for another process to
// Refresh with, or nil without KeyStdin. The Call closes it.
func (c *Call) Input() (*os.File, error) {
	if c.input == nil {
		return nil, nil //nolint:nilnil // no input is no error
	}
	if c.input.unspooled != nil {
		return nil, c.uncached
	}
	return c.input.File()
}

// WithheldHint is the hint for input that the command is not given.
const WithheldHint = "the command was not given the piped input; pass it on with --stdin, or silence this with --no-stdin"

// HasInput reports whether there is more to read on a Stdin that is no terminal and is not keyed on.
func (c *Call) HasInput() bool { return c.source.State() != stdin.Ended }

func (c *Call) hintWithheld() {
	if c.source.Origin != stdin.Fresh && c.HasInput() {
		c.hint(WithheldHint)
	}
}

// suitsInput reports whether a record may answer a call that has input of its own.
func (c *Call) suitsInput(recorded stdin.Use) bool {
	if c.source.Origin != stdin.Fresh || recorded == stdin.Unread {
		return true
	}
	state := c.source.State()
	return state == stdin.Ended || state == stdin.Silent && recorded == stdin.Idle
}

// openStdin returns the command's stdin, nil for none, and what to call once it has ended.
func (c *Call) openStdin() (file *os.File, finish func() (stdin.Use, error), err error) {
	var offer *stdin.Offer
	switch {
	case c.source.Origin == stdin.Fresh:
		offer, err = c.source.Offer()
	case !c.spec.KeyStdin || c.spec.Stdin == nil:
		return c.source.Terminal(), func() (stdin.Use, error) { return stdin.Untried, nil }, nil
	case c.input == nil:
		offer, err = stdin.Forward(nil, c.spec.Stdin)
	case c.input.unspooled == nil:
		offer, err = stdin.Forward(c.input.Reader(), nil)
	default:
		offer, err = stdin.Forward(io.MultiReader(c.input.Reader(), bytes.NewReader(c.input.unspooled)), c.spec.Stdin)
	}
	if err != nil {
		return nil, nil, err
	}
	return offer.File, func() (stdin.Use, error) {
		use, err := offer.Finish()
		if offer.StillReading {
			c.hint(stillReadingHint)
		}
		if c.spec.KeyStdin { // input that is in the key may be read
			use = stdin.Untried
		}
		return use, err
	}, nil
}

const stillReadingHint = "a Read of Stdin outlasts the command, and what it gets next is lost; pass a file, an io.Pipe or a net.Conn unwrapped, or close it"
