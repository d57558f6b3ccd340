package memo

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/facts"
	"fcache/internal/units"
)

// The kernel cannot take a filter off a running command. So a command that is too large to
// trace still waits for fcache at each of its file calls, to no purpose. Its next runs are spared that.

// unwatchedFor is how long it takes for such a command to be tried again.
const unwatchedFor = 24 * time.Hour

// tooLargeFile holds the time at which the command was last too large in this directory.
func tooLargeFile(p *plan, k *key) statefile.File {
	return p.stateFiles().File("too large", k.tracing.checker.Dir, k.name)
}

func noteIfTooLarge(p *plan, k *key, r *run) {
	if errors.Is(r.traceErr, facts.ErrTooMany) {
		tooLargeFile(p, k).Write(binary.LittleEndian.AppendUint64(nil, uint64(p.now().UnixNano())))
	}
}

// whyNotWatch returns an error if a traced command was too large a short while ago.
func whyNotWatch(p *plan, k *key) error {
	if !p.Trace || p.Force {
		return nil
	}
	data := tooLargeFile(p, k).Read()
	if len(data) != timeSize {
		return nil
	}
	since := p.now().Sub(time.Unix(0, int64(binary.LittleEndian.Uint64(data))))
	if since < 0 || since > unwatchedFor {
		return nil
	}
	return fmt.Errorf("the command is not watched, since %s ago %w; --force tries again", units.Roughly(since), facts.ErrTooMany)
}
