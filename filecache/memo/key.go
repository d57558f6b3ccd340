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
)

// keyPrefix starts the key of every record that has no Spec.Key.
const keyPrefix = "run:"

// key is where a call's record is kept, and what that place was worked out from.
type key struct {
	name  string
	parts []part // none if the caller chose the name, by Spec.Key

	tracing *tracing // nil unless the call is traced
}

// part is one thing that a key depends on.
type part struct {
	name   string
	value  string // what goes into the key
	detail string // what Explain may show of the value
	// formerValue is what earlier releases put into the key, if that differs.
	formerValue string
	absent      bool
	// isSecret keeps the fingerprint too short to confirm a guess at the value.
	isSecret bool
	hint     string        // what may be a slip of the user's
	files    *inputs.Found // set for one of Files or ModTimes
}

// The names of the parts that other stages look for.
const (
	commandPart = "command"
	programPart = "program"
)

var errNoCache = errors.New("the cache is disabled, or cannot be opened")

// partialKeyError is a failure to read one part of a key. Explain still shows the parts before that one.
type partialKeyError struct {
	error
	parts []part
}

func (e partialKeyError) Unwrap() error { return e.error }

// makeKey is the second stage. Its error says why the call must run uncached.
func makeKey(p *plan) (*key, error) {
	if p.cache == nil {
		return nil, errNoCache
	}
	if p.keyedStdin != nil && p.keyedStdin.overflow != nil {
		return nil, p.keyedStdin.overflow
	}
	k := &key{name: p.Key}
	var err error
	if p.Trace {
		if k.tracing, err = makeTracing(p); err != nil {
			return nil, err
		}
	}
	if p.Key == "" {
		if k.parts, err = readParts(p, k.tracing); err != nil {
			return nil, err
		}
		k.name = nameOf(k.parts)
	}
	return k, nil
}

func nameOf(parts []part) string {
	var all []byte
	for _, each := range parts {
		all = record.AppendText(all, each.name)
		all = record.AppendText(all, each.value)
	}
	sum := sha256.Sum256(all)
	return keyPrefix + hex.EncodeToString(sum[:])
}

// formerName returns the key under which earlier releases stored the call's record, or "" if that is the same key.
func (k *key) formerName() string {
	i := slices.IndexFunc(k.parts, func(each part) bool { return each.formerValue != "" })
	if i < 0 || k.tracing != nil {
		return ""
	}
	parts := slices.Clone(k.parts)
	parts[i].value = parts[i].formerValue
	return nameOf(parts)
}

// readParts reads all that a key depends on. The order and repetition of flags do not count.
func readParts(p *plan, t *tracing) ([]part, error) {
	if err := refuseDescriptors(p.Args); err != nil {
		return nil, err
	}
	parts, err := commandParts(p)
	if err != nil {
		return nil, err
	}
	for _, scope := range p.scopes() {
		parts = append(parts, shownPart("scope", scope))
	}
	if p.Columns > 0 {
		parts = append(parts, terminalPart(p.Columns))
	}
	for _, variable := range variableParts(p.Env) {
		variable.isSecret = p.Trace // an untraced record's fingerprints are those of format 2
		parts = append(parts, variable)
	}
	if in := p.keyedStdin; in != nil {
		parts = append(parts, part{name: "stdin", value: in.digest, detail: strconv.FormatInt(in.size, 10) + " bytes"})
	}
	for _, name := range p.outputNames() {
		parts = append(parts, part{name: "output " + name, detail: "restored on a hit"})
	}
	if t != nil {
		parts = append(parts, t.settings)
	}
	files, err := fileParts(p)
	if err != nil {
		return nil, partialKeyError{err, parts}
	}
	return append(parts, files...), nil
}

// commandParts says what runs, and where.
func commandParts(p *plan) ([]part, error) {
	parts := []part{{name: commandPart, value: record.Join(p.Args...)}}
	if p.Function != nil {
		parts = append(parts, part{name: "function", value: digest(p.Function.Source), detail: "its body"})
	} else if !p.Portable {
		identity, asNamed, err := p.program.Identity()
		if err != nil {
			return nil, err
		}
		program := shownPart(programPart, identity)
		if asNamed != identity {
			program.formerValue = asNamed
		}
		parts = append(parts, program)
	}
	if !p.NoCwd && !p.Portable {
		dir, err := workingDirectory()
		if err != nil {
			return nil, err
		}
		parts = append(parts, shownPart("directory", dir))
	}
	return parts, nil
}

// shownPart is a part whose value is no secret.
func shownPart(name, value string) part {
	return part{name: name, value: value, detail: value}
}

func terminalPart(columns int) part {
	return shownPart("terminal", strconv.Itoa(columns)+" columns")
}

// fingerprint is enough of a part for Explain to tell later that the part has changed.
func (p part) fingerprint() record.Part {
	fingerprint := digest(p.value)[:4]
	if p.isSecret {
		fingerprint = fingerprint[:1] + "\x00\x00\x00"
	}
	return record.Part{Name: p.name, Fingerprint: fingerprint}
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return string(sum[:])
}

// sorted returns a sorted copy with no name twice.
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
		for _, folder := range [...]string{"/dev/fd/", "/proc/self/fd/"} {
			if path := inheritedDescriptor(arg, folder); path != "" {
				return fmt.Errorf("what %s holds cannot be part of the key; pipe it in with --stdin, or name a --key", path)
			}
		}
	}
	return nil
}

// inheritedDescriptor returns the path, in a folder of descriptors, by which an
// argument names a descriptor of the caller's. It returns "" if there is none.
func inheritedDescriptor(arg, folder string) string {
	const lastStandard, firstOfShells = 2, 10
	for {
		before, after, found := strings.Cut(arg, folder)
		if !found {
			return ""
		}
		rest := strings.TrimLeft(after, "0123456789")
		number := strings.TrimSuffix(after, rest)
		fd, _ := strconv.Atoi(number)
		startsValue := before == "" || strings.HasSuffix(before, "=") || strings.HasSuffix(before, "@")
		if fd > lastStandard && startsValue && rest == "" {
			return folder + number
		}
		// Inside a script's text, the descriptor may be one that the script opens itself.
		// The descriptors that a shell makes for <(…) are high, and are open already.
		if _, err := os.Lstat(folder + number); err == nil && fd >= firstOfShells {
			return folder + number
		}
		arg = after
	}
}
