package memo

import (
	"errors"
	"fmt"
	"strings"

	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/internal/quote"
)

const useExclude = "to leave files out, use --exclude"

// fileParts gives a part for each of Files and ModTimes, and for the filters on them.
func fileParts(p *plan) ([]part, error) {
	if !p.hasInputFiles() {
		return nil, nil
	}
	reader := newInputReader(p)
	reader.State = p.stateFiles()
	var parts []part
	for _, kind := range [...]struct {
		flag      string
		patterns  []string
		byContent bool
	}{
		{flag: "file", patterns: p.Files, byContent: true},
		{flag: "modtime", patterns: p.ModTimes},
	} {
		for _, pattern := range sorted(kind.patterns) {
			found, err := reader.Read(pattern, kind.byContent)
			if errors.Is(err, glob.ErrInvalid) && strings.HasPrefix(pattern, "!") {
				return nil, fmt.Errorf("%w; %s", err, useExclude)
			}
			if err != nil {
				return nil, err
			}
			parts = append(parts, filePart(kind.flag, found))
		}
	}
	// With other filters the same files can stand for other inputs, and --explain should say so.
	for _, pattern := range sorted(p.Excludes) {
		parts = append(parts, part{name: "exclude " + pattern, detail: "left out of trees and globs"})
	}
	if p.GitIgnore {
		parts = append(parts, part{name: "gitignore", detail: "what git ignores is left out"})
	}
	return parts, nil
}

func newInputReader(p *plan) *inputs.Reader {
	return &inputs.Reader{Excludes: p.excludes, GitIgnore: p.GitIgnore, CacheDir: p.realCacheDir(), Outputs: p.outputPatterns()}
}

func filePart(flag string, found *inputs.Found) part {
	p := part{name: flag + " " + found.Pattern, value: found.Digest, files: found, absent: found.Absent}
	switch {
	case found.Absent:
		p.detail = "absent"
		p.hint = "--" + flag + " " + quote.Word(found.Pattern) + " matches nothing" + whyNothingMatches(found)
		return p
	case found.Files == 1:
		p.detail = fmt.Sprintf("1 file, %x", found.Digest[:4])
	default:
		p.detail = fmt.Sprintf("%d files, %x", found.Files, found.Digest[:4])
	}
	if found.OutsideGit {
		p.hint = "--gitignore leaves nothing out of " + quote.Word(found.Pattern) + ", which is in no git repository"
	}
	return p
}

// whyNothingMatches ends the sentence "PATTERN matches nothing".
func whyNothingMatches(found *inputs.Found) string {
	switch {
	case strings.HasPrefix(found.Pattern, "!"):
		return "; " + useExclude
	case found.MetOutputs():
		return " but outputs, which are left out"
	case found.LeftOut > 0:
		return " that --exclude or --gitignore leaves in"
	}
	return ""
}

// matchedFiles returns what the key's patterns were found to match. A nil key has matched none.
func (k *key) matchedFiles() []*inputs.Found {
	if k == nil {
		return nil
	}
	return filesOf(k.parts)
}

func filesOf(parts []part) (matched []*inputs.Found) {
	for _, each := range parts {
		if each.files != nil {
			matched = append(matched, each.files)
		}
	}
	return matched
}
