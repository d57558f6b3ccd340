package main

import (
	"go/parser"
	"go/token"
	"testing"
)

func TestOnlyAStatementWhoseResultIsTestedMayOpenAnIf(t *testing.T) {
	for statement, wantFolded := range map[string]bool{
		"if ready {}":                               false,
		"if err := f(); err != nil {}":              false,
		"if s.size, err = f(); err != nil {}":       false,
		"if value, found = table[key]; found {}":    false,
		"switch n := f(); { case ok: case n > 0: }": false,
		"switch n := f(); n {}":                     false,

		"if f(); ready {}":                            true,
		"if n++; n > 9 {}":                            true,
		"if sum += n; sum > 9 {}":                     true,
		"if n := f(); ready {}":                       true,
		"if w.headed = false; len(w.buffer) > 0 {}":   true,
		"if w.err = f(); w.err != nil {}":             true,
		"if list = append(list, n); len(list) > 9 {}": true,
		"if a, b = f(), g(); a {}":                    true,
		"if ready {} else if f(); done {}":            true,
		"switch n := f(); { case ready: println(n) }": true,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() { "+statement+" }", 0)
		if err != nil {
			t.Fatal(err)
		}
		if folded := len(foldedStatements(file)) > 0; folded != wantFolded {
			t.Errorf("%s: folded is %v", statement, folded)
		}
	}
}
