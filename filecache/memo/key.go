package memo

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/record"
	"fcache/internal/quote"
)

// keyPrefix starts the key of every record that has no Spec.Key.
const keyPrefix = "run:"

// part is one thing that a key depends on.
type part struct {
	name   string
	value  string // what goes into the key
	detail string // what Explain may show of it
	absent bool
	hint   string        // what may be wrong with it
	found  *inputs.Found // for files
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return string(sum[:])
}

func (c *Call) makeKey() (err error) {
	if c.spec.KeyStdin {
		if c.input, err = readInput(c.spec.Stdin, c.newSpool()); err != nil {
			return err
		}
	}
	if c.spec.Trace {
		if err := c.prepareTrace(); err != nil {
			return err
		}
	}
	if c.spec.Key != "" {
		c.key = c.spec.Key
		return nil
	}
	if c.parts, err = c.gather(); err != nil {
		return err
	}
	var all []byte
	for _, p := range c.parts {
		all = record.AppendText(record.AppendText(all, p.name), p.value)
	}
	sum := sha256.Sum256(all)
	c.key = keyPrefix + hex.EncodeToString(sum[:])
	return nil
}

// gather reads the key's parts. The order and repetition of flags do not count.
func (c *Call) gather() ([]part, error) {
	s := &c.spec
	if err := refuseDescriptors(s.Args); err != nil {
		return nil, err
	}
	parts := []part{{name: "command", value: record.Join(s.Args...)}}
	plain := func(name, value string) { parts = append(parts, part{name: name, value: value, detail: value}) }
	if s.Function != nil {
		parts = append(parts, part{name: "function", value: digest(s.Function.Source), detail: "its body"})
	} else if !s.Portable {
		identity, err := c.program.Identity()
		if err != nil {
			return nil, err
		}
		plain("program", identity)
	}
	if !s.NoCwd && !s.Portable {
		dir, err := workingDirectory()
		if err != nil {
			return nil, err
		}
		plain("directory", dir)
	}
	for _, scope := range s.scopes() {
		plain("scope", scope)
	}
	if s.Columns > 0 {
		parts = append(parts, c.terminalPart())
	}
	parts = append(parts, variableParts(s.Env)...)
	if c.input != nil {
		parts = append(parts, part{name: "stdin", value: c.input.digest, detail: strconv.FormatInt(c.input.size, 10) + " bytes"})
	}
	for _, name := range c.outputNames() {
		parts = append(parts, part{name: "output " + name, detail: "restored on a hit"})
	}
	if s.Trace {
		parts = append(parts, c.traceParts()...)
	}
	files, err := c.fileParts()
	return append(parts, files...), err
}

func (c *Call) terminalPart() part {
	width := strconv.Itoa(c.spec.Columns) + " columns"
	return part{name: "terminal", value: width, detail: width}
}

func sorted(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// workingDirectory gives the real directory, since a symlink like "current" can
// move, and also $PWD if that differs, since commands print it.
func workingDirectory() (string, error) {
	actual, err := syscall.Getwd()
	if err != nil {
		return "", fmt.Errorf("cannot tell the working directory: %w", err)
	}
	if os.Getenv("PWD") == actual {
		return actual, nil
	}
	if named, err := os.Getwd(); err == nil && named != actual {
		return named + " -> " + actual, nil
	}
	return actual, nil
}

// refuseDescriptors catches a shell's <(…), whose name is the same whatever it holds.
func refuseDescriptors(args []string) error {
	for _, arg := range args {
		for _, prefix := range [...]string{"/dev/fd/", "/proc/self/fd/"} {
			for before, rest, found := strings.Cut(arg, prefix); found; before, rest, found = strings.Cut(rest, prefix) {
				number := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789"))]
				fd, _ := strconv.Atoi(number)
				// Inside a script it may be one that the script opens itself; a shell's are high, and open already.
				whole := number == rest && (before == "" || strings.ContainsAny(before[len(before)-1:], "=@"))
				if _, err := os.Lstat(prefix + number); fd > 2 && whole || fd >= 10 && err == nil {
					return fmt.Errorf("what %s holds cannot be part of the key; pipe it in with --stdin, or name a --key", prefix+number)
				}
			}
		}
	}
	return nil
}

// checkUnchanged reports an input that is no longer what the key says.
func (c *Call) checkUnchanged() error {
	if c.spec.Key != "" {
		return nil
	}
	now, err := c.gather()
	if err != nil {
		return err
	}
	for i, p := range c.parts {
		if i == len(now) || now[i].name != p.name || now[i].value != p.value || p.found != nil && now[i].found.Stamp != p.found.Stamp {
			changed := quote.Printable(p.name) + " changed while the command ran"
			if files := Changes(inputs.Compare(listing(c.parts, nil), listing(now, nil))).String(); files != "" && p.found != nil && p.found.Files != 1 {
				changed += ": " + files
			}
			return errors.New(changed)
		}
	}
	if len(now) > len(c.parts) {
		return errors.New(quote.Printable(now[len(c.parts)].name) + " changed while the command ran")
	}
	return nil
}

// label is the command as List shows it.
func (c *Call) label() string { return quote.Shorten(quote.Words(c.spec.Args), 1<<10) }
