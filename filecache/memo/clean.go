package memo

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/quote"
)

// allowCleaning is the only way in which a call's outputs become removable. What
// it protects follows from the Spec alone, whether or not the call has a key.
func (c *Call) allowCleaning() error {
	found, err := c.inputsToProtect()
	if err != nil {
		return fmt.Errorf("--clean cannot tell which files are inputs, so it removes nothing: %w", err)
	}
	c.outputs.AllowCleaning(slices.Concat(c.protectedPlaces(), protectedInputs(found)))
	return nil
}

// inputsToProtect returns what each of Files and ModTimes matches. The key's own
// walk serves if it covers them all, so that a hit walks each tree only once.
func (c *Call) inputsToProtect() ([]*inputs.Found, error) {
	var all []*inputs.Found
	for _, pattern := range sorted(slices.Concat(c.spec.Files, c.spec.ModTimes)) {
		i := slices.IndexFunc(c.parts, func(p part) bool { return p.found != nil && p.found.Pattern == pattern })
		if i >= 0 {
			all = append(all, c.parts[i].found)
			continue
		}
		found, err := c.inputReader().Match(pattern)
		if err != nil {
			return nil, err
		}
		all = append(all, found)
	}
	return all, nil
}

// protectedPlaces returns what no output may hold, apart from the inputs.
func (c *Call) protectedPlaces() []outputs.Precious {
	all := protect("the working directory", ".")
	if home, err := os.UserHomeDir(); err == nil {
		all = append(all, protect("the home directory", home)...)
	}
	if dir := c.cacheDir(); dir != "" {
		all = append(all, protect("the cache", dir)...)
	}
	if path := c.program.Path(); path != "" {
		all = append(all, protect("the program", path)...)
	}
	for _, stream := range [...]io.Writer{c.spec.Stdout, c.spec.Stderr} {
		if wrapped, ok := stream.(*drained); ok {
			stream = wrapped.Writer
		}
		if f, isFile := stream.(*os.File); isFile && (f == os.Stdout || f == os.Stderr) {
			all = append(all, protect("the file that this call's output goes to", f.Name())...)
		}
	}
	return all
}

func protectedInputs(matched []*inputs.Found) (all []outputs.Precious) {
	for _, found := range matched {
		what := "the input " + quote.Word(found.Pattern)
		all = append(all, protect(what, found.Pattern)...)
		if glob.Has(found.Pattern) {
			alternatives, _ := inputs.Alternatives(found.Pattern)
			for _, p := range alternatives {
				all = append(all, protect(what, p.Lead+p.Segments[0].String())...)
			}
		}
	}
	for _, found := range matched {
		// A pattern that matches only files in the outputs cannot be meant together with --clean.
		if file := found.OnlyInOutputs(); file != "" {
			all = append(all, outputs.Precious{What: "all that the input " + quote.Word(found.Pattern) + " matches", Path: file})
		}
		for _, link := range found.Links {
			all = append(all, outputs.Precious{What: "what a symlink among the inputs leads to", Path: paths.Resolve(link)})
		}
	}
	return all
}

// protect covers what a path leads to, and each symlink on the way there.
func protect(what, path string) []outputs.Precious {
	all := []outputs.Precious{{What: what, Path: paths.Resolve(path)}}
	for path = filepath.Clean(path); path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Readlink(path); err == nil {
			link := filepath.Join(paths.Resolve(filepath.Dir(path)), filepath.Base(path))
			all = append(all, outputs.Precious{What: what, Path: link})
		}
	}
	return all
}

// checkClean refuses to clean what the user cannot have meant.
func (c *Call) checkClean() error {
	if !c.spec.Clean {
		return nil
	}
	return c.outputs.CheckClean()
}

// clean removes the outputs before the command runs.
func (c *Call) clean() error {
	if !c.spec.Clean || c.program.Err != nil {
		return c.program.Err
	}
	return c.outputs.RemoveAll()
}
