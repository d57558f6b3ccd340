//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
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
			url := conditionalServers[name](t)
			wantOneRunAmong(t, url, 8)
			wantEachCountOnce(t, url, 8, 10)
		})
	}
}

// wantOneRunAmong has several machines miss one command together, and wants only one of them to run it.
func wantOneRunAmong(t *testing.T, url string, machines int) {
	shared := newBox(t)
	args := runArgs("cd "+shared.workDir+"; echo >>tally; "+waitAtGate+"; echo ok", "--portable", "--verbose")
	var fleet []*process
	for range machines {
		fleet = append(fleet, newMachine(t, url).start(args...))
	}
	shared.waitUntil("each machine runs or waits", func() bool {
		waiting := 0
		for _, p := range fleet {
			if p.stderr.String() != "" { // With --verbose, a caller says that it waits.
				waiting++
			}
		}
		return waiting+shared.countLines("tally") == machines
	})
	shared.openGate()
	for _, p := range fleet {
		p.wait().wantResult(0, "ok\n")
	}
	shared.wantRuns(1)
}

// wantEachCountOnce has several machines add to the new counter n at once.
// It wants them to get each count from 1 upwards exactly once.
func wantEachCountOnce(t *testing.T, url string, machines, incrsEach int) {
	script := fmt.Sprintf(`yes '{"op":"incr","key":"n"}' | head -%d | fcache batch`, incrsEach)
	var fleet []*process
	for range machines {
		fleet = append(fleet, newMachine(t, url).command("sh", "-c", script).start())
	}
	var answers string
	for _, p := range fleet {
		answers += p.wait().output()
	}
	for count := 1; count <= machines*incrsEach; count++ {
		if times := strings.Count(answers, fmt.Sprintf(`"value":"%d"`, count)); times != 1 {
			t.Errorf("the count %d was given out %d times", count, times)
		}
	}
}

func TestAWriteWhoseAnswerIsLostCountsOnce(t *testing.T) {
	t.Parallel()
	for _, s := range []*objectServer{startS3(t), startLighttpd(t)} {
		newMachine(t, s.url).fcache("incr", "n").want(0, "1\n")
		var lost atomic.Bool
		losingAnAnswer := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			writesTheEntry := r.Method == http.MethodPut && !strings.Contains(r.URL.Path, "probe")
			if writesTheEntry && lost.CompareAndSwap(false, true) {
				server.ServeHTTP(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler) // This closes the connection with no answer.
			}
			server.ServeHTTP(w, r)
		})
		newMachine(t, losingAnAnswer.url).fcache("incr", "n").want(0, "2\n")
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
		// This record reaches the other machine, so the refusals above did not make fcache skip the remote.
		b.fcache("run", "--portable", "--", "echo", "hi").want(0, "hi\n")
		newMachine(t, s.url).sh("fcache run --portable --no-run -- echo hi; fcache get n; fcache get fresh").want(1, "hi\n1")
	}
}

func TestALeaseIsTakenOverOnceTheServerDatesItTooLongAgo(t *testing.T) {
	t.Parallel()
	s := startLighttpd(t)
	shared := newBox(t)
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
	// refusing returns the URL of a server that refuses each If-Match that has one of these characters.
	refusing := func(characters string) string {
		return startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if tag := r.Header.Get("If-Match"); strings.ContainsAny(tag, characters) {
				w.WriteHeader(http.StatusPreconditionFailed)
			} else {
				server.ServeHTTP(w, r)
			}
		}).url
	}
	const twice = "fcache run -- echo hi; fcache run --force -- echo hi; "
	newMachine(t, refusing(`"`)).sh(twice+"fcache incr n; fcache incr n").want(0, "hi\nhi\n1\n2\n") // Ceph 16 refuses a quoted ETag.
	newMachine(t, refusing("0123456789abcdef")).sh(twice+"fcache incr n").wantMessage(2, "hi\nhi\n", "it refuses a conditional write")
}
