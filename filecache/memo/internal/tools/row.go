package tools

import (
	"slices"
	"strings"
)

// Row is what is known of one tool. Each field is one key of the table, and docs/reference/tools.md explains them all.
// In a list of names, "*" stands for any text.
type Row struct {
	Name string

	// These say which processes the row holds for.
	Programs        []string
	IfArguments     []string
	UnlessArguments []string
	OnlyItself      bool // the row does not hold for the programs that the tool starts
	// An interpreter's first argument that is no option names a program too.
	IsInterpreter    bool
	OptionsWithValue []string

	// These say which of the tool's files are no ordinary inputs and outputs.
	Places       []PlaceText
	Compiles     []string // the downloads whose reading shows that a run did more than download
	NotDownloads []string // the notes that a tool leaves among its downloads
	ResultIfMet  []string // files whose use shows that the tool's packages, and its caches in the project, are the run's result
	Checks       []Check

	// These say how the tool's folders are carried from job to job.
	Whole, NotCarried []string // paths in those folders
	Unchecked         []string // names of files, and variables with a "$", that the tool does not check its cache against
	ReadsWhatItUses   bool

	// These say what the tool does not act on, though it sees it.
	Overlooks []string // names in the folders that it lists
	// GlancesAt are the names of sources whose size and mtime it has no use for, apart from ExceptGlancesAt.
	GlancesAt, ExceptGlancesAt []string
	// Loads are the names of products, and of folders, that it looks at only to find them.
	Loads           []string
	SearchesUpwards []string // the only names that it wants of the folders above the project
	MakesWay        bool     // it looks at its output only to replace it
	Harmless        Exemption

	// These hold in every run, since they describe files and arguments whoever uses them.
	Dependencies []string // folders of installed packages
	LockFiles    []string
	Native       []string // the arguments that ask a compiler for this machine's processor

	// Advice ends the message about a change of the tool's that a hit cannot make.
	Advice string
	// These are for the manual.
	Reason, Limit string

	index int // in the Table
}

// Exemption is some variables that describe a change, and that some files spell out to no effect.
type Exemption struct {
	Variables []string
	Files     []string // patterns of real paths
	// Package ends the Exemption if a file of the project names it, since the project may then use what the package reads.
	Package string
}

// Check names code that an Audit runs for a tool.
type Check string

// The checks.
const (
	GitIndex       Check = "git-index"
	GitCredentials Check = "git-credentials"
	goTests        Check = "go-tests"
	goIncludes     Check = "go-includes"
	pythonBytecode Check = "python-bytecode"
	pytestValues   Check = "pytest-values"
	mypyTimes      Check = "mypy-times"
)

var allChecks = []Check{GitIndex, GitCredentials, goTests, goIncludes, pythonBytecode, pytestValues, mypyTimes}

// WithCheck returns the rows that have a Check.
func (t *Table) WithCheck(check Check) Set {
	return t.Where(func(row *Row) bool { return slices.Contains(row.Checks, check) })
}

// Match reports whether a text fits a pattern in which "*" stands for any text.
func Match(pattern, text string) bool {
	start, rest, hasStar := strings.Cut(pattern, "*")
	if !hasStar {
		return pattern == text
	}
	text, hasStart := strings.CutPrefix(text, start)
	if !hasStart {
		return false
	}
	for skipped := range len(text) + 1 {
		if Match(rest, text[skipped:]) {
			return true
		}
	}
	return false
}

// MatchAny reports whether a text fits any of some patterns.
func MatchAny(patterns []string, text string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return Match(pattern, text) })
}
