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
	"fcache/internal/climb"
	"fcache/internal/quote"
)

// cleaner removes the outputs of a call with Spec.Clean. The zero cleaner removes nothing.
type cleaner struct{ outputs *outputs.Set }

// makeCleaner is the only way in which a call's outputs become removable. What it
// protects follows from the plan alone, whether or not the call has a key. The
// patterns that a key has matched already are passed in only to save a second walk.
func makeCleaner(p *plan, matched []*inputs.Found) (cleaner, error) {
	if !p.Clean {
		return cleaner{}, nil
	}
	all, err := matchAllInputs(p, matched)
	if err != nil {
		return cleaner{}, fmt.Errorf("--clean cannot tell which files are inputs, so it removes nothing: %w", err)
	}
	p.outputs.AllowCleaning(slices.Concat(protectedPlaces(p), protectedInputs(all)))
	return cleaner{p.outputs}, nil
}

// check refuses to clean what the user cannot have meant.
func (c cleaner) check() error {
	if c.outputs == nil {
		return nil
	}
	return c.outputs.CheckClean()
}

// removeOutputs checks first, as check does.
func (c cleaner) removeOutputs() error {
	if c.outputs == nil {
		return nil
	}
	return c.outputs.RemoveAll()
}

// matchAllInputs returns what each of Files and ModTimes matches.
func matchAllInputs(p *plan, matched []*inputs.Found) ([]*inputs.Found, error) {
	var all []*inputs.Found
	for _, pattern := range sorted(slices.Concat(p.Files, p.ModTimes)) {
		i := slices.IndexFunc(matched, func(found *inputs.Found) bool { return found.Pattern == pattern })
		if i >= 0 {
			all = append(all, matched[i])
			continue
		}
		found, err := newInputReader(p).Match(pattern)
		if err != nil {
			return nil, err
		}
		all = append(all, found)
	}
	return all, nil
}

// protectedPlaces returns what no output may hold, apart from the inputs.
func protectedPlaces(p *plan) []outputs.Protected {
	all := protect("the working directory", ".")
	if home, err := os.UserHomeDir(); err == nil {
		all = append(all, protect("the home directory", home)...)
	}
	if p.CacheDir != "" {
		all = append(all, protect("the cache", p.CacheDir)...)
	}
	if path := p.program.Path(); path != "" {
		all = append(all, protect("the program", path)...)
	}
	for _, stream := range [...]io.Writer{p.Stdout, p.Stderr} {
		if draining, isWrapped := stream.(*drainingWriter); isWrapped {
			stream = draining.Writer
		}
		if file, _ := stream.(*os.File); file == os.Stdout || file == os.Stderr {
			all = append(all, protect("the file that this call's output goes to", file.Name())...)
		}
	}
	return all
}

func protectedInputs(matched []*inputs.Found) (all []outputs.Protected) {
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
			all = append(all, outputs.Protected{What: "all that the input " + quote.Word(found.Pattern) + " matches", Path: file})
		}
		for _, link := range found.Links {
			all = append(all, outputs.Protected{What: "what a symlink among the inputs leads to", Path: paths.Resolve(link)})
		}
	}
	return all
}

// protect covers what a path leads to, and each symlink on the way there.
func protect(what, path string) []outputs.Protected {
	all := []outputs.Protected{{What: what, Path: paths.Resolve(path)}}
	for step := range climb.BelowTop(filepath.Clean(path)) {
		if _, err := os.Readlink(step); err == nil {
			link := filepath.Join(paths.Resolve(filepath.Dir(step)), filepath.Base(step))
			all = append(all, outputs.Protected{What: what, Path: link})
		}
	}
	return all
}
