package gitignore

import (
	"strings"

	"fcache/filecache/memo/internal/glob"
)

// ruleFile is the rules of one .gitignore or excludes file, as they stand in one folder.
//
// A rule is a glob.Path. Its ID is twice its line's number, plus one if it is
// negated. So of two rules that match, the one with the greater ID wins.
type ruleFile struct {
	floating glob.Cursor // the rules with no slash, which hold at any depth
	anchored glob.Cursor // the rest, which start at the file's own folder
}

func isNegated(rule *glob.Path) bool { return rule.ID%2 == 1 }

func (f ruleFile) canMatch() bool { return len(f.floating) > 0 || len(f.anchored) > 0 }

// lastMatch returns the last rule in the file that matches a name, or nil.
func (f ruleFile) lastMatch(name string, isFolder bool) *glob.Path {
	anchored := f.anchored.Match(name, isFolder)
	floating := f.floating.Match(name, isFolder)
	switch {
	case anchored == nil:
		return floating
	case floating == nil || anchored.ID > floating.ID:
		return anchored
	}
	return floating
}

// parseRuleFile reads the syntax of gitignore(5).
func parseRuleFile(text string) ruleFile {
	const byteOrderMark = "\ufeff"
	var floating, anchored []*glob.Path
	for number, line := range strings.Split(strings.TrimPrefix(text, byteOrderMark), "\n") {
		line = trimTrailingSpaces(strings.TrimSuffix(line, "\r"))
		if line == "" || line[0] == '#' {
			continue
		}
		line, negated := strings.CutPrefix(line, "!")
		line, folderOnly := strings.CutSuffix(line, "/")
		segments := parseSegments(line)
		if segments == nil {
			continue
		}
		rule := &glob.Path{ID: 2 * number, Segments: segments, FolderOnly: folderOnly}
		if negated {
			rule.ID++
		}
		if strings.Contains(line, "/") {
			anchored = append(anchored, rule)
		} else {
			floating = append(floating, rule)
		}
	}
	return ruleFile{floating: glob.Start(floating...), anchored: glob.Start(anchored...)}
}

// trimTrailingSpaces keeps a space that a backslash escapes.
func trimTrailingSpaces(line string) string {
	trimmed := strings.TrimRight(line, " ")
	backslashes := len(trimmed) - len(strings.TrimRight(trimmed, `\`))
	spaceIsEscaped := trimmed != line && backslashes%2 == 1
	if spaceIsEscaped {
		return trimmed + " "
	}
	return trimmed
}

// parseSegments returns nil for a malformed pattern, which matches nothing.
func parseSegments(pattern string) (segments []glob.Segment) {
	names := splitPattern(pattern)
	for len(names) > 0 {
		text := names[0]
		names = names[1:]
		segment, err := glob.ParseGitSegment(text)
		for err != nil && len(names) > 0 { // the slash that ended the name may have been inside brackets
			text += "/" + names[0]
			names = names[1:]
			segment, err = glob.ParseGitSegment(text)
		}
		if err != nil {
			return nil
		}
		segments = append(segments, segment)
	}
	return segments
}

// splitPattern cuts a pattern at its slashes, and spells git's "**" so that package glob reads it as git does.
func splitPattern(pattern string) []string {
	if isGlobstar(pattern) { // with no slash, it is matched at every depth anyway
		return []string{"*"}
	}
	pattern = strings.ReplaceAll(pattern, `\/`, "/")
	names := strings.Split(strings.TrimPrefix(pattern, "/"), "/")
	for i, name := range names {
		if isGlobstar(name) {
			names[i] = "**"
		}
	}
	if names[len(names)-1] == "**" { // to git "d/**" is all that is in d, and not d itself
		names = append(names, "*")
	}
	return names
}

// isGlobstar reports whether a name is two stars or more.
func isGlobstar(name string) bool { return len(name) > 1 && strings.Trim(name, "*") == "" }
