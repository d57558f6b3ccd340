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
		spoilt := [][]byte{other, {}, whole[:20], whole[:300], whole[:len(whole)-1]}
		for _, at := range []int{0, 24, 25, 28, 29 + int(whole[24]) + 20, len(whole) / 2, len(whole) - 1} {
			altered := bytes.Clone(whole)
			altered[at] ^= 1
			spoilt = append(spoilt, altered)
		}
		b := newMachine(t, s.url)
		for _, content := range spoilt {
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
		var midway, over atomic.Bool
		var passed atomic.Int64
		killed := make(chan struct{})
		slow := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			body := r.Body
			r.Body = io.NopCloser(readerFunc(func(p []byte) (int, error) {
				n, err := body.Read(p)
				if passed.Add(int64(n)) > 10<<20 && !midway.Swap(true) {
					<-killed
				}
				return n, err
			}))
			defer func() { over.Store(midway.Load()) }()
			server.ServeHTTP(w, r)
		})
		b := newMachine(t, slow.url)
		p := b.command("sh", "-c", "head -c 40M /dev/zero | fcache set k").start()
		b.waitUntil("a part is uploaded", midway.Load)
		newMachine(t, s.url).fcache("get", "k").want(0, "old")
		check(t, p.killAll())
		p.wait()
		close(killed)
		b.waitUntil("the upload has ended", over.Load)
		newMachine(t, s.url).fcache("get", "k").want(0, "old")
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestAFailingServerCostsOneWarningWhereverItFails(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		newMachine(t, s.url).fcache("set", "the folder", "is there").want(0, "")
		counting, requests := s.withRequestLog()
		newMachine(t, counting.url).fcache("run", "--", "true").want(0, "")
		methods := strings.Fields(requests.take())
		if !strings.HasSuffix(t.Name(), "nginx") { // a lease that cannot be released just runs out
			methods = methods[:len(methods)-2]
		}
		if len(methods) == 0 {
			t.Fatal("a miss made no request that could fail")
		}
		type trial struct {
			*process
			b      *box
			failed *requestLog
			hung   bool
		}
		var trials []trial
		for good := range methods {
			var requests, failed requestLog
			var waiting atomic.Bool
			hung := good%2 == 0 != strings.HasSuffix(t.Name(), "lighttpd") // so each request hangs on one server, and is refused on another
			b := newMachine(t, s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
				switch {
				case requests.add(r) <= good:
					server.ServeHTTP(w, r)
				case hung:
					if !waiting.Swap(true) { // not a renewal of the lease, which waits side by side
						failed.add(r)
						defer waiting.Store(false)
					}
					_, _ = io.Copy(io.Discard, r.Body)
					<-r.Context().Done()
				default:
					w.WriteHeader(http.StatusForbidden)
				}
			}).url).with("FCACHE_REMOTE_TIMEOUT=5s")
			trials = append(trials, trial{b.start("run", "--", "echo", "hi"), b, &failed, hung})
		}
		for good, each := range trials {
			message := "403 Forbidden"
			if each.hung {
				message = "no answer in 5s"
			}
			each.wait().wantMessage(0, "hi\n", message)
			each.b.fcache("run", "--", "true").want(0, "")
			if waited := each.failed.take(); each.hung && waited != methods[good] {
				t.Errorf("after %d good requests it waited for %s", good, waited)
			}
		}
	})
}

func TestThrottlingAndPassingFailuresAreTriedAgain(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		var requests requestLog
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
		always := s.behindProxy(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.WriteHeader(http.StatusTooManyRequests)
		})
		newMachine(t, always.url).fcache("get", "k").wantMessage(1, "", "429 Too Many Requests")
	})
}

// withClockAhead returns the server with its clock put forward.
func (s *objectServer) withClockAhead(by time.Duration) *objectServer {
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		w.Header().Set("Date", time.Now().Add(by).UTC().Format(http.TimeFormat))
		server.ServeHTTP(w, r)
	})
}

func TestPurgeRemovesExpiredObjectsAndOldLeases(t *testing.T) {
	eachObjectServer(t, func(t *testing.T, s *objectServer) {
		a := newMachine(t, s.url)
		a.sh("fcache set --ttl 1ns gone v; fcache set kept v; fcache run -- true").want(0, "")
		record := strings.TrimSpace(a.fcache("list", "--prefix", "run:").output())
		o := newMachine(t, s.withClockAhead(time.Hour).url).fcache("purge", "--also-remote")
		if strings.HasSuffix(t.Name(), "nginx") {
			o.wantMessage(2, "", "it has no PROPFIND")
			return
		}
		o.want(0, "")
		for object, want := range map[[2]string]int{{"gone", ".bin"}: 404, {"kept", ".bin"}: 200, {record, ".bin"}: 200, {record, ".lease.bin"}: 404} {
			if status, _ := s.requestObject("GET", object[0], object[1], nil); status != want {
				t.Errorf("%v: %d", object, status)
			}
		}
	})
}

func TestAListingOfS3GoesOnPastAPage(t *testing.T) {
	t.Parallel()
	s := startS3(t)
	newMachine(t, s.url).sh("for k in $(seq 7); do fcache set $k v; done").want(0, "")
	var pages atomic.Int32
	newMachine(t, s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.URL.Query().Has("list-type") {
			pages.Add(1)
			r.URL.RawQuery += "&max-keys=3"
		}
		server.ServeHTTP(w, r)
	}).url).fcache("list", "--also-remote").want(0, "1\n2\n3\n4\n5\n6\n7\n")
	if pages.Load() != 3 {
		t.Errorf("the listing took %d pages, want 3", pages.Load())
	}
}

func TestAFrozenObjectStillOpens(t *testing.T) {
	t.Parallel()
	b := newMachine(t, serve(t, http.FileServer(http.Dir(repoRoot+"/testdata")))+"/format-2-objects")
	b.fcache("get", "frozen").want(0, "a value")
}

func TestAValueTooLargeForTheServerDoesNotPauseIt(t *testing.T) {
	t.Parallel()
	s := startNginx(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.ContentLength > 1000 {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
			return
		}
		server.ServeHTTP(w, r)
	})
	b := newMachine(t, s.url)
	b.sh("seq 1000 | fcache set big").wantMessage(0, "", "a value of this size is not possible")
	b.fcache("set", "little", "1").want(0, "")
	newMachine(t, s.url).fcache("get", "little").want(0, "1")
}
