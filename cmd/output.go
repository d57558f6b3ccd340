package cmd

// The rules of output: data goes to stdout, exactly as it is. Every message goes
// to stderr as one line that starts "fcache: " and holds no control character.

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"fcache/filecache"
	"fcache/internal/oserr"
	"fcache/internal/quote"
)

// write sends data to stdout.
func write(c *cli.Context, text string) error {
	_, err := io.WriteString(c.App.Writer, text)
	return err
}

// say sends a message to stderr.
func say(c *cli.Context, text string) { invocationOf(c).say(text) }

func (inv *invocation) say(text string) {
	inv.progress.clear()
	_, _ = io.WriteString(inv.stderr, "fcache: "+quote.Escape(text)+"\n")
}

// report shows an error. Each of several joined errors gets its own line.
func (inv *invocation) report(err error) {
	joined := joinedErrors(err)
	if joined == nil {
		inv.say(err.Error() + remedy(err))
	}
	for _, each := range joined {
		inv.report(each)
	}
}

// joinedErrors undoes errors.Join. It returns nil for any other error, even one
// that wraps several, since that error has wording of its own to keep.
func joinedErrors(err error) []error {
	wrapper, wrapsSeveral := err.(interface{ Unwrap() []error })
	if !wrapsSeveral || err.Error() != errors.Join(wrapper.Unwrap()...).Error() {
		return nil
	}
	return wrapper.Unwrap()
}

// warn reports trouble that was worked around. It shows only the first, because later trouble follows from the first.
func (inv *invocation) warn(err error) {
	if errors.Is(err, filecache.ErrNotOffered) {
		inv.warnOfRefusal(err.Error())
		return
	}
	if inv.warning != nil || inv.quiet {
		return
	}
	inv.warning = err
	inv.say("warning: " + err.Error())
}

// warnOfRefusal shows each refusal by the remote once, beside any other warning. Each costs a
// feature of its own, and a refused read must not hide that the write was refused too.
func (inv *invocation) warnOfRefusal(text string) {
	const most = 3 // a run can have its read, its lease and its write refused
	if inv.quiet || len(inv.refusals) == most || slices.Contains(inv.refusals, text) {
		return
	}
	inv.refusals = append(inv.refusals, text)
	inv.say("warning: " + text)
}

// hint points at what may be a slip, unless --quiet is given.
func (inv *invocation) hint(text string) {
	if inv.quiet || text == inv.lastHint {
		return
	}
	inv.lastHint = text
	inv.say("warning: " + text)
}

// remedy returns advice to append to an error of the OS, which names only the cause.
func remedy(err error) string {
	pathError, hasPath := errors.AsType[*fs.PathError](err)
	if !hasPath || pathError.Path == os.Stdout.Name() {
		return "" // the advice is about the cache's files
	}
	switch {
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
	file, isFile := stream.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd()))
}

// defaultWidth stands in for the width of a terminal that does not tell its own.
const defaultWidth = 80

// widthOf returns the number of columns of a terminal, or zero if the stream is no terminal.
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
