package memo

import (
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

func (c *Call) declareOutputs() (err error) {
	if len(c.spec.Outputs) == 0 {
		return nil
	}
	opts := outputs.Options{CacheDir: c.realCacheDir(), Umask: disk.Umask()}
	if c.uncached == nil {
		if opts.State = c.notes(); len(c.spec.Files)+len(c.spec.ModTimes) > 0 && c.spec.Key == "" || c.spec.Trace {
			opts.Placed = opts.State.File("placed", paths.Resolve("."), record.Join(c.spec.Args...))
		}
	}
	c.outputs, err = outputs.Declare(c.spec.Outputs, opts)
	return err
}

func (c *Call) outputNames() []string {
	if c.outputs == nil {
		return nil
	}
	return c.outputs.Names
}

// amongInputs returns the test for an output that would be an input if it were not left out, or nil if none is.
func (c *Call) amongInputs() func(path string) bool {
	met := slices.DeleteFunc(slices.Clone(c.parts), func(p part) bool { return p.found == nil || !p.found.MetOutputs() })
	if len(met) == 0 {
		return nil
	}
	return func(path string) bool {
		return slices.ContainsFunc(met, func(p part) bool { return p.found.WouldCount(path) })
	}
}
