//go:build linux

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
)

// folderFunctions defines "runner NAME", which enters a fresh clone with an empty home, and "fill FOLDER N", which makes N files that cannot be compressed.
const folderFunctions = `runner() { mkdir -p "$TOP/$1/home"; export HOME=$TOP/$1/home; git init -q "$TOP/$1/p"; cd "$TOP/$1/p"; git remote add origin "${2:-https://example.com/team/app}"; }
fill() { mkdir -p "$1"; head -c $(($2 * 20000)) /dev/urandom | split -b 20000 - "$1/f"; }
TOP=$PWD
`

func TestAFolderGoesFromJobToJob(t *testing.T) {
	eachFleet(t, func(_ *testing.T, runners fleet) {
		runners().sh(folderFunctions+`runner a; fcache restore target ~/.tool; fill target/d 300; fill ~/.tool 2; fcache save target ~/.tool`).want(0, "")
		runners().sh(folderFunctions+`runner b git@example.com:team/app.git; mkdir sub; cd sub; fcache restore ../target ~/.tool; cd ..
			diff -r target ../../a/p/target; diff -r ~/.tool ../../a/home/.tool
			echo more >>target/d/faa; rm target/d/fab; fcache save -v target ~/.tool 2>&1 | sed 's/.*added [0-9]* KiB.*/a little/; s/.*: //'`).
			want(0, "a little\nnothing has changed\n")
		runners().sh(folderFunctions+`runner c; fcache restore target; diff -r target ../../b/p/target; ls -A`).want(0, ".git\ntarget\n")
	})
}

func TestWhatAFolderIsKnownBy(t *testing.T) {
	t.Parallel()
	need(t, "git")
	b := newBox(t)
	b.sh(folderFunctions + `runner a; fill d 1; fill ~/h 1; fcache save d ~/h; fcache save --key k d; cd ~; fill loose 1; fcache save loose`).wantSuccess()
	for i, c := range []struct{ script, want string }{
		{"fcache restore d ~/h", "d h"},
		{"git remote set-url origin https://example.com/team/other; fcache restore d ~/h ~/loose", ""},
		{"git remote remove origin; FCACHE_PROJECT=example.com/team/app fcache restore d", "d"},
		{"fcache restore --scope s d; FCACHE_SCOPE=s fcache restore ~/h; fcache restore e", ""},
		{"git remote remove origin; fcache restore --key k elsewhere", "elsewhere"},
		{"cd /; fcache restore ~/loose ~/h", "loose"},
		{`ln -s "$PWD" ../link; cd ../link; fcache restore "$PWD/d"`, "d"},
		{`mkdir ../real; ln -s ../real ~/h; fcache restore '~/h'; test -f ../real/faa`, "h"},
	} {
		script := fmt.Sprintf("runner %d; (%s); echo $(ls) $(ls ~)", i, c.script)
		b.sh(folderFunctions+script).want(0, c.want+"\n")
	}
}

func TestARestoredProductIsOlderThanEverySource(t *testing.T) {
	t.Parallel()
	need(t, "git", "make")
	// The second job is checked out before the first one builds and saves.
	newBox(t).sh(folderFunctions+`for job in b a; do runner $job; echo $job >source; printf 'out/app: source\n\t@mkdir -p out; cp source out/app\n' >Makefile; done
		touch -d '-1 hour' ../../b/p/source; make; touch -d '-1 sec' out/older; fcache save out
		cd ../../b/p; fcache restore out; test out/older -ot out/app; make; cat out/app`).want(0, "b\n")
}

func TestSavedFoldersAreOrdinaryEntries(t *testing.T) {
	t.Parallel()
	need(t, "git")
	newBox(t).sh(folderFunctions+`runner a; fill used 300; fill unused 1; FCACHE_JOB=1 fcache save used unused
		export FCACHE_JOB=2; runner b; fcache restore used; fcache remove-all --untouched; fcache verify; fcache export >../all
		export FCACHE_DIR=$TOP/other; fcache import ../all; runner c; fcache restore used unused; diff -r used ../../a/p/used; ls`).want(0, "used\n")
	newBox(t).sh(folderFunctions+`runner a; fill d 100; fcache --max-size 3MB save d; fill e 1000; fcache --max-size 18MB save e`).
		wantMessage(2, "", "cannot save e: it does not fit within the cache's limits")
}

// The pieces are given an hour, and their first dates stay on the remote. Only their index says that they are in use.
func TestUsingAFolderRenewsItOnTheRemoteWithoutMovingIt(t *testing.T) {
	t.Parallel()
	need(t, "git")
	const renew = `runner a; fill d 100; fcache save --ttl 1h d; fcache restore --ttl 30d d`
	const wantAlive = `runner b; fcache list --also-remote --json | jq -r '.expires_at' | cut -c 1-10 | sort -u | grep -c "^$(date -u -d '+30 days' +%F)"
		fcache export --also-remote >../all; export FCACHE_DIR=$TOP/other FCACHE_REMOTE=; fcache import ../all; fcache restore d; diff -r d ../../a/p/d`
	t.Run("Redis", func(t *testing.T) {
		server := startRedis(t)
		runners := fleetOn(t, server.url())
		runners().sh(folderFunctions + renew).wantSuccess()
		for _, key := range server.keys("*") {
			if seconds := parseInt(t, server.cli("ttl", key)); seconds < 29*24*3600 {
				t.Errorf("%s has %d seconds left", key, seconds)
			}
		}
		_, received, _ := strings.Cut(server.cli("info", "stats"), "total_net_input_bytes:")
		if bytes := parseInt(t, strings.Fields(received)[0]); bytes > 2_100_000 {
			t.Errorf("the server received %d bytes for a folder of 2,000,000", bytes)
		}
		runners().with("TZ=UTC").sh(folderFunctions+wantAlive).want(0, "1\n")
	})
	t.Run("S3", func(t *testing.T) {
		runners := fleetOn(t, startS3(t).url)
		runners().sh(folderFunctions + renew).wantSuccess()
		runners().with("TZ=UTC").sh(folderFunctions+wantAlive).want(0, "1\n")
	})
}

func TestARemoteThatFailsAtAnyRequestLeavesAWholeFolder(t *testing.T) {
	t.Parallel()
	need(t, "git")
	server := startS3(t)
	var requestsLeft atomic.Int64
	failing := server.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if requestsLeft.Add(-1) < 0 {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		server.ServeHTTP(w, r)
	})
	good := newMachine(t, server.url)
	fresh := func(url string) *box { return good.with("FCACHE_DIR="+t.TempDir(), "FCACHE_REMOTE="+url) }
	good.sh(`mkdir old new; for i in $(seq 300); do echo old >old/$i; echo new >new/$i; done`).wantSuccess()
	const restore = `rm -rf got; fcache restore -q --key k got; [ ! -e got ] || cat got/* | sort | uniq -c | xargs; ls -A | grep fcache- || :`
	for requests := int64(0); requests == 0 || requestsLeft.Load() < 0; requests++ {
		fresh(server.url).sh(`fcache save --key k old`).wantSuccess()
		requestsLeft.Store(requests)
		if got := fresh(failing.url).sh(restore).output(); got != "" && got != "300 old\n" {
			t.Fatalf("a restore with %d requests gave %q", requests, got)
		}
		requestsLeft.Store(requests)
		fresh(failing.url).sh(`fcache save -q --key k new`).wantSuccess()
		if got := fresh(server.url).sh(restore).output(); got != "300 old\n" && got != "300 new\n" {
			t.Fatalf("after a save with %d requests, a restore gave %q", requests, got)
		}
	}
}

// strace makes the Nth of some system calls kill fcache, or fail as on a full disk.
func TestAKillOrAFullDiskLeavesAWholeFolder(t *testing.T) {
	t.Parallel()
	need(t, "strace")
	for _, fault := range []string{"signal=KILL", "error=ENOSPC"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			newBox(t).with("FAULT="+fault, "GOMAXPROCS=1").sh(`mkdir -p old/d new/d; for i in 1 2; do echo old$i >old/d/$i; echo new$i >new/d/$i; done
				faulty() { { strace -f -o /dev/null -e inject=$call:$FAULT:when=$n fcache "$@"; } 2>/dev/null || failed=yes; }
				is() { diff -r got $1 >/dev/null 2>&1; }
				for call in pwrite64 mkdirat renameat,renameat2; do
					for n in 1 2 3 4 5 6; do
						fcache save --key k old; rm -rf got
						faulty restore --key k got; [ ! -e got ] || is old || echo "half a restore: $call $n"
						faulty save --key k new; rm -rf got
						fcache restore --key k got; is old || is new || echo "half a save: $call $n"
					done
				done; echo $failed $(ls -A)`).want(0, "yes got new old\n")
		})
	}
}

func TestBadFoldersAreNamed(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("file", "")
	b.fcache("save", "file").wantMessage(2, "", "file is no folder")
	b.fcache("restore", "").wantMessage(2, "", "a path is empty")
	b.fcache("restore", "--key", "", "d").wantMessage(2, "", "the value is empty")
	b.fcache("save", "absent").wantMessage(0, "", "nothing to save in absent")
	b.sh(`fcache save "$FCACHE_DIR"`).wantMessage(2, "", "the cache's own directory")
	b.fcache("run", "--carry", "--", "true").wantMessage(125, "", "add --auto or --trace")
	b.with("FCACHE_CARRY=true").fcache("run", "--", "true").want(0, "")
	b.with("FCACHE_CARRY=maybe").fcache("run", "--auto", "--", "true").wantMessage(125, "", "FCACHE_CARRY")
}

func TestAnAbsentFolderMayBeNamedWithASlash(t *testing.T) {
	t.Parallel()
	newBox(t).sh("mkdir target; echo kept >target/file; fcache save target; rm -r target; fcache restore target/; cat target/file").want(0, "kept\n")
}
