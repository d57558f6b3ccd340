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
		page   = "../../../../docs/reference/tools.md"
		header = "| row | its limits |\n| --- | --- |\n"
	)
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	prose, got, _ := strings.Cut(string(text), header)
	var want strings.Builder
	var withoutLimits []string
	for _, row := range builtInRows() {
		if row.Reason == "" {
			t.Errorf("the row [%s] gives no reason", row.Name)
		}
		if row.Limit == "" {
			withoutLimits = append(withoutLimits, row.Name)
		} else {
			fmt.Fprintf(&want, "| %s | %s |\n", row.Name, row.Limit)
		}
	}
	fmt.Fprintf(&want, "\nThese rows have no known limits: %s.\n", strings.Join(withoutLimits, ", "))
	if *update {
		err = os.WriteFile(page, []byte(prose+header+want.String()), 0o644)
	} else if got != want.String() {
		err = errors.New("docs/reference/tools.md is not what tools.ini says; run this test with -update")
	}
	if err != nil {
		t.Error(err)
	}
}
