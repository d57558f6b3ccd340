//go:build unix

package e2e

import (
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// startTunnel passes connections on to a server. For each it asks what to do before a piece goes up, and before one goes down.
func startTunnel(t testing.TB, server string, hooks func() (up, down func(size int))) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			upstream, err := net.Dial("tcp", server)
			if err != nil {
				return
			}
			up, down := hooks()
			go relay(client, upstream, down)
			go relay(upstream, client, up)
		}
	}()
	return listener.Addr().String()
}

func relay(to, from net.Conn, beforeEachWrite func(size int)) {
	defer to.Close()
	buffer := make([]byte, 16<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		beforeEachWrite(n)
		_, _ = to.Write(buffer[:n])
	}
}

// countRoundTrips starts a proxy. It counts each time that a client speaks after the server has, or first.
func countRoundTrips(t testing.TB, server string) (address string, roundTrips *atomic.Int64) {
	roundTrips = new(atomic.Int64)
	return startTunnel(t, server, func() (up, down func(int)) {
		var isClientsTurn atomic.Bool
		up = func(int) {
			if !isClientsTurn.Swap(true) {
				roundTrips.Add(1)
			}
		}
		return up, func(int) { isClientsTurn.Store(false) }
	}), roundTrips
}

func TestATransferThatMovesIsNeverDropped(t *testing.T) {
	t.Parallel()
	for name, link := range map[string]struct {
		size     string
		byteRate int
	}{"a tunnel": {"4500000", 500_000}, "a crawl": {"200000", 25_000}} {
		r, s := startRedis(t), startS3(t)
		for _, server := range []struct{ url, address string }{{r.url(), r.address()}, {s.url, strings.TrimPrefix(s.origin, "http://")}} {
			t.Run(name+" to "+server.url[:2], func(t *testing.T) {
				t.Parallel()
				pace := func(size int) { time.Sleep(time.Duration(size) * time.Second / time.Duration(link.byteRate)) }
				slow := startTunnel(t, server.address, func() (up, down func(int)) { return pace, func(size int) { pace(size / 3) } })
				url := strings.Replace(server.url, server.address, slow, 1)
				writer := newMachineWithDefaultTimeout(t, url)
				writer.sh("head -c "+link.size+" /dev/urandom >big; fcache set k <big").want(0, "")
				newMachineWithDefaultTimeout(t, url).sh("fcache get k | cmp - "+writer.path("big")).want(0, "")
			})
		}
	}
}

func TestAnUploadThatHasStalledIsGivenUp(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	stalled := startTunnel(t, r.address(), func() (up, down func(int)) {
		return func(size int) {
			if size > 1000 {
				<-t.Context().Done()
			}
		}, func(int) {}
	})
	newMachineWithDefaultTimeout(t, "redis://"+stalled).sh("head -c 20M /dev/urandom | fcache set k").wantMessage(0, "", "no answer")
}

func TestALargeValueTakesFewRoundTripsToRedis(t *testing.T) {
	t.Parallel()
	address, roundTrips := countRoundTrips(t, startRedis(t).address())
	for _, script := range []string{"head -c 100M /dev/zero | fcache set k", "fcache get k | cmp - <(head -c 100M /dev/zero)"} {
		newMachine(t, "redis://"+address).sh(script).want(0, "")
		if made := roundTrips.Swap(0); made > 8 {
			t.Errorf("%s took %d round trips", script, made)
		}
	}
}
