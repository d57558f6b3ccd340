package memo

import (
	"iter"
	"path"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/trace"
)

// allInputs returns after.Project.Inputs. A reading has no mtimes of declared files or of stdin, so a call with any of those gets nil.
func allInputs(p *plan, t *tracing, reading *trace.Reading) iter.Seq2[string, disk.Stat] {
	if p.hasInputFiles() || p.outputs != nil || p.keyedStdin != nil {
		return nil
	}
	return func(yield func(string, disk.Stat) bool) {
		statOf := reading.Stats()
		for _, input := range reading.Inputs {
			stat, _ := statOf(input.Path)
			realPath := input.Path
			if !path.IsAbs(realPath) {
				realPath = path.Join(t.checker.Dir, realPath)
			}
			if !yield(realPath, stat) {
				return
			}
		}
	}
}
