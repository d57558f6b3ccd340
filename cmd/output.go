package cmd

// The output rules: data goes to stdout, exactly. All else goes to stderr, a
// line at a time, starting "fcache: ", and with nothing in it that could drive
// a terminal.

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"fcache/internal/oserr"
	"fcache/internal/quote"
)

func write(c *cli.Context, text string) error {
	_, err := io.WriteString(c.App.Writer, text)
	return err
}

func say(c *cli.Context, text string) { sessionOf(c).say(text) }

func (s *session) say(text string) {
	s.progress.clear()
	_, _ = io.WriteString(s.stderr, "fcache: "+quote.Escape(text)+"\n")
}

// report gives each of several joined errors its own line.
func (s *session) report(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok && err.Error() == errors.Join(joined.Unwrap()...).Error() {
		for _, each := range joined.Unwrap() {
			s.report(each)
		}
		return
	}
	s.say(err.Error() + remedy(err))
}

// warn reports the first trouble that was worked around; the rest follows from it.
func (s *session) warn(err error) {
	if !s.warned && !s.quiet {
		s.warned = true
		s.say("warning: " + err.Error())
	}
}

// remedy adds the fix to an error of the OS, which names only the cause.
func remedy(err error) string {
	failed, ok := errors.AsType[*fs.PathError](err)
	switch {
	case !ok || failed.Path == os.Stdout.Name():
	case oserr.Full(err):
		return "; free some space, as with fcache purge"
	case errors.Is(err, syscall.EROFS):
		return "; choose another directory with --dir"
	case errors.Is(err, syscall.EMFILE):
		return "; raise ulimit -n"
	case errors.Is(err, syscall.EACCES):
		return "; check its owner and mode"
	}
	return ""
}

func isTerminal(stream io.Writer) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// defaultWidth stands in for the width of a terminal that does not tell its own.
const defaultWidth = 80

// widthOf returns zero unless a stream is a terminal.
func widthOf(stream io.Writer) int {
	if !isTerminal(stream) {
		return 0
	}
	width, _, _ := term.GetSize(int(stream.(*os.File).Fd()))
	return cmp.Or(width, defaultWidth)
}

// count returns "1 entry" or "1,234 entries".
func count(n int64, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return humanize.Comma(n) + " " + many
}

func entries(n int64) string { return count(n, "entry", "entries") }
