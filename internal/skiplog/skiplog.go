// Package skiplog lets scripts/test name every test that was skipped, which go test does only with -v.
package skiplog

import (
	"fmt"
	"os"
	"testing"
)

// Skip skips a test, and appends the reason to the file that the variable SKIP_LOG names.
func Skip(t testing.TB, why string) {
	t.Helper()
	if log, err := os.OpenFile(os.Getenv("SKIP_LOG"), os.O_WRONLY|os.O_APPEND, 0); err == nil {
		_, _ = fmt.Fprintf(log, "%s: %s\n", t.Name(), why)
		_ = log.Close()
	}
	t.Skip(why)
}
