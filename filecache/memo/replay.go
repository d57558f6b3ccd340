package memo

import (
	"syscall"
	"time"

	"fcache/filecache/memo/internal/stdin"
	"fcache/internal/oserr"
)

// countHit marks the entries that a lookup went through as used.
func countHit(p *plan, found lookup) {
	p.cache.CountHit(found.record.entry)
	if found.manifest != nil {
		p.cache.CountUse(found.manifest.entry.entry)
	}
}

// replay writes a record's stdout and stderr to the caller.
func replay(p *plan, r *openRecord) (Result, error) {
	result := Result{ExitCode: r.ExitCode, Hit: true, Age: age(p, r), Took: r.info.Record.Cost}
	var err error
	if !p.NoReplay {
		err = r.writeOutput(p)
	}
	if err == nil && p.unkeyedStdin.Origin == stdin.Unknown {
		p.hintIfStdinWithheld()
	}
	if hint := accountHint(p, r); hint != "" {
		p.hint(hint)
	}
	if hint := changedArgumentHint(p, r); hint != "" {
		p.hint(hint)
	}
	return afterWriting(result, err)
}

func (r *openRecord) writeOutput(p *plan) error {
	copyStdout := func(size int64) error {
		_, err := r.entry.CopyN(p.Stdout, size)
		return err
	}
	return r.Replay(copyStdout, p.Stderr)
}

func age(p *plan, r *openRecord) time.Duration { return p.now().Sub(r.info.Written) }

// afterWriting turns a reader that left into the end that the command would have met.
func afterWriting(result Result, err error) (Result, error) {
	if oserr.ReaderLeft(err) {
		result.Signal = syscall.SIGPIPE
		result.ExitCode = 128 + int(syscall.SIGPIPE)
		return result, nil
	}
	return result, err
}
