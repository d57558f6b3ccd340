//go:build unix

package e2e

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"fcache/internal/quote"
)

func TestTheTableFitsTheTerminal(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.sh(`mkdir -p a a-very/long/way/down/to/b; fcache set "$(seq -s - 40)" v; cd a; fcache run --scope one -- echo 漢字漢字漢字漢字漢字漢字漢字漢字漢字漢字漢字漢字 >/dev/null
		fcache run -- ls; cd ../a-very/*/*/*/*/b; fcache run -- ls; fcache run --cache-exit 1 -- false || :`).want(0, "")
	table := b.showOnTerminal("fcache list -l")
	for line := range strings.Lines(table) {
		if quote.Width(strings.TrimSuffix(line, "\n")) > 80 {
			t.Errorf("too wide: %s", line)
		}
	}
	wantRows := regexp.MustCompile(`(?s)EXIT\n` +
		`.*1-2-3` +
		`.*echo '漢.* ~/a +one +0\n` +
		`.*false .*to/b +1\n` +
		`.*ls .* ~/a ` +
		`.*ls .*to/b`)
	if !wantRows.MatchString(table) {
		t.Fatal(table)
	}

	// The first removal takes the key as the table shortens it, so the second finds nothing.
	key := regexp.MustCompile(`(run:\S+) +false`).FindStringSubmatch(table)[1]
	got := b.showOnTerminal("fcache remove " + key + "; fcache remove " + key + "; fcache run --forget -- true")
	wantMessages := regexp.MustCompile(`\Afcache: found nothing for ` + key + `\nfcache: found nothing to forget.*\n\z`)
	if !wantMessages.MatchString(got) {
		t.Error(got)
	}
}

func TestTheCommandGetsATerminalOfTheCallersWidth(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("count", countScript)
	const call = `fcache run --tty -- sh -c 'test -t 1 && stty size <&1; echo $PAGER; ./count'; `
	// The second call hits though its stdout is a pipe. The third has another width, and misses.
	got := b.showOnTerminal(call + "v=$(" + call + `); echo "$v"; stty cols 50; ` + call)
	if got != "24 80\ncat\n1\n"+"24 80\ncat\n1\n"+"24 50\ncat\n2\n" {
		t.Errorf("%q", got)
	}
	// The terminal changes no byte, and a call without --tty does not share the record.
	b.sh(`{ printf 'a\r\nb\n\t\0\4\3'; seq 50000; } >bytes
		for flag in --force --no-run --disable; do fcache run --tty $flag -- cat bytes | cmp - bytes; done
		fcache run --check -- cat bytes || fcache run --tty -- yes | head -n 1`).want(0, "y\n")
}

func TestDrainStoresWhatTheReaderLeft(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.sh(`set -o pipefail; call() { fcache run "$@" -- sh -c 'seq 200000 && echo >>tally'; }
		call -v 2>said | head -n 1 || echo $?; grep -c -e --drain said
		call --drain | head -n 1; call --drain | head -n 1; call | tail -n 1
		grep -c '' tally`).
		want(0, "1\n141\n1\n1\n1\n200000\n1\n")
}

func TestAFailedRefreshIsReported(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	call := func(flags ...string) outcome {
		return b.fcache(runArgs("test ! -e broken || exit 7", append(flags, "--ttl", "1h", "--stale", "1m")...)...)
	}
	call().want(0, "")
	b.backdateEntries(5 * time.Minute)
	b.write("broken", "")
	call().want(0, "")
	const report = "the last background refresh failed with exit code 7, "
	b.waitUntil("--explain reports the failure", func() bool { return strings.Contains(call("--explain").output(), report) })
	check(t, os.Remove(b.path("broken")))
	if stderr := call("-v", "--force").stderr; !strings.Contains(stderr, report) {
		t.Error(stderr)
	}
	call("-v").wantMessage(0, "", "hit")
}
