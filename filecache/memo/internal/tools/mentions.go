package tools

import (
	"maps"
	"path"
	"slices"
)

// Mentions gathers which variables that describe a change are spelled out in the files that a run
// read. Each of those counts by its value, unless a row says that this mention of it is harmless.
type Mentions struct {
	table   *Table
	counted map[string]bool
	excused map[*Row][]string
	// ended has the rows whose packages a file of the project names.
	ended Set
}

// NewMentions is for one run.
func (t *Table) NewMentions() *Mentions {
	return &Mentions{table: t, counted: map[string]bool{}, excused: map[*Row][]string{}}
}

// Add takes the variables that a file spells out. readers has the rows that hold for every program that read the file.
func (m *Mentions) Add(file string, readers Set, variables []string) {
	for _, variable := range variables {
		if row := m.rowThatExcuses(variable, file, readers); row != nil {
			m.excused[row] = append(m.excused[row], variable)
		} else {
			m.counted[variable] = true
		}
	}
}

func (m *Mentions) rowThatExcuses(variable, file string, readers Set) *Row {
	for row := range m.table.Rows(readers) {
		if MatchAny(row.Harmless.Variables, variable) && MatchAny(row.Harmless.Files, file) {
			return row
		}
	}
	return nil
}

// Packages returns the names that end an Exemption if a file of the project has them.
func (m *Mentions) Packages() (names []string) {
	for row := range m.table.Rows(m.table.All()) {
		if name := row.Harmless.Package; name != "" && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// AddPackage takes one of Packages that a file of the project names. A lock file names every package, and so says nothing.
func (m *Mentions) AddPackage(file, name string) {
	lockFiles := m.table.Gather(m.table.All(), func(row *Row) []string { return row.LockFiles })
	if base := path.Base(file); base != FileName && !MatchAny(lockFiles, base) {
		m.ended = m.ended.Union(m.table.Where(func(row *Row) bool { return row.Harmless.Package == name }))
	}
}

// Counted returns the variables that count, sorted, and the rows that keep others from counting.
func (m *Mentions) Counted() (variables []string, relied Set) {
	variables = slices.Collect(maps.Keys(m.counted))
	for row, excused := range m.excused {
		if m.ended.Has(row) {
			variables = append(variables, excused...)
		} else {
			relied = relied.With(row)
		}
	}
	slices.Sort(variables)
	return slices.Compact(variables), relied
}
