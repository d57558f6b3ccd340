package memo

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/after"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/stdin"
	"fcache/internal/quote"
)

var errOvertaken = errors.New("a run that began later has been stored")

// whyFailed returns the reason if a command ended in a way that is never stored.
func whyFailed(p *plan, r *run) error {
	switch {
	case r.err != nil:
		return r.err
	case r.failureByFlag(p) != nil:
		return r.failureByFlag(p)
	case r.Abandoned && r.Signal == syscall.SIGPIPE:
		return errors.New("its reader left; --drain would let it finish")
	case r.Signal != 0:
		return fmt.Errorf("it ended by a signal (%v)", r.Signal)
	case r.Interrupted:
		return errors.New("it was interrupted")
	case !p.CacheExit(r.Code):
		return fmt.Errorf("exit code %d is not cached without --cache-exit", r.Code)
	}
	return nil
}

// store is the last stage, for a run that did not fail. It commits the record,
// unless that could give a wrong answer or there is a newer one.
func store(p *plan, k *key, missed lookup, r *run) error {
	if err := checkStreams(r); err != nil {
		return err
	}
	ttl, err := lifetime(p, r)
	if err != nil {
		return err
	}
	var traced *verdict
	if p.Trace {
		if traced, err = judgeTrace(p, k.tracing, r); err != nil {
			return err
		}
	}
	hints, err := checkOutputs(k, r, traced)
	if err != nil {
		return err
	}
	if err := checkKeyUnchanged(p, k); err != nil {
		return err
	}
	if err := checkUndisturbed(p, r); err != nil {
		return err
	}

	if p.Trace {
		err = commitTraced(p, k, missed, r, traced, ttl)
		hints = append(hints, traced.hints(k.tracing)...)
	} else {
		err = commitUntraced(p, k, r, ttl)
		hints = append(hints, projectPathHints(r)...)
	}
	if err != nil {
		return err
	}
	for _, hint := range hints {
		p.hint(hint)
	}
	return nil
}

// checkOutputs reports declared outputs that a record could not stand for. traced may be nil.
func checkOutputs(k *key, r *run, traced *verdict) (hints []string, err error) {
	if r.outputs == nil {
		return nil, nil
	}
	if traced != nil {
		r.outputs.WereWritten(slices.Collect(maps.Keys(traced.inOutputs)))
	}
	unrestorable, err := r.outputs.Check()
	if err == nil && traced != nil {
		err = traced.checkOutputsAreOwn(k.tracing, r)
	}
	if unrestorable != "" {
		hints = []string{"the output " + unrestorable + " is among the inputs and grew from a file of yours, so a hit will not restore it; if it is only a result, add --clean"}
	}
	return hints, err
}

func commitUntraced(p *plan, k *key, r *run, ttl time.Duration) error {
	head := recordHead(p, k, r)
	head.Accounts = environ.Accounts(p.IgnoreEnv)
	head.Arguments = encodeArgumentFiles(r.argumentFiles)
	if err := commit(r, k.name, ttl, &head, nil); err != nil {
		return err
	}
	_ = removeFormerRecord(p, k) // it is hidden by the new record for as long as that is there
	return nil
}

func removeFormerRecord(p *plan, k *key) error {
	if name := k.formerName(); name != "" {
		return p.cache.Remove(name)
	}
	return nil
}

// commitTraced commits the record before the manifest that leads to it.
func commitTraced(p *plan, k *key, missed lookup, r *run, traced *verdict, ttl time.Duration) error {
	listed := describeRun(p, k, r, traced)
	head := recordHead(p, k, r)
	head.Trace = listed.proof
	head.Appends = encodeAppends(r.trace.Appends)
	if len(r.trace.Scratch.Inputs) > 0 {
		head.Scratch = r.trace.Scratch.Encode()
	}
	var changes *after.Changes
	if len(traced.after) > 0 {
		changes = traced.changes(k.tracing, r)
	}
	if err := commit(r, recordName(p, k, listed.proof), ttl, &head, changes); err != nil {
		return err
	}
	// The manifest must outlive the record, which may stand in after it has expired.
	return putFirst(p, k, listed, missed.outlived, ttl+min(p.StaleIfError, filecache.Never-ttl))
}

// projectPathHints is for a portable call that is not traced. Its record answers in every clone, whatever paths it holds.
func projectPathHints(r *run) []string {
	project := r.output.projectPath
	if project == nil {
		return nil
	}
	project.endText()
	var copier fileCopier
	for _, file := range writtenOutputs(r) {
		copier.copyFile(project, file.path, file.kind)
		project.endText()
	}
	if !project.found {
		return nil
	}
	return []string{"the result holds the path " + quote.Printable(project.wanted[0]) + ", and with --portable other clones will get it as it is; add --trace, or drop --portable"}
}

// checkStreams reports a run whose output may be incomplete, or may depend on input that is not in the key.
func checkStreams(r *run) error {
	if r.LeftOpen {
		return errors.New("the command left a process that still holds its output; give that one >/dev/null 2>&1")
	}
	if r.stdinUse == stdin.Read {
		return errors.New("the command read its piped input; add --stdin to cache it by that input, or --no-stdin to withhold it")
	}
	return r.output.failure()
}

// lifetime returns the record's ttl.
func lifetime(p *plan, r *run) (time.Duration, error) {
	ttl := p.TTL
	if p.Until != nil {
		ended := r.began.Add(r.Took) // a record's age runs from then
		ttl = min(ttl, p.Until(r.began).Sub(ended))
	}
	if ttl <= 0 {
		return 0, errors.New("the time of --until came before the command had ended")
	}
	if p.ExpiresFrom == "" {
		return ttl, nil
	}
	fromOutput, err := lifetimeFrom(r.output.stdout.Reader(), p.ExpiresFrom, r.began, p.now())
	return min(ttl, fromOutput), err
}

// recordHead returns what every record says of its run.
func recordHead(p *plan, k *key, r *run) record.Head {
	head := record.Head{
		ExitCode:    r.Code,
		InputUse:    int(cmp.Or(r.stdinUse, r.earlierStdinUse)),
		ExpiresFrom: p.ExpiresFrom,
		Outputs:     p.outputNames(),
		Listing:     listing(k.parts),
	}
	if r.outputs != nil {
		head.FromNothing = p.Clean || r.outputs.FromNothing()
		head.Umask = &p.outputs.Umask
	}
	head.Directory, _ = syscall.Getwd()
	for _, each := range k.parts {
		head.Parts = append(head.Parts, each.fingerprint())
	}
	if p.Key == "" {
		return head
	}
	// whyUnsuitableByName compares these.
	if p.keyedStdin != nil {
		head.Stdin = p.keyedStdin.digest
	}
	if p.Columns > 0 {
		head.Parts = append(head.Parts, terminalPart(p.Columns).fingerprint())
	}
	return head
}

// checkKeyUnchanged reads the key's parts again, and reports the first that has changed.
func checkKeyUnchanged(p *plan, k *key) error {
	if in := p.keyedStdin; in != nil && in.file != nil && in.file.hasChanged(in.digest) {
		return errors.New("the file on stdin changed while the command ran")
	}
	if p.Key != "" {
		return nil
	}
	now, err := readParts(p, k.tracing)
	if err != nil {
		return err
	}
	for i, before := range k.parts {
		if i < len(now) && now[i].sameAs(before) {
			continue
		}
		message := quote.Printable(before.name) + " changed while the command ran"
		if before.files != nil && before.files.Files != 1 {
			changes := Changes(inputs.Compare(listing(k.parts), listing(now)))
			if names := changes.String(); names != "" {
				message += ": " + names
			}
		}
		return errors.New(message)
	}
	if len(now) > len(k.parts) {
		return errors.New(quote.Printable(now[len(k.parts)].name) + " changed while the command ran")
	}
	return nil
}

// sameAs takes a file that was written anew for a change, even if its content is the same.
func (p part) sameAs(other part) bool {
	if p.name != other.name || p.value != other.value {
		return false
	}
	return p.files == nil || p.files.Stamp == other.files.Stamp
}

// commit ends the run's entry with its attachment, and puts the entry in the cache. changes is nil if the run has no after.
func commit(r *run, name string, ttl time.Duration, head *record.Head, changes *after.Changes) error {
	head.HasAfter = changes != nil
	entry, err := r.output.entryWithStdout(name, ttl)
	if err != nil {
		return err
	}
	entry.Attach(r.Took)
	// A Writer keeps its first error for Commit.
	_, _ = entry.Write(head.Encode())
	r.output.writeFrames(entry)
	if r.outputs != nil {
		if err := r.outputs.Pack(entry); err != nil {
			return err
		}
	}
	if changes != nil {
		if err := after.Pack(entry, *changes); err != nil {
			return err
		}
	}
	err = entry.Commit()
	if errors.Is(err, filecache.ErrExists) {
		return errOvertaken
	}
	return err
}
