//go:build linux

package e2e

// These tests run in the guest of scripts/vm, after scripts/guest/nfs has mounted one export several times.

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
)

var nfsDir = flag.String("nfs", "", "the `folder` in which scripts/guest/nfs has made its mounts")

// client is a box as one NFS mount sees it. Its cache is on the mount, and its working directory is local.
type client struct {
	*box
	sharedDir string // a folder on the mount, beside the cache
}

// newClients returns a client for each mount. They all have the same cache and the same working directory.
func newClients(t *testing.T, mounts ...string) (clients []client) {
	t.Helper()
	if *nfsDir == "" {
		t.Skip("scripts/test-vm runs this")
	}
	made, err := os.MkdirTemp(filepath.Join(*nfsDir, mounts[0]), "")
	check(t, err)
	local := newBox(t)
	for _, mount := range mounts {
		sharedDir := filepath.Join(*nfsDir, mount, filepath.Base(made))
		b := local.with("FCACHE_DIR="+sharedDir+"/cache", "FCACHE_TIMEOUT=1d")
		b.cacheDir = sharedDir + "/cache"
		clients = append(clients, client{b, sharedDir})
	}
	return clients
}

// inSharedDir returns a box that works on the mount, and has a local cache.
func (c client) inSharedDir() *box {
	b := c.with("FCACHE_DIR=" + c.path("cache"))
	b.workDir = c.sharedDir
	return b
}

// withTwoClients runs a test once for each version of NFS.
func withTwoClients(t *testing.T, test func(t *testing.T, a, b client)) {
	for version, mounts := range map[string][]string{"4": {"4.2", "4.1"}, "3": {"3a", "3b"}} {
		t.Run(version, func(t *testing.T) {
			clients := newClients(t, mounts...)
			test(t, clients[0], clients[1])
		})
	}
}

// together runs a script on each client at once, and returns all that they print.
func together(script string, clients ...client) (stdout string) {
	var running []*process
	for _, c := range clients {
		running = append(running, c.command("bash", "-ec", script).start())
	}
	for _, p := range running {
		stdout += p.wait().output()
	}
	return stdout
}

func TestNFSLosesNoCount(t *testing.T) {
	withTwoClients(t, func(_ *testing.T, a, b client) {
		together("for i in {1..30}; do fcache incr n; done", a, b)
		a.fcache("get", "n").want(0, "60")
		b.fcache("get", "n").want(0, "60")
	})
}

func TestNFSShowsAFinishedWriteToTheNextRead(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		// The first round finds no directory, and the second no entry.
		for _, key := range []string{"first", "second"} {
			b.fcache("get", key).want(1, "")
			a.fcache("set", key, "1").want(0, "")
			b.fcache("get", key).want(0, "1")
		}
		// An open file outlives its name, so the server does not tell the reader that it is gone.
		held, err := os.Open(strings.TrimSpace(a.fcache("path", "first").output()))
		check(t, err)
		defer held.Close()
		a.fcache("set", "first", "2").want(0, "")
		b.fcache("get", "first").want(0, "2")
		a.fcache("remove", "first").want(0, "")
		b.fcache("get", "first").want(1, "")

		a.fcache("config", "max-entries", "1").want(0, "")
		b.sh("fcache set third 3; fcache list").want(0, "third\n")
	})
}

func TestNFSShowsAFinishedWriteToAnOpenCache(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		writer, reader := a.openCache(filecache.Options{}), b.openCache(filecache.Options{})
		for i := range 10 {
			key := fmt.Sprint(i)
			if _, err := reader.Get(key); !errors.Is(err, filecache.ErrMiss) {
				t.Fatalf("%s before its write: %v", key, err)
			}
			check(t, writer.Set(key, []byte(key)))
			if value, err := reader.Get(key); string(value) != key {
				t.Fatalf("%s after its write: %q, %v", key, value, err)
			}
		}
	})
}

func TestNFSHasOneWinnerOfIfAbsent(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		a.fcache("set", "other", "v").want(0, "")
		b.fcache("get", "k").want(1, "")
		a.fcache("set", "--if-absent", "k", "a").want(0, "")
		b.fcache("set", "--if-absent", "k", "b").want(1, "")

		const race = `for i in {0..9}; do fcache get $i >/dev/null || :; if fcache set --if-absent $i v; then echo $i; fi; done`
		if wins := together(race, a, b); strings.Count(wins, "\n") != 10 {
			t.Errorf("ten keys were won as %q", wins)
		}
	})
}

// The workers get, set, count, exchange, remove and purge, and read through memory tiers.
func TestNFSHistoriesAreLinearizable(t *testing.T) {
	rounds := uint64(1)
	if *long {
		rounds = 20
	}
	for round := range rounds {
		withTwoClients(t, func(t *testing.T, a, b client) {
			wantLinearizable(t, round, 100, []*box{a.box, b.box, a.box, b.box})
		})
	}
}

func TestNFSRunsACommandOnce(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		if got := together("fcache run -- sh -c 'echo >>tally; sleep 3; echo ok'", a, b, a, b); got != "ok\nok\nok\nok\n" {
			t.Errorf("the callers printed %q", got)
		}
		a.wantRuns(1)
	})
}

func TestNFSFreesTheLockOfAKilledHolder(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		script := "echo >>tally; " + waitAtGate + "; echo ok"
		holder := a.start(runArgs(script)...)
		a.waitForLines("tally", 1)
		waiters := startWaiters(b.box, 2, script)
		check(t, holder.Process.Kill())
		a.waitForLines("tally", 2)
		a.openGate()
		for _, waiter := range waiters {
			waiter.wait().wantResult(0, "ok\n")
		}
		holder.wait()
		a.fcache(runArgs(script)...).want(0, "ok\n")
		a.wantRuns(2)
	})
}

func TestNFSKeepsTheLimitsAndTheStatistics(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		a.fcache("config", "max-entries", "10").want(0, "")
		together(`for i in {1..10}; do echo '{"op":"set","key":"'$$-$i'","value":"v"}'; done | fcache batch`, a, b, a, b)
		entries := int64(len(a.cacheFiles("*.cache")))
		want := statistics{Entries: entries, Bytes: entries, Evictions: 4*10 - entries}
		if got := b.stats(); entries == 0 || entries > 10 || got != want {
			t.Errorf("%d entries under a limit of 10; stats has %+v, want %+v", entries, got, want)
		}
	})
}

func TestNFSPurgeSparesTheOtherClientsWriter(t *testing.T) {
	withTwoClients(t, func(_ *testing.T, a, b client) {
		wantPurgeToSpareAWriter(a.box, func() { b.fcache("purge").want(0, "") })
	})
}

// wantPurgeToSpareAWriter calls purge while a large value is half written.
func wantPurgeToSpareAWriter(b *box, purge func()) {
	value := bytes.Repeat([]byte("x"), 200_000)
	cache := b.openCache(filecache.Options{})
	w, err := cache.Create("large")
	check(b.t, err)
	_, err = w.Write(value)
	check(b.t, err)
	purge()
	check(b.t, w.Commit())
	b.fcache("get", "large").want(0, string(value))
}

func TestNFSGivesAWholeValueWhateverBecomesOfItsFile(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		writer, reader := a.openCache(filecache.Options{}), b.openCache(filecache.Options{})
		value := checkedValue("k", 1, 6<<20) // more than the client reads ahead
		for name, change := range map[string]func() error{
			"replaced": func() error { return writer.Set("k", []byte("new")) },
			"removed":  func() error { return writer.Remove("k") },
		} {
			check(t, writer.Set("k", []byte(value)))
			r, err := reader.Open("k")
			check(t, err)
			check(t, change())
			check(t, os.WriteFile("/proc/sys/vm/drop_caches", []byte("3"), 0))
			if got, err := io.ReadAll(r); string(got) != value {
				t.Errorf("%s: %d of %d bytes, %v", name, len(got), len(value), err)
			}
			check(t, r.Close())
		}
	})
}

func TestNFSReadsBesideAWriterAreWhole(t *testing.T) {
	withTwoClients(t, func(t *testing.T, a, b client) {
		writer := a.openCache(filecache.Options{})
		check(t, writer.Set("k", []byte(checkedValue("k", 1, 10))))
		finished := make(chan error)
		go func() {
			var faults []error
			for version := range int64(20) {
				ttl := filecache.TTL(time.Duration(version%2) * time.Hour) // every other entry has a header
				faults = append(faults, writer.Set("k", []byte(checkedValue("k", version+2, 1<<20)), ttl))
			}
			finished <- errors.Join(faults...)
		}()
		checker := valueChecker{t: t}
		reader := b.openCache(filecache.Options{})
		for {
			if checker.version(reader, "k") == 0 {
				t.Error("a key that is only ever replaced has missed")
			}
			if report, err := reader.Verify(false); err != nil || len(report.Damaged) > 0 {
				t.Errorf("verify: %+v, %v", report, err)
			}
			select {
			case err := <-finished:
				check(t, err)
				return
			default:
			}
		}
	})
}

func TestNFSInputsAreSeenAsTheOtherClientLeftThem(t *testing.T) {
	edits := []struct{ script, want string }{
		{"mkdir -p src/in; echo 1 >src/in/a", "1\n"},
		{"echo 2 >src/in/a", "2\n"},
		{"mv src/in/a backup; echo 3 >src/in/a", "3\n"},
		{"echo 4 >src/in/b", "3\n4\n"},
		{"mv src old; mkdir -p src/in; echo 5 >src/in/b", "5\n"},
	}
	for _, flags := range []string{
		"--file src/in/a --file src/in/b", "--modtime src/in/a --modtime src/in/b",
		"--file src", "--file 'src/*/?'", "--file 'src/*/{a,b}'", "--trace",
	} {
		t.Run(flags, func(t *testing.T) {
			withTwoClients(t, func(_ *testing.T, a, b client) {
				call := "fcache run --quiet " + flags + ` $1 -- sh -c 'for f in src/in/a src/in/b; do [ ! -e $f ] || cat $f; done'`
				for _, edit := range edits {
					a.inSharedDir().sh(edit.script).want(0, "")
					b.inSharedDir().sh("call() { "+call+"; }; call; call --no-run").want(0, edit.want+edit.want)
				}
			})
		})
	}
}

func TestNFSProgramIsSeenAsTheOtherClientLeftIt(t *testing.T) {
	withTwoClients(t, func(_ *testing.T, a, b client) {
		for _, version := range []string{"1", "2"} {
			a.inSharedDir().write("step", "#!/bin/sh\necho "+version)
			b.inSharedDir().fcache("run", "--", "./step").want(0, version+"\n")
		}
	})
}

func TestNFSOutputsAreRestored(t *testing.T) {
	for _, flags := range []string{"--file src --output dist --clean", "--auto"} {
		t.Run(flags, func(t *testing.T) {
			withTwoClients(t, func(_ *testing.T, a, b client) {
				step := func(more string) string {
					return "fcache run " + flags + more + " -- sh -c 'mkdir -p dist; cp src dist/a; echo b >dist/b'"
				}
				a.inSharedDir().sh("echo a >src").want(0, "")
				b.inSharedDir().sh(step("")).want(0, "")
				a.inSharedDir().sh("mv dist old").want(0, "")
				b.inSharedDir().sh(step(" --no-run")+"; ls -A; cat dist/*").want(0, "dist\nold\nsrc\na\nb\n")
				a.inSharedDir().sh("ls >/dev/null; echo c >dist/a").want(0, "")
				b.inSharedDir().sh(step("")+"; ls -A; cat dist/*").want(0, "dist\nold\nsrc\na\nb\n")
			})
		})
	}
}

func TestNFSWithLocalLocksSaysSo(t *testing.T) {
	for mount, option := range map[string]string{"nolock": "nolock", "local_lock": "local_lock=posix"} {
		t.Run(mount, func(t *testing.T) {
			clients := newClients(t, mount, "3a")
			b, other := clients[0], clients[1]
			b.sh("fcache set --ttl 1h k 1; fcache get k").want(0, "1")
			for _, args := range []string{"incr k", "exchange k 2", "set --if-absent new v", "touch k"} {
				b.fcache(strings.Fields(args)...).wantMessage(2, "", option)
			}
			b.fcache("list").want(0, "k\n")
			b.fcache("get", "k").want(0, "1")

			b.fcache(runArgs("echo ok")...).wantMessage(0, "ok\n", option)
			b.fcache(runArgs("echo ok")...).want(0, "ok\n")
			b.fcache("set", "--max-entries", "5", "k", "2").wantMessage(0, "", option)
			wantPurgeToSpareAWriter(other.box, func() { b.fcache("purge").wantMessage(0, "", option) })
			wantDiagnosis(b.box, map[string]string{"locks": "failed: .*" + option, "file system": "limited: nfs with " + option})
		})
	}
}

func TestNFSPassesDoctor(t *testing.T) {
	clients := newClients(t, "4.2", "3a")
	wantDiagnosis(clients[0].box, map[string]string{"file system": "ok: nfs4"})
	wantDiagnosis(clients[1].box, map[string]string{"file system": "limited: NFS 3"})
}

// This test needs no guest. On NFS, the same hits ask the server about the cache directory before each look at a name.
func TestALocalHitLooksAtTheCacheDirectoryOnce(t *testing.T) {
	t.Parallel()
	need(t, "strace")
	b := newBox(t)
	b.sh("fcache set k ok; fcache run -- printf ok").want(0, "ok")
	for _, hit := range []string{"get k", "run -- printf ok"} {
		b.sh("strace -f -qq -e trace=statx,newfstatat -P $FCACHE_DIR -o calls fcache "+hit+"; grep -c 'stat.*(' calls").want(0, "ok1\n")
	}
}
