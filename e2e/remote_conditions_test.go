//go:build unix

package e2e

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestEightMachinesRunACommandOnceAndShareNoCount(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"Redis", "S3", "lighttpd", "lighttpd with no types"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url, shared := conditionalServers[name](t), newBox(t)
			var fleet []*process
			for range 8 {
				fleet = append(fleet, newMachine(t, url).start(runArgs("cd "+shared.workDir+"; echo >>tally; "+waitAtGate+"; echo ok", "--portable", "--verbose")...))
			}
			shared.waitUntil("each runs or waits", func() bool {
				return len(slices.DeleteFunc(slices.Clone(fleet), func(p *process) bool { return p.stderr.String() != "" })) == shared.countLines("tally")
			})
			shared.openGate()
			for _, p := range fleet {
				if o := p.wait(); o.code != 0 || o.stdout != "ok\n" || shared.countLines("tally") != 1 {
					t.Errorf("%d runs: %v", shared.countLines("tally"), o)
				}
			}
			var counts []string
			for i := range fleet {
				fleet[i] = newMachine(t, url).command("sh", "-c", `yes '{"op":"incr","key":"n"}' | head -10 | fcache batch`).start()
			}
			for _, p := range fleet {
				counts = slices.AppendSeq(counts, strings.Lines(p.wait().output()))
			}
			if slices.Sort(counts); len(slices.Compact(counts)) != 80 {
				t.Error("a count was given out twice")
			}
		})
	}
}

func TestAWriteWhoseAnswerIsLostCountsOnce(t *testing.T) {
	t.Parallel()
	for _, s := range []*objectServer{startS3(t), startLighttpd(t)} {
		newMachine(t, s.url).fcache("incr", "n").want(0, "1\n")
		var lost atomic.Bool
		newMachine(t, s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if r.Method == http.MethodPut && !strings.Contains(r.URL.Path, "probe") && !lost.Swap(true) {
				server.ServeHTTP(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler)
			}
			server.ServeHTTP(w, r)
		}).url).fcache("incr", "n").want(0, "2\n")
		if !lost.Load() {
			t.Error("no answer was lost")
		}
		newMachine(t, s.url).fcache("get", "n").want(0, "2")
	}
}

func TestAServerThatIgnoresConditionsGivesOutNoCount(t *testing.T) {
	t.Parallel()
	ignoring := func(header string) *objectServer {
		return startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			r.Header.Del(header)
			server.ServeHTTP(w, r)
		})
	}
	for _, s := range []*objectServer{startNginx(t), ignoring("If-Match"), ignoring("If-None-Match")} {
		b := newMachine(t, s.url)
		b.fcache("set", "n", "1").want(0, "")
		for _, args := range []string{"incr n", "exchange n 2", "set --if-absent fresh 2"} {
			b.fcache(strings.Fields(args)...).wantMessage(2, "", "it ignores conditional writes")
		}
		b.fcache("touch", "n").wantMessage(0, "", "it ignores conditional writes")
		b.fcache("run", "--portable", "--", "echo", "hi").want(0, "hi\n") // which shows that none of that paused the remote
		newMachine(t, s.url).sh("fcache run --portable --no-run -- echo hi; fcache get n; fcache get fresh").want(1, "hi\n1")
	}
}

func TestALeaseIsTakenOverOnceTheServerDatesItTooLongAgo(t *testing.T) {
	t.Parallel()
	s, shared := startLighttpd(t), newBox(t)
	args := runArgs("cd "+shared.workDir+"; echo >>tally; "+waitAtGate, "--portable")
	holder := newMachine(t, s.url).start(args...)
	shared.waitForLines("tally", 1)
	successor := newMachine(t, s.withClockAhead(time.Hour).url).start(args...)
	shared.waitForLines("tally", 2)
	shared.openGate()
	holder.wait().want(0, "")
	successor.wait().want(0, "")
}

func TestAServerIsTriedWithAConditionThatHoldsToo(t *testing.T) {
	t.Parallel()
	refusing := func(tags string) string {
		return startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if tag := r.Header.Get("If-Match"); strings.ContainsAny(tag, tags) {
				w.WriteHeader(http.StatusPreconditionFailed)
			} else {
				server.ServeHTTP(w, r)
			}
		}).url
	}
	const twice = "fcache run -- echo hi; fcache run --force -- echo hi; "
	newMachine(t, refusing(`"`)).sh(twice+"fcache incr n; fcache incr n").want(0, "hi\nhi\n1\n2\n") // asUser Ceph 16 does
	newMachine(t, refusing("0123456789abcdef")).sh(twice+"fcache incr n").wantMessage(2, "hi\nhi\n", "it refuses a conditional write")
}
