package memo

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/trace"
	"fcache/internal/quote"
)

// fileParts gives a part for each of Files and ModTimes.
func (c *Call) fileParts() (parts []part, err error) {
	if len(c.spec.Files)+len(c.spec.ModTimes) == 0 {
		return nil, nil
	}
	reader := c.inputReader()
	reader.State = c.notes()
	for kind, patterns := range [...][]string{c.spec.Files, c.spec.ModTimes} {
		for _, pattern := range sorted(patterns) {
			found, err := reader.Read(pattern, kind == 0)
			if errors.Is(err, glob.ErrInvalid) && strings.HasPrefix(pattern, "!") {
				err = fmt.Errorf("%w; %s", err, useExclude)
			}
			if err != nil {
				return nil, err
			}
			parts = append(parts, filePart([...]string{"file", "modtime"}[kind], pattern, found))
		}
	}
	// With these the same files can stand for other inputs, and --explain should say so.
	for _, pattern := range sorted(c.spec.Excludes) {
		parts = append(parts, part{name: "exclude " + pattern, detail: "left out of trees and globs"})
	}
	if c.spec.GitIgnore {
		parts = append(parts, part{name: "gitignore", detail: "what git ignores is left out"})
	}
	return parts, nil
}

func (c *Call) inputReader() *inputs.Reader {
	reader := &inputs.Reader{Excludes: c.excludes, GitIgnore: c.spec.GitIgnore, CacheDir: c.realCacheDir()}
	if c.outputs != nil {
		reader.Outputs = c.outputs.Patterns()
	}
	return reader
}

const useExclude = "to leave files out, use --exclude"

func filePart(flag, pattern string, found *inputs.Found) part {
	p := part{name: flag + " " + pattern, value: found.Digest, found: found, absent: found.Absent}
	switch {
	case found.Absent:
		p.detail, p.hint = "absent", "--"+flag+" "+quote.Word(pattern)+" matches nothing"
		switch {
		case strings.HasPrefix(pattern, "!"):
			p.hint += "; " + useExclude
		case found.MetOutputs():
			p.hint += " but outputs, which are left out"
		case found.LeftOut > 0:
			p.hint += " that --exclude or --gitignore leaves in"
		}
		return p
	case found.OutsideGit:
		p.hint = "--gitignore leaves nothing out of " + quote.Word(pattern) + ", which is in no git repository"
	}
	if p.detail = fmt.Sprintf("%d files, %x", found.Files, found.Digest[:4]); found.Files == 1 {
		p.detail = strings.Replace(p.detail, "files", "file", 1)
	}
	return p
}

func (c *Call) notes() statefile.Dir {
	return statefile.In(c.cache.Options().Dir, c.cache.Options().Shared)
}

// listing tells the input files apart.
func listing(parts []part, traced *trace.Reading) (lines []byte) {
	if traced != nil {
		previous := ""
		for path, state := range traced.All {
			lines, previous = inputs.AppendLine(lines, previous, path, []byte(state)), path
		}
	}
	for _, p := range parts {
		if p.found != nil {
			lines = p.found.AppendListing(lines)
		}
	}
	return lines
}

// Hints returns what looks like a slip in the key's parts, such as an input that
// matches nothing. Run gives them to Spec.Hint on a miss.
func (c *Call) Hints() (hints []string) {
	if c.parts == nil {
		return nil
	}
	for _, name := range sorted(c.spec.Env) {
		hints = append(hints, doubtVariable(name))
	}
	for _, p := range c.parts {
		hints = append(hints, p.hint)
	}
	if len(c.spec.Files)+len(c.spec.ModTimes) > 0 && !c.spec.Trace {
		for _, pattern := range c.excludes.Idle() {
			why := "; give one pattern at a time"
			if strings.Contains(pattern, "/") {
				why = ": with a slash, it starts at the working directory"
			}
			hints = append(hints, "--exclude "+quote.Word(pattern)+" leaves nothing out"+why)
		}
	}
	return slices.DeleteFunc(hints, func(hint string) bool { return hint == "" })
}
