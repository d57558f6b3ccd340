// Package tools is all that fcache knows of particular tools. The knowledge is a table, tools.ini, to which a
// project adds rows in its own file. docs/reference/tools.md says what each key of a row means.
//
// A row holds only for its own programs, and for what those start. So where no row holds, a
// trace goes by its general rule alone, which can cost a hit but never gives a wrong one.
//
// Code remains only for what data cannot state: the checks that an Audit makes of a tool's cache.
package tools

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"iter"
	"path/filepath"
	"sync"

	"fcache/filecache/memo/internal/record"
	"fcache/internal/quote"
)

// FileName is the file at a project's top that adds rows to the table.
const FileName = ".fcache-tools"

//go:embed tools.ini
var builtIn string

// Table is the built-in rows and a project's own.
type Table struct {
	digest string
	// rows parses the built-in rows when they are first needed. A hit never needs them.
	rows func() []*Row
}

// Load reads a project's rows, if it has any. Its error names the first bad line.
func Load(project string) (*Table, error) {
	file := filepath.Join(project, FileName)
	own, err := readSettings(file)
	if err != nil {
		return nil, err
	}
	// The digest is of the settings, so that a checkout with other line endings has the same one.
	hash := sha256.New()
	hash.Write([]byte(builtIn))
	for _, each := range own {
		hash.Write([]byte(record.Join(each.row, each.key, each.value)))
	}
	t := &Table{digest: string(hash.Sum(nil))}
	if len(own) == 0 {
		t.rows = sync.OnceValue(builtInRows)
		return t, nil
	}
	rows, err := addOwnSettings(own)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", quote.Printable(file), err)
	}
	t.rows = func() []*Row { return rows }
	return t, nil
}

func addOwnSettings(own []setting) ([]*Row, error) {
	rows := builtInRows()
	builtInPlaces := map[*Row]int{}
	for _, row := range rows {
		builtInPlaces[row] = len(row.Places)
	}
	rows, err := addSettings(rows, own)
	for _, row := range rows {
		for i := builtInPlaces[row]; i < len(row.Places); i++ {
			row.Places[i].isProjects = true
		}
	}
	return rows, err
}

func builtInRows() []*Row {
	settings, err := parseSettings([]byte(builtIn))
	if err != nil {
		panic("tools.ini:" + err.Error())
	}
	rows, err := addSettings(nil, settings)
	if err != nil {
		panic("tools.ini:" + err.Error())
	}
	return rows
}

// Digest stands for the whole table. It is part of a traced record's key, so a mended row retires the records that relied on the old one.
func (t *Table) Digest() string { return t.digest }

// Rows yields the rows of a Set, in the table's order.
func (t *Table) Rows(set Set) iter.Seq[*Row] {
	return func(yield func(*Row) bool) {
		for _, row := range t.rows() {
			if set.has(row.index) && !yield(row) {
				return
			}
		}
	}
}

// All returns every row.
func (t *Table) All() Set { return t.Where(func(*Row) bool { return true }) }

// Where returns the rows that pass a test.
func (t *Table) Where(test func(*Row) bool) (set Set) {
	for _, row := range t.rows() {
		if test(row) {
			set = set.With(row)
		}
	}
	return set
}

// Gather joins one list of each row of a Set.
func (t *Table) Gather(set Set, listOf func(*Row) []string) (all []string) {
	for row := range t.Rows(set) {
		all = append(all, listOf(row)...)
	}
	return all
}

// Names returns the names of a Set's rows.
func (t *Table) Names(set Set) []string {
	return t.Gather(set, func(row *Row) []string { return []string{row.Name} })
}

// NativeArguments returns the texts that ask any compiler for this machine's processor.
func (t *Table) NativeArguments() []string {
	return t.Gather(t.All(), func(row *Row) []string { return row.Native })
}
