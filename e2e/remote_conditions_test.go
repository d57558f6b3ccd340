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
			url, shared := withConditions[name](t), newBox(t)
			var fleet []*process
			for range 8 {
				fleet = append(fleet, machine(t, url).start(runArgs("cd "+shared.work+"; echo >>n; "+gate+"; echo ok", "--portable", "--verbose")...))
			}
			shared.until("each runs or waits", func() bool {
				return len(slices.DeleteFunc(slices.Clone(fleet), func(p *process) bool { return p.stderr.String() != "" })) == shared.lines("n")
			})
			shared.open()
			for _, p := range fleet {
				if o := p.wait(); o.code != 0 || o.stdout != "ok\n" || shared.lines("n") != 1 {
					t.Errorf("%d runs: %v", shared.lines("n"), o)
				}
			}
			var counts []string
			for i := range fleet {
				fleet[i] = machine(t, url).command("sh", "-c", `yes '{"op":"incr","key":"n"}' | head -10 | fcache batch`).start()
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
		machine(t, s.url).fcache("incr", "n").is(0, "1\n")
		var lost atomic.Bool
		machine(t, s.behind(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if r.Method == http.MethodPut && !strings.Contains(r.URL.Path, "probe") && !lost.Swap(true) {
				server.ServeHTTP(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler)
			}
			server.ServeHTTP(w, r)
		}).url).fcache("incr", "n").is(0, "2\n")
		if !lost.Load() {
			t.Error("no answer was lost")
		}
		machine(t, s.url).fcache("get", "n").is(0, "2")
	}
}

func TestAServerThatIgnoresConditionsGivesOutNoCount(t *testing.T) {
	t.Parallel()
	ignoring := func(header string) *objectServer {
		return startS3(t).behind(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			r.Header.Del(header)
			server.ServeHTTP(w, r)
		})
	}
	for _, s := range []*objectServer{startNginx(t), ignoring("If-Match"), ignoring("If-None-Match")} {
		b := machine(t, s.url)
		b.fcache("set", "n", "1").is(0, "")
		for _, args := range []string{"incr n", "exchange n 2", "set --if-absent fresh 2"} {
			b.fcache(strings.Fields(args)...).says(2, "", "it ignores conditional writes")
		}
		b.fcache("touch", "n").says(0, "", "it ignores conditional writes")
		b.fcache("run", "--portable", "--", "echo", "hi").is(0, "hi\n") // which shows that none of that paused the remote
		machine(t, s.url).sh("fcache run --portable --no-run -- echo hi; fcache get n; fcache get fresh").is(1, "hi\n1")
	}
}

func TestALeaseIsTakenOverOnceTheServerDatesItTooLongAgo(t *testing.T) {
	t.Parallel()
	s, shared := startLighttpd(t), newBox(t)
	args := runArgs("cd "+shared.work+"; echo >>n; "+gate, "--portable")
	holder := machine(t, s.url).start(args...)
	shared.untilLines("n", 1)
	successor := machine(t, s.later(time.Hour).url).start(args...)
	shared.untilLines("n", 2)
	shared.open()
	holder.wait().is(0, "")
	successor.wait().is(0, "")
}

func TestAServerIsTriedWithAConditionThatHoldsToo(t *testing.T) {
	t.Parallel()
	refusing := func(tags string) string {
		return startS3(t).behind(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if tag := r.Header.Get("If-Match"); strings.ContainsAny(tag, tags) {
				w.WriteHeader(http.StatusPreconditionFailed)
			} else {
				server.ServeHTTP(w, r)
			}
		}).url
	}
	const twice = "fcache run -- echo hi; fcache run --force -- echo hi; "
	machine(t, refusing(`"`)).sh(twice+"fcache incr n; fcache incr n").is(0, "hi\nhi\n1\n2\n") // as Ceph 16 does
	machine(t, refusing("0123456789abcdef")).sh(twice+"fcache incr n").says(2, "hi\nhi\n", "it refuses a conditional write")
}
