package tools

import (
	"fmt"
	"os"
	"slices"
	"time"
)

func (f *Carried) isGoCache() bool { return slices.Contains(f.row.Checks, goTests) }

// CompanionOf returns a file of the folder that the tool needs whenever it reads this one, or "". Go only looks at a result that it need not pass on.
func (f *Carried) CompanionOf(inFolder string) string {
	if !f.isGoCache() {
		return ""
	}
	output, _ := readGoEntry(f.Path + "/" + inFolder)
	return output.file
}

// Prepare is for when a call that carries has restored files to the folder.
func (f *Carried) Prepare() error {
	if !f.isGoCache() {
		return nil
	}
	now := time.Now()
	// Without this file Go looks at all the others, to erase the old ones. That takes time, and they would all pass for used.
	if trimmed := f.Path + "/trim.txt"; !exists(trimmed) {
		_ = os.WriteFile(trimmed, fmt.Append(nil, now.Unix()), 0o666)
	}
	// This is all that "go clean -testcache" does. Go does not know all that a test depends on.
	return os.WriteFile(f.Path+"/testexpire.txt", fmt.Appendln(nil, now.UnixNano()), 0o666)
}
