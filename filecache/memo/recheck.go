package memo

// With Spec.Recheck, a call that would hit runs the command anyway, and compares the run with the record.

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
)

// ErrDiffers matches the warning that a recheck has found a record to differ from the command's own result.
var ErrDiffers = errors.New("the recheck differs from the record")

// expectation is what a hit on a record would have given.
type expectation struct {
	name     string // the record's key
	exitCode int
	stdout   string                  // a digest
	files    map[string]expectedFile // by real path
	appended map[string]string       // by variable
}

type expectedFile struct {
	kind    disk.Kind
	perm    uint16
	content string // a file's digest, or a symlink's text
}

// recheck runs the command in place of a hit, and closes the lookup.
func (c *Call) recheck(ctx context.Context, found lookup) (Result, error) {
	expected, err := expectationOf(c.key, found)
	found.close()
	if err != nil { // a damaged record is a plain miss
		return c.miss(ctx, replaceRecord, runOptions{})
	}
	return c.miss(ctx, replaceRecord, runOptions{expected: expected})
}

func expectationOf(k *key, found lookup) (*expectation, error) {
	r := found.record
	stdout := sha256.New()
	if _, err := r.entry.CopyN(stdout, r.info.Size); err != nil {
		return nil, err
	}
	if err := r.FillSums(); err != nil {
		return nil, err
	}
	e := &expectation{name: found.name, exitCode: r.ExitCode, stdout: string(stdout.Sum(nil)), files: map[string]expectedFile{}}
	e.appended = map[string]string{}
	for _, each := range r.pendingAppends {
		e.appended[each.Variable] = each.Text
	}
	e.addTable(r.Files, func(root record.File) string {
		path := filepath.Clean(cmp.Or(root.Name, r.Outputs[root.Output]))
		return filepath.Join(paths.Resolve(filepath.Dir(path)), filepath.Base(path))
	})
	e.addTable(r.After, func(record.File) string { return k.tracing.checker.Project })
	return e, nil
}

// addTable takes one of a record's tables. rootOf gives the real path of a file at depth 0.
func (e *expectation) addTable(table []record.File, rootOf func(record.File) string) {
	realPaths := make([]string, len(table))
	for i, file := range table {
		if file.Depth == 0 {
			realPaths[i] = rootOf(file)
		} else {
			realPaths[i] = filepath.Join(realPaths[file.Parent], file.Name)
		}
		if file.Kind == record.HardLink {
			file = table[file.First]
		}
		// A hit does not make what is kept, and the lookup has seen that it was right before the run.
		if !table[i].Kept {
			e.files[realPaths[i]] = expectedOf(file)
		}
	}
}

func expectedOf(file record.File) expectedFile {
	switch file.Kind {
	case record.Removed:
		return expectedFile{}
	case record.Folder:
		return expectedFile{kind: disk.Folder, perm: file.Perm}
	case record.Link:
		return expectedFile{kind: disk.Link, content: file.Target}
	default:
		return expectedFile{kind: disk.File, perm: file.Perm, content: string(file.Sum[:])}
	}
}

// comparison is how a run differs from an expectation.
type comparison struct {
	differences []string // in words
	// discredits is false if the record is as good as the run.
	discredits bool
}

// compare is for when a run has ended. written has the real paths that the run wrote, as far as they are known.
func (e *expectation) compare(p *plan, r *run, written []string) (c comparison) {
	if r.Code != e.exitCode {
		c.differences = append(c.differences, fmt.Sprintf("the exit code (%d, was %d)", r.Code, e.exitCode))
	}
	if files := e.differingFiles(written); len(files) > 0 {
		c.differences = append(c.differences, firstFew(files))
	}
	c.differences = append(c.differences, e.differingAppends(r)...)
	c.discredits = len(c.differences) > 0
	if r.output.stdoutDigest() != e.stdout {
		c.differences = append(c.differences, "stdout")
		c.discredits = c.discredits || !p.Auto // under Auto, stdout is a log, full of timings
	}
	return c
}

func (c comparison) String() string { return strings.Join(c.differences, "; ") }

// differingAppends names the step files that got other text. A step's summary is a log, like its stdout.
func (e *expectation) differingAppends(r *run) (differing []string) {
	if r.trace == nil {
		return nil
	}
	appended := map[string]string{}
	for _, each := range r.trace.Appends {
		appended[each.Variable] = each.Text
	}
	for _, name := range environ.StepFileNames {
		if appended[name] != e.appended[name] && name != "GITHUB_STEP_SUMMARY" {
			differing = append(differing, "$"+name)
		}
	}
	return differing
}

// differingFiles returns the paths that are not as a hit would have left them, from the working directory.
func (e *expectation) differingFiles(written []string) (differing []string) {
	hasher := digests.Hasher{Index: digests.Open(statefile.File{}, 0)}
	for _, path := range slices.Sorted(maps.Keys(e.files)) {
		if actualFile(&hasher, path) != e.files[path] {
			differing = append(differing, path)
		}
	}
	for _, path := range written {
		if _, isExpected := e.files[path]; !isExpected {
			differing = append(differing, path)
		}
	}
	here := paths.Resolve(".")
	for i, path := range differing {
		if short, err := filepath.Rel(here, path); err == nil {
			differing[i] = short
		}
	}
	return sorted(differing)
}

func actualFile(hasher *digests.Hasher, path string) expectedFile {
	if folder := filepath.Dir(path); paths.Resolve(folder) != folder { // a symlink has taken the place of a folder above
		return expectedFile{}
	}
	stat, _ := disk.Lstat(path)
	switch stat.Kind {
	case disk.Link:
		target, _ := os.Readlink(path)
		return expectedFile{kind: disk.Link, content: target}
	case disk.File:
		sum, _ := hasher.Sum(disk.Here(), path, stat)
		return expectedFile{kind: disk.File, perm: stat.Perm, content: string(sum[:])}
	default:
		return expectedFile{kind: stat.Kind, perm: stat.Perm}
	}
}

// judgeRecheck compares a run with the record that it has rechecked, and removes a record that the run discredits.
// It returns the differences in words, and reports false if the run was cut short and so shows nothing.
func (c *Call) judgeRecheck(r *run) (differences string, compared bool) {
	if r.expected == nil || r.err != nil || r.Interrupted || r.Abandoned {
		return "", false
	}
	found := r.expected.compare(c.plan, r, writtenPaths(c.plan, r))
	if !found.discredits {
		return found.String(), true
	}
	outcome := "so the old record is removed"
	if err := c.plan.cache.Remove(r.expected.name); err != nil {
		outcome = "but the record cannot be removed: " + err.Error()
	}
	c.warn(fmt.Errorf("%w in %s, %s", ErrDiffers, found, outcome))
	return found.String(), true
}

// writtenPaths returns the real paths that a run changed, among those that a hit would make.
func writtenPaths(p *plan, r *run) (written []string) {
	if r.outputs != nil {
		_, _ = r.outputs.Check() // this scans the outputs, even if they could not be stored
		for _, file := range writtenOutputs(r) {
			written = append(written, file.path)
		}
	}
	if p.Auto && r.traceErr == nil {
		for _, effect := range r.trace.Effects {
			if isInAfter(p, effect) {
				written = append(written, effect.Path)
			}
		}
	}
	return written
}
