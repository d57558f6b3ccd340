package memo

// A portable run that reads or writes its project's path cannot stand for another clone. This file finds that path, or another value, in a run's result.

import (
	"bytes"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/climb"
)

// finder looks for paths, or other values, in the texts that are written to it. A path is found
// only where its last name ends, so /work/app is in "/work/app/x" but not in "/work/apple".
type finder struct {
	wanted  []string
	longest int
	window  []byte // the end of the last piece, and then the piece at hand
	found   bool
}

func newFinder(wanted ...string) *finder {
	f := &finder{wanted: wanted}
	for _, path := range wanted {
		f.longest = max(f.longest, len(path))
	}
	return f
}

// newProjectFinder is for a call that is not traced. It returns nil in a folder whose path nearly any text holds.
func newProjectFinder() *finder {
	dir := paths.Resolve(".")
	project, _ := paths.ProjectOf(dir)
	if climb.IsTop(project) {
		return nil
	}
	return newFinder(spellingsOf(project, dir)...)
}

func (f *finder) Write(piece []byte) (int, error) {
	if f.found {
		return len(piece), nil
	}
	f.window = append(f.window, piece...)
	for _, path := range f.wanted {
		f.found = f.found || holdsWhole(f.window, path)
	}
	kept := min(len(f.window), f.longest)
	f.window = append(f.window[:0], f.window[len(f.window)-kept:]...)
	return len(piece), nil
}

// endText ends one text, so that a path at its very end is found.
func (f *finder) endText() { _, _ = f.Write([]byte{0}) }

// holdsWhole needs to see the byte that follows the path. Compilers store strings
// with nothing between them, so in a text that has a NUL any byte may follow.
func holdsWhole(text []byte, path string) bool {
	for rest := text; ; {
		_, after, found := bytes.Cut(rest, []byte(path))
		if !found || len(after) == 0 {
			return false
		}
		if !continuesName(after[0]) || bytes.IndexByte(text[:len(text)-1], 0) >= 0 {
			return true
		}
		rest = after
	}
}

func continuesName(char byte) bool {
	isLetter := 'a' <= char && char <= 'z' || 'A' <= char && char <= 'Z'
	isDigit := '0' <= char && char <= '9'
	return isLetter || isDigit
}

// fileCopier gives files to writers, through one buffer.
type fileCopier struct{ buffer []byte }

// copyFile gives a regular file's content, or a symlink's text, to a writer that cannot fail.
// What this user may not read, the command has not read either.
func (c *fileCopier) copyFile(to io.Writer, path string, kind disk.Kind) {
	const bufferSize = 128 << 10
	if kind == disk.Link {
		target, _ := os.Readlink(path)
		_, _ = io.WriteString(to, target)
		return
	}
	file, err := disk.Here().Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	if c.buffer == nil {
		c.buffer = make([]byte, bufferSize)
	}
	for offset := int64(0); ; {
		n, err := file.ReadAt(c.buffer, offset)
		_, _ = to.Write(c.buffer[:n])
		offset += int64(n)
		if err != nil {
			return
		}
	}
}

// resultFile is a file or symlink that a hit would make.
type resultFile struct {
	path string
	kind disk.Kind
}

// searchResult searches a run's stdout, files and appends. It reports whether they hold the project's path,
// and names the variables of which they hold more than counts: something that the command ran has used those.
func searchResult(p *plan, t *tracing, r *run, files []resultFile) (holdsProject bool, stamped []string) {
	values := map[string]*finder{}
	if links := t.environment.PathLinks(); len(links) > 0 {
		values["PATH"] = newFinder(links...)
	}
	project := newFinder()
	if p.Portable {
		project = newFinder(t.projectPaths...)
		values["TMPDIR"] = newFinder(t.checker.Temp)
		for name, value := range t.environment.TellingValues() {
			values[name] = newFinder(value)
		}
		for name := range t.environment.StepFiles() {
			values[name] = newFinder(tellingPart(os.Getenv(name)))
		}
	}
	if len(values) > 0 {
		feedResult(r, files, append(slices.Collect(maps.Values(values)), project))
	}
	for name, value := range values {
		if value.found {
			stamped = append(stamped, name)
		}
	}
	return project.found, stamped
}

// tellingPart returns a file's name if that is long enough to be in no result by chance, and otherwise the file's whole path.
func tellingPart(file string) string {
	const longName = 16
	if name := filepath.Base(file); len(name) >= longName {
		return name
	}
	return file
}

func feedResult(r *run, files []resultFile, finders []*finder) {
	var writers []io.Writer
	for _, each := range finders {
		writers = append(writers, each)
	}
	all := io.MultiWriter(writers...)
	endText := func() {
		for _, each := range finders {
			each.endText()
		}
	}
	_, _ = io.Copy(all, r.output.stdout.Reader())
	endText()
	for _, each := range r.trace.Appends {
		_, _ = io.WriteString(all, each.Text)
		endText()
	}
	var copier fileCopier
	for _, file := range files {
		copier.copyFile(all, file.path, file.kind)
		endText()
	}
}

// writtenOutputs is for after the outputs' Check.
func writtenOutputs(r *run) (files []resultFile) {
	if r.outputs == nil {
		return nil
	}
	for path, kind := range r.outputs.Written {
		if kind != disk.Folder {
			files = append(files, resultFile{path, kind})
		}
	}
	return files
}
