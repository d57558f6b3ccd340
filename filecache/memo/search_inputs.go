package memo

import (
	"io"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/tools"
	"fcache/filecache/memo/internal/trace"
)

// inputSearch is the trace.Searcher of one run. It finds what the command's files say about the inputs that no trace can see.
type inputSearch struct {
	fileCopier
	project string
	// These look in the project's sources: for any exempt variable, and for a flag such as -march=native.
	variables      *environ.Scanner
	nativeArgument *finder

	// The rest is nil unless the call is portable.
	projectPath *finder
	changes     *environ.ChangeScanner
	mentions    *tools.Mentions
	packages    []string // those whose names in a source matter to the mentions
}

func newInputSearch(p *plan, t *tracing) *inputSearch {
	table := t.checker.Tools
	s := &inputSearch{
		project:        t.checker.Project,
		variables:      t.environment.NewScanner(),
		nativeArgument: newFinder(table.NativeArguments()...),
	}
	s.variables.AddArguments(p.Args)
	if !p.Portable {
		return s
	}
	s.projectPath = newFinder(t.projectPaths...)
	for _, arg := range p.Args {
		_, _ = s.projectPath.Write([]byte(arg + "\n"))
	}
	s.changes = t.environment.NewChangeScanner()
	s.mentions = table.NewMentions()
	s.packages = s.mentions.Packages()
	return s
}

// fileSearch is one thing to look for in one file. end is called once the whole file has been written.
type fileSearch struct {
	io.Writer
	end func()
}

// Search reads a file once, for all the searches that apply to it.
func (s *inputSearch) Search(file trace.ReadFile) {
	searches := s.searchesFor(file)
	if len(searches) == 0 {
		return
	}
	writers := make([]io.Writer, len(searches))
	for i, search := range searches {
		writers[i] = search
	}
	s.copyFile(io.MultiWriter(writers...), file.Path, disk.File)
	for _, search := range searches {
		search.end()
	}
}

func (s *inputSearch) searchesFor(file trace.ReadFile) (searches []fileSearch) {
	// Outside the sources, only a small file is likely to point at the project, as the .pth file of an editable install does.
	const smallFile = 4 << 10
	if s.projectPath != nil && (file.IsSource || file.IsInput && file.Size <= smallFile) {
		searches = append(searches, fileSearch{s.projectPath, s.projectPath.endText})
	}
	switch {
	case file.IsSource && environ.IsCIFile(strings.TrimPrefix(file.Path, s.project+"/")):
	case file.IsSource:
		searches = append(searches, fileSearch{s.variables, s.variables.EndFile}, fileSearch{s.nativeArgument, s.nativeArgument.endText})
		for _, name := range s.packages {
			searches = append(searches, s.searchForPackage(file, name))
		}
	case s.changes != nil:
		addMentions := func() { s.mentions.Add(file.Path, file.Readers, s.changes.EndFile()) }
		searches = append(searches, fileSearch{s.changes, addMentions})
	}
	return searches
}

func (s *inputSearch) searchForPackage(file trace.ReadFile, name string) fileSearch {
	search := newFinder(name)
	return fileSearch{search, func() {
		search.endText()
		if search.found {
			s.mentions.AddPackage(file.Path, name)
		}
	}}
}

// spelled returns the exempt variables that count after all, and the rows of the table that keep others from counting.
func (s *inputSearch) spelled() (names []string, relied tools.Set) {
	if s.mentions != nil {
		names, relied = s.mentions.Counted()
	}
	return append(names, s.variables.Spelled()...), relied
}
