//go:build unix

package e2e

import (
	"net"
	"os"
	"strconv"
	"sync"
	"testing"
)

// newMachine returns a box with a cache of its own, and with this remote.
// Its time-out is long, so that a busy server is not taken for a hung one.
func newMachine(t testing.TB, url string) *box {
	return newBox(t).with(staticCredentials...).with("FCACHE_REMOTE="+url, "FCACHE_REMOTE_TIMEOUT=20s")
}

// newMachineWithDefaultTimeout is for tests in which the server does hang.
func newMachineWithDefaultTimeout(t testing.TB, url string) *box {
	return newMachine(t, url).with("FCACHE_REMOTE_TIMEOUT=")
}

var usedPorts sync.Map

// freePort returns a port that no other test has. It stays below the range
// that the OS hands out to clients, so that no client takes the port first.
func freePort(t testing.TB) string {
	const lowest, limit = 20000, 32000
	// Test processes that run side by side begin at different ports.
	first := lowest + (os.Getpid()%100)*100
	for port := first; port < limit; port++ {
		if _, used := usedPorts.LoadOrStore(port, true); used {
			continue
		}
		if listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port)); err == nil {
			check(t, listener.Close())
			return strconv.Itoa(port)
		}
	}
	t.Fatal("no port is free")
	return ""
}

// conditionalServers has a function for each kind of server with conditional writes. It starts the server, and returns its URL.
var conditionalServers = map[string]func(testing.TB) string{
	"Redis":                  func(t testing.TB) string { return startRedis(t).url() },
	"cluster":                startCluster,
	"sentinel":               startSentinel,
	"TLS":                    startRedisWithTLS,
	"S3":                     func(t testing.TB) string { return startS3(t).url },
	"lighttpd":               func(t testing.TB) string { return startLighttpd(t).url },
	"lighttpd with no types": func(t testing.TB) string { return startLighttpdWith(t, "").url },
}
