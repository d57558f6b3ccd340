//go:build unix

package tools

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestTheManualListsTheRows(t *testing.T) {
	const (
		page   = "../../../../docs/tools.md"
		header = "| row | programs | what it leaves out | why that is safe | its limits |\n| --- | --- | --- | --- | --- |\n"
	)
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	prose, got, _ := strings.Cut(string(text), header)
	var want strings.Builder
	for _, row := range builtInRows() {
		if row.Reason == "" {
			t.Errorf("the row [%s] gives no reason", row.Name)
		}
		fmt.Fprintf(&want, "| %s | %s | %s | %s | %s |\n", row.Name, describePrograms(row), describeLeftOut(row), row.Reason, row.Limit)
	}
	if *update {
		err = os.WriteFile(page, []byte(prose+header+want.String()), 0o644)
	} else if got != want.String() {
		err = errors.New("docs/tools.md is not what tools.ini says; run this test with -update")
	}
	if err != nil {
		t.Error(err)
	}
}

func asCode(words []string) string { return "`" + strings.Join(words, "`, `") + "`" }

func describePrograms(row *Row) string {
	text := asCode(row.Programs)
	if len(row.IfArguments) > 0 {
		text += ", if given " + asCode(row.IfArguments)
	}
	if len(row.UnlessArguments) > 0 {
		text += ", unless given " + asCode(row.UnlessArguments)
	}
	return text
}

func describeLeftOut(row *Row) string {
	var parts []string
	add := func(key string, values []string) {
		if len(values) > 0 {
			parts = append(parts, key+": "+asCode(values))
		}
	}
	for _, key := range []string{"cache", "packages", "downloads", "last-run", "ignores", "builds", "carries", "content-addressed"} {
		kind, _ := kindOfKey(key)
		var places []string
		for _, place := range row.Places {
			if place.Kind == kind {
				places = append(places, place.Text)
			}
		}
		add(key, places)
	}
	add("loads", row.Loads)
	add("glances-at", row.GlancesAt)
	add("except-glances-at", row.ExceptGlancesAt)
	add("overlooks", row.Overlooks)
	add("searches-upwards", row.SearchesUpwards)
	add("harmless-variables", row.Harmless.Variables)
	add("harmless-in", row.Harmless.Files)
	return strings.Join(parts, "<br>")
}
