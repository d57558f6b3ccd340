package cmd

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"
	"testing"

	"fcache/filecache/memo"
)

func TestEachErrorIsOneHarmlessLine(t *testing.T) {
	var stderr strings.Builder
	inv := &invocation{stderr: &stderr}
	inv.report(errors.Join(
		errors.New("a\nb\x1b"),
		fmt.Errorf("%w: %w", errors.New("c"), errors.New("d")),
		&fs.PathError{Op: "open", Path: "f", Err: syscall.EROFS},
	))
	want := "fcache: a\\nb\\x1b\nfcache: c: d\nfcache: open f: " + syscall.EROFS.Error() + "; choose another directory with --dir\n"
	if stderr.String() != want {
		t.Errorf("got %q", &stderr)
	}
}

func TestWhichWarningsAndHintsAreShown(t *testing.T) {
	stoodIn := "fcache: warning: " + memo.ErrStoodIn.Error() + "\n"
	for quiet, want := range map[bool]string{
		false: "fcache: warning: first\nfcache: warning: hint\n" + stoodIn,
		true:  stoodIn,
	} {
		var stderr strings.Builder
		inv := &invocation{stderr: &stderr, quiet: quiet}
		inv.warnOfRun(errors.New("first"))
		inv.warnOfRun(errors.New("second"))
		inv.hint("hint")
		inv.hint("hint")
		inv.warnOfRun(memo.ErrStoodIn)
		if stderr.String() != want {
			t.Errorf("quiet is %v: got %q", quiet, &stderr)
		}
	}
}

func TestAMessageErasesTheProgressLineFirst(t *testing.T) {
	var screen strings.Builder
	inv := &invocation{stderr: &screen, progress: &progress{out: &screen, verb: "checking"}}
	inv.progress.update(1000, 4000)
	inv.say("done")
	if want := "\rfcache: checking 1,000 of 4,000 (25%)\x1b[K\r\x1b[Kfcache: done\n"; screen.String() != want {
		t.Errorf("got %q", &screen)
	}
}
