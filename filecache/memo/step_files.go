package memo

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/trace"
	"fcache/internal/quote"
)

// A CI runner names a new file for each step, to which the step appends its outputs or its summary.
// A record holds what was appended, and a hit appends that to the file which the variable names then.

func encodeAppends(appends []trace.Append) (fields []string) {
	for _, each := range appends {
		fields = append(fields, record.Join(each.Variable, strconv.FormatBool(each.NeedsFile), strconv.FormatInt(each.NeedsSize, 10), each.Text))
	}
	return fields
}

func decodeAppend(field string) (a trace.Append, ok bool) {
	var needsFile, needsSize string
	_, ok = cutTexts([]byte(field), &a.Variable, &needsFile, &needsSize, &a.Text)
	a.NeedsFile = needsFile == "true"
	size, err := strconv.ParseInt(needsSize, 10, 64)
	a.NeedsSize = size
	return a, ok && err == nil
}

// pendingAppend is a record's append, and the real path of the file that is to get it.
type pendingAppend struct {
	trace.Append
	file string
}

func (a *pendingAppend) isPossible() bool {
	if a.file == "" {
		return false
	}
	stat, _ := disk.Lstat(a.file)
	if stat.Kind == disk.Absent {
		return !a.NeedsFile && disk.CheckWritable(filepath.Dir(a.file)) == nil
	}
	file, err := os.OpenFile(a.file, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return false
	}
	_ = file.Close()
	return a.NeedsSize == trace.AnySize || a.NeedsSize == stat.Size
}

// planAppends returns an error if the call lacks a step file that the record needs.
func planAppends(t *tracing, r *openRecord) error {
	if len(r.Appends) == 0 {
		return nil
	}
	files := t.environment.StepFiles()
	for _, field := range r.Appends {
		recorded, ok := decodeAppend(field)
		if !ok {
			return filecache.ErrDamaged
		}
		each := pendingAppend{Append: recorded, file: files[recorded.Variable]}
		if !each.isPossible() {
			return fmt.Errorf("the recorded run appended to $%s, which names no such file as it did then", quote.Printable(each.Variable))
		}
		r.pendingAppends = append(r.pendingAppends, each)
	}
	return nil
}

func (r *openRecord) appendToStepFiles() error {
	const anyone = 0o666
	for _, each := range r.pendingAppends {
		file, err := os.OpenFile(each.file, os.O_WRONLY|os.O_APPEND|os.O_CREATE, anyone)
		if err != nil {
			return err
		}
		_, err = file.WriteString(each.Text)
		if err := errors.Join(err, file.Close()); err != nil {
			return err
		}
	}
	return nil
}

// useOfVariables sorts the exempt variables that a run has shown to count. The variable of a step file counts only by whether
// it names one, unless the run did more with that file than append. stamped are those whose values the result holds.
func useOfVariables(t *tracing, r *run, spelled, stamped []string) environ.Use {
	use := environ.Use{Spelled: slices.Concat(stamped, r.trace.StepFilesUsedOtherwise), Connected: len(r.servers) > 0}
	for _, each := range r.trace.Appends {
		use.Appended = append(use.Appended, each.Variable)
	}
	files := t.environment.StepFiles()
	for _, name := range spelled {
		if files[name] != "" {
			use.Appended = append(use.Appended, name)
		} else {
			use.Spelled = append(use.Spelled, name)
		}
	}
	use.Spelled = sorted(use.Spelled)
	use.Appended = sorted(use.Appended)
	return use
}
