//go:build linux

package e2e

import (
	"fmt"
	"os"
	"syscall"
	"testing"
)

func TestAHitTakesNothingFromALiveProcess(t *testing.T) {
	// The script's own descriptor 7 stands for a server's. The calls do not inherit it.
	const withServer = `withServer() { echo start >app.log; "$@"; rm app.*; echo start >app.log
		exec 7>>app.log; "$@" 7>&-; echo server >&7; exec 7>&-; cat app.*; rm app.*; echo start >app.log; "$@"; }
		`
	stillOpen := []string{"is open for writing in another process"}
	runAutoAsEachUser(t, []scriptCase{
		{"a log that is added to", withServer + `withServer auto -- sh -c 'echo step >>app.log'`, "ran ran start step server hit", stillOpen},
		{"a log that is emptied", withServer + `withServer auto -- sh -c 'echo step >app.log'`, "ran ran step server hit", stillOpen},
		{"a log that is rotated", withServer + `withServer auto -- mv app.log app.1`, "ran ran start server hit", stillOpen},
		{"a declared output", withServer + `step() { fcache run --output app.log -- sh -c 'echo step >>app.log'; }; withServer step`, "start step server", nil},
		{"a reader of a log", `step() { auto -- sh -c 'echo step >>log'; }; echo start >log; step; echo start >log; exec 7<log; step 7<&-; cat <&7`, "ran ran start step", nil},
		{"a reader of a file that is made anew", `step() { auto -- sh -c 'echo newer >f'; }; echo old >f; step; echo old >f; exec 7<f; step 7<&-`, "ran hit", nil},
	})
}

func TestAHitLeavesALogWhoseWritersCannotBeSeen(t *testing.T) {
	t.Parallel()
	needRoot(t)
	b := newUnprivilegedBox(t)
	check(t, os.Chmod(b.workDir, 0o777))
	b.sh("mkdir p").want(0, "")
	log, err := os.OpenFile(b.path("p/log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0) // the kernel tells only root of root's file
	check(t, err)
	defer log.Close()
	check(t, log.Chmod(0o666))
	for range 2 {
		check(t, log.Truncate(0))
		b.sh(`cd p; fcache run --auto -- sh -c 'echo step >>log'`).want(0, "")
	}
	_, err = log.WriteString("server\n")
	check(t, err)
	b.sh("cat p/log").want(0, "step\nserver\n")
}

func TestHolesStayHoles(t *testing.T) {
	// sizes prints for each file whether it takes under a megabyte, and whether it is as the command makes it.
	const functions = `make='truncate -s 8M hole; printf a >mixed; truncate -s 4M mixed; printf b >>mixed; truncate -s 8M mixed; head -c 2M /dev/zero >dense'
		sizes() { mkdir -p ../own; (cd ../own; sh -c "$make"); for f in hole mixed dense; do cmp $f ../own/$f; [ $(du -k $f | cut -f1) -lt 1000 ] && echo small || echo large; rm $f; done; }
		`
	const want = "ran small small large hit small small large"
	runAutoAsEachUser(t, []scriptCase{
		{"found", functions + `for i in 1 2; do auto -- sh -c "$make"; sizes; done`, want, nil},
		{"declared", functions + `for i in 1 2; do traced --output '*' -- sh -c "$make"; sizes; done`, want, nil},
	})
}

// strace sends the signal at one of the hit's system calls, and then holds each later one up, so that the signal is heeded in time.
func TestAHitThatGetsASignalUndoesItself(t *testing.T) {
	t.Parallel()
	need(t, "strace")
	const (
		reset  = `rm -rf p; mkdir -p p/out; cd p; for f in a b c out/f; do echo old >$f; done; `
		script = ` -- sh -c 'echo new >>a; echo new >>b; rm c; echo new >out/f'`
		show   = `cd p; find . -mindepth 1 | sort | xargs; cat a b out/f`
	)
	for name, c := range map[string]struct{ flags, atCall string }{
		"among the drafts":               {"--portable --auto", "utimensat"},
		"among the renames":              {"--portable --auto", "renameat2"},
		"in the flush":                   {"--portable --auto", "syncfs"},
		"among a declared output's":      {"--output out", "mkdirat"},
		"with a declared output as well": {"--portable --auto --output out", "syncfs"},
	} {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
			t.Run(name+"/"+signal.String(), func(t *testing.T) {
				t.Parallel()
				b := newBox(t)
				b.sh(reset+"fcache run "+c.flags+script).want(0, "")
				strace := fmt.Sprintf("exec strace -f -o /dev/null -e trace=%[1]s -e inject=%[1]s:signal=%[2]d:delay_exit=100ms ", c.atCall, signal)
				b.sh(reset + strace + "fcache run " + c.flags + script).wantSignal(signal)
				b.sh(show).want(0, "./a ./b ./c ./out ./out/f\nold\nold\nold\n")
			})
		}
	}
}
