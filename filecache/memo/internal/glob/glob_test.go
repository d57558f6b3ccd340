package glob

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func matches(t *testing.T, pattern, path string) bool {
	t.Helper()
	all, err := ParseLoosely(pattern)
	if err != nil {
		t.Fatal(err)
	}
	dir, name := filepath.Split(strings.TrimSuffix(path, "/"))
	return slices.ContainsFunc(all, func(p *Path) bool {
		return Start(p.From(p.Lead)).Along(dir).Match(name, strings.HasSuffix(path, "/")) != nil
	})
}

func TestWhatPatternsMatch(t *testing.T) {
	// A path that starts with ! must not match.
	for pattern, paths := range map[string][]string{
		"*.c":                  {"a.c", ".c", ".a.c", "!a.h", "!d/a.c"},
		"a*b*c":                {"abc", "abbcbc", "!abcb"},
		"./d//?":               {"d/x", "d/é", "!d/xy"},
		"??":                   {"é", "ab", "!a"},
		"d/**":                 {"d/", "d/a", "d/a/b", "!d", "!e/a"},
		"**/x/**/y":            {"x/y", "a/x/b/x/c/y", "!x/z"},
		"*/":                   {"d/", "!f"},
		"[]a-c-]":              {"]", "b", "-", "!d"},
		"[!a][^b]":             {"bc", "!ac", "!bb"},
		"[[:digit:][:upper:]]": {"1", "É", "!a"},
		"app/*/[id]/x":         {"app/a/[id]/x", "app/a/i/x", "!app/a/id/x"},
		"[[...slug]]":          {"[[...slug]]", "s]"},
		`a\*`:                  {"a*", "!ab"},
		"{a,b{c,d},}x":         {"ax", "bdx", "x", "!bx"},
		"{src/a,b}/*":          {"src/a/f", "b/f", "!src/b/f"},
		"{08..12..2}":          {"08", "10", "12", "!8", "!09"},
		"{1..-1}{c..a}":        {"-1a", "0b", "1c", "!2a"},
		"*.{c}":                {"a.c", "a.{c}"},
		"*(1).pdf":             {"scan (1).pdf"},
	} {
		for _, path := range paths {
			path, negated := strings.CutPrefix(path, "!")
			if matches(t, pattern, path) == negated {
				t.Errorf("%s on %s: want %v", pattern, path, !negated)
			}
		}
	}
}

func TestWhatIsRefused(t *testing.T) {
	for pattern, why := range map[string]string{
		"a[b":                       "not closed",
		"a[/]b":                     "not closed",
		"{a,b":                      "not closed",
		"[[:digits:]]":              "no class",
		"[[=a=]]":                   "no class",
		"@(a|b)":                    "extglob",
		"*.ts?(x)":                  "extglob",
		"!(a)*":                     "extglob",
		"{1..a}":                    "no sequence",
		`*\`:                        "backslash",
		strings.Repeat("{a,b}", 26): "1,000",
		"{1..1001}":                 "1,000",
		"{1..999999999999}":         "1,000",
	} {
		if !Has(pattern) {
			t.Errorf("%s was taken for a plain path", pattern)
		}
		if _, err := Parse(pattern); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), why) {
			t.Errorf("%s: %v", pattern, err)
		}
	}
	for _, largest := range []string{"{0..9}{0..9}{0..9}", "{1..1000}"} {
		if all, err := Parse(largest); len(all) != 1000 {
			t.Errorf("%s: %d alternatives, %v", largest, len(all), err)
		}
	}
}

func TestGitReadsASegmentByItsOwnRules(t *testing.T) {
	for _, c := range []struct {
		pattern, name string
		shell, git    bool
	}{
		{pattern: "?", name: "é", shell: true},
		{pattern: "??", name: "é", shell: true, git: true},
		{pattern: "[id]", name: "[id]", shell: true},
		{pattern: "[c-a]", name: "c", git: true},
		{pattern: "*", name: ".."},
	} {
		shell, shellErr := ParseSegment(c.pattern)
		git, gitErr := ParseGitSegment(c.pattern)
		if err := errors.Join(shellErr, gitErr); err != nil {
			t.Fatal(err)
		}
		if shell.Match(c.name) != c.shell || git.Match(c.name) != c.git {
			t.Errorf("want %+v", c)
		}
	}
}

func TestAGlobstarEndsAtASymlink(t *testing.T) {
	const isLink, isFolder = true, false
	alternatives, err := Parse("**/x")
	if err != nil {
		t.Fatal(err)
	}
	inLink := Start(alternatives...).Enter("link", isLink)
	if inLink.Match("x", isFolder) == nil {
		t.Error("link/x does not match")
	}
	if below := inLink.EnterFolder("d"); len(below) > 0 {
		t.Error("a walk would go on into link/d")
	}
}

func TestManyStarsEndSoon(t *testing.T) {
	if matches(t, strings.Repeat("**/a/", 30)+strings.Repeat("*a", 50)+"b", strings.Repeat("a/", 100)+strings.Repeat("a", 200)) {
		t.Error("it matched")
	}
}
