//go:build linux && (amd64 || arm64)

package watch

import "testing"

func TestIOUringIsMissingAndTheRunIsStillComplete(t *testing.T) {
	w := newWatcher(t)
	if got := runWatched(t, w, subject(t), "io_uring"); got != "ENOSYS ENOSYS ENOSYS" {
		t.Errorf("setup, enter and register gave %s", got)
	}
	wantCompleteLog(t, w)
}
