//go:build unix

package e2e

import (
	"bytes"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestASecondMachineHitsInOneRequestAndAtTheTrueAge(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		s, requests := s.withRequestLog()
		a, b := newMachine(t, s.url), newMachine(t, s.url)
		args := runArgs("echo $$", "--portable")
		first := a.fcache(args...).output()
		written := time.Now().Add(-30 * time.Minute).UTC().Format(time.RFC3339)
		a.sh(`echo '{"key":"k","value":"v","ttl":"1h","written_at":"`+written+`"}' | fcache import --also-remote`).want(0, "")
		requests.take()
		b.fcache(args...).want(0, first)
		if made := requests.take(); made != "GET" {
			t.Error("a hit took", made)
		}
		b.fcache("has", "--max-age", "29m", "k").want(1, "")
		b.fcache("get", "--max-age", "31m", "k").want(0, "v")
		a.sh("fcache set --ttl 1ns brief v; fcache remove k").want(0, "")
		newMachine(t, s.url).sh("fcache get brief || fcache get k").want(1, "")
	})
}

func TestACutOrAlteredObjectIsAMiss(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		newMachine(t, s.url).sh("seq 100000 | fcache set k; fcache set other v").want(0, "")
		whole := s.getObject("k")
		other := s.getObject("other")
		damaged := [][]byte{other, {}, whole[:20], whole[:300], whole[:len(whole)-1]}
		// These are offsets in an object, as docs/reference/format.md gives them.
		const magicAt, paddingLengthAt, headLengthAt, paddingAt = 0, 24, 25, 29
		headAt := paddingAt + int(whole[paddingLengthAt])
		for _, at := range []int{magicAt, paddingLengthAt, headLengthAt, headLengthAt + 3, headAt + 20, len(whole) / 2, len(whole) - 1} {
			altered := bytes.Clone(whole)
			altered[at] ^= 1
			damaged = append(damaged, altered)
		}
		b := newMachine(t, s.url)
		for _, content := range damaged {
			s.putObject("k", content)
			b.fcache("get", "k").want(1, "")
			wantEmptyCache(b)
		}
		s.putObject("k", whole)
		b.sh("fcache get k | cmp - <(seq 100000)").want(0, "")
	})
}

func TestAKilledUploadShowsNothing(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		newMachine(t, s.url).fcache("set", "k", "old").want(0, "")
		var stalled, ended atomic.Bool
		var uploaded atomic.Int64
		killed := make(chan struct{})
		// The proxy stalls the upload after 10 MiB, until the writer has been killed.
		stalling := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			body := r.Body
			r.Body = io.NopCloser(readerFunc(func(p []byte) (int, error) {
				n, err := body.Read(p)
				total := uploaded.Add(int64(n))
				if total > 10<<20 && stalled.CompareAndSwap(false, true) {
					<-killed
				}
				return n, err
			}))
			defer func() { ended.Store(stalled.Load()) }()
			server.ServeHTTP(w, r)
		})
		b := newMachine(t, stalling.url)
		p := b.command("sh", "-c", "head -c 40M /dev/zero | fcache set k").start()
		b.waitUntil("the upload has stalled", stalled.Load)
		newMachine(t, s.url).fcache("get", "k").want(0, "old")
		check(t, p.killAll())
		p.wait()
		close(killed)
		b.waitUntil("the upload has ended", ended.Load)
		newMachine(t, s.url).fcache("get", "k").want(0, "old")
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// failingAfter returns the same server, but it answers 502 once it has served a number of requests.
func (s *objectServer) failingAfter(served int) *objectServer {
	var requests requestLog
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if requests.add(r) <= served {
			server.ServeHTTP(w, r)
			return
		}
		w.WriteHeader(http.StatusBadGateway)
	})
}

// hangingAfter returns the same server, but it stops answering once it has served a number of requests.
// The log has each request that fcache then waited for.
func (s *objectServer) hangingAfter(served int) (*objectServer, *requestLog) {
	var requests, waitedFor requestLog
	var isWaiting atomic.Bool
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if requests.add(r) <= served {
			server.ServeHTTP(w, r)
			return
		}
		// A renewal of the lease may come while another request hangs. It adds no wait, so it is not logged.
		if isWaiting.CompareAndSwap(false, true) {
			waitedFor.add(r)
			defer isWaiting.Store(false)
		}
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}), &waitedFor
}

// requestsThatAMissNeeds returns the methods of the requests whose failure a miss of run must report.
func (s *objectServer) requestsThatAMissNeeds() []string {
	newMachine(s.t, s.url).fcache("set", "the folder", "is there").want(0, "")
	logged, requests := s.withRequestLog()
	newMachine(s.t, logged.url).fcache("run", "--", "true").want(0, "")
	methods := strings.Fields(requests.take())
	hasLeases := s.name != "nginx"
	if hasLeases {
		// The last two requests release the lease. If they fail, the lease just runs out.
		methods = methods[:len(methods)-2]
	}
	if len(methods) == 0 {
		s.t.Fatal("a miss made no request that could fail")
	}
	return methods
}

func TestAFailingServerCostsOneWarningWhereverItFails(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		type failureTrial struct {
			machine   *box
			run       *process
			message   string
			waitedFor *requestLog // nil if the server answers
		}
		methods := s.requestsThatAMissNeeds()
		// All the trials start at once, so that their time-outs overlap.
		trials := make([]failureTrial, len(methods))
		for served := range trials {
			// Hangs and errors take turns. lighttpd has the other turn, so that each request meets both.
			hangs := served%2 == 0
			if s.name == "lighttpd" {
				hangs = !hangs
			}
			trial := &trials[served]
			var failing *objectServer
			if hangs {
				failing, trial.waitedFor = s.hangingAfter(served)
				trial.message = "no answer in 5s"
			} else {
				failing = s.failingAfter(served)
				trial.message = "502 Bad Gateway"
			}
			trial.machine = newMachine(t, failing.url).with("FCACHE_REMOTE_TIMEOUT=5s")
			trial.run = trial.machine.start("run", "--", "echo", "hi")
		}
		for served, trial := range trials {
			trial.run.wait().wantMessage(0, "hi\n", trial.message)
			trial.machine.fcache("run", "--", "true").want(0, "") // The next call skips the remote.
			if trial.waitedFor == nil {
				continue
			}
			if waited := trial.waitedFor.take(); waited != methods[served] {
				t.Errorf("after %d good requests it waited for %q, want only %s", served, waited, methods[served])
			}
		}
	})
}

func TestThrottlingAndPassingFailuresAreTriedAgain(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		var requests requestLog
		// Only every third request gets through.
		url := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			switch requests.add(r) % 3 {
			case 1:
				http.Error(w, "<Error><Code>SlowDown</Code></Error>", http.StatusServiceUnavailable)
			case 2:
				w.WriteHeader(http.StatusBadGateway)
			default:
				server.ServeHTTP(w, r)
			}
		}).url
		newMachine(t, s.url).fcache("set", "k", "old").want(0, "")
		newMachine(t, url).fcache("set", "k", "v").want(0, "")
		newMachine(t, url).fcache("get", "k").want(0, "v")
		alwaysThrottling := s.behindProxy(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.WriteHeader(http.StatusTooManyRequests)
		})
		newMachine(t, alwaysThrottling.url).fcache("get", "k").wantMessage(1, "", "429 Too Many Requests")
	})
}

func TestPurgeRemovesExpiredObjectsAndOldLeases(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		a := newMachine(t, s.url)
		a.sh("fcache set --ttl 1ns gone v; fcache set kept v; fcache run -- true").want(0, "")
		record := strings.TrimSpace(a.fcache("list", "--prefix", "run:").output())
		o := newMachine(t, s.withClockAhead(time.Hour).url).fcache("purge", "--also-remote")
		if s.name == "nginx" {
			o.wantMessage(2, "", "it has no PROPFIND")
			return
		}
		o.want(0, "")
		for _, c := range []struct {
			key, suffix string
			status      int
		}{
			{"gone", ".bin", http.StatusNotFound},
			{"kept", ".bin", http.StatusOK},
			{record, ".bin", http.StatusOK},
			{record, ".lease.bin", http.StatusNotFound},
		} {
			if status, _ := s.requestObject(http.MethodGet, c.key, c.suffix, nil); status != c.status {
				t.Errorf("%s of %s: status %d, want %d", c.suffix, c.key, status, c.status)
			}
		}
	})
}

func TestAListingOfS3GoesOnPastAPage(t *testing.T) {
	t.Parallel()
	s := startS3(t)
	newMachine(t, s.url).sh("for k in $(seq 7); do fcache set $k v; done").want(0, "")
	var pages atomic.Int32
	threeToAPage := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Has("list-type") {
			pages.Add(1)
			r.URL.RawQuery += "&max-keys=3"
		}
		server.ServeHTTP(w, r)
	})
	newMachine(t, threeToAPage.url).fcache("list", "--also-remote").want(0, "1\n2\n3\n4\n5\n6\n7\n")
	if pages.Load() != 3 {
		t.Errorf("the listing took %d pages, want 3", pages.Load())
	}
}

func TestAFrozenObjectStillOpens(t *testing.T) {
	t.Parallel()
	b := newMachine(t, serve(t, http.FileServer(http.Dir(repoRoot+"/testdata")))+"/format-2-objects")
	b.fcache("get", "frozen").want(0, "a value")
}

func TestAValueTooLargeForTheServerIsNamedAndDoesNotPauseIt(t *testing.T) {
	t.Parallel()
	for _, s := range []*objectServer{startLighttpd(t), startS3(t)} {
		url := s.behindNginxCache("client_max_body_size 1m;").url
		b := newMachine(t, url)
		b.sh("head -c 3M /dev/zero | fcache set big").wantMessage(0, "", "PUT of 3.0 MiB: 413 Request Entity Too Large, so a value of this size is not possible")
		b.sh("head -c 9M /dev/zero | fcache set big").wantMessage(0, "", "client_max_body_size")
		b.fcache("set", "little", "1").want(0, "")
		newMachine(t, url).fcache("get", "little").want(0, "1")
	}
}
