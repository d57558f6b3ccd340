//go:build unix

package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// redis is a real server on loopback.
type redis struct {
	b             *box
	port, tlsPort string
	args          []string
	process       *process
}

var usedPorts sync.Map

// freePort stays below the range that the OS hands out, so that no client takes the port first.
func freePort(t testing.TB) string {
	for port := 20000 + os.Getpid()%100*100; port < 32000; port++ {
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

func startRedis(t testing.TB, args ...string) *redis {
	need(t, "redis-server", "redis-cli")
	r := &redis{b: newBox(t), port: freePort(t)}
	r.args = slices.Concat([]string{"--bind", "127.0.0.1", "--port", r.port, "--save", ""}, args)
	r.start()
	return r
}

func (r *redis) start() {
	r.process = r.b.command("redis-server", r.args...).start()
	r.b.t.Cleanup(r.stop)
	r.b.waitUntil("Redis answers", func() bool {
		return r.b.command("redis-cli", "-h", "127.0.0.1", "-p", r.port, "ping").start().wait().code == 0
	})
}

func (r *redis) stop() {
	if r.process.ProcessState == nil {
		_ = r.process.Process.Kill()
		r.process.wait()
	}
}

func (r *redis) freeze() { check(r.b.t, r.process.Process.Signal(syscall.SIGSTOP)) }

func (r *redis) address() string { return "127.0.0.1:" + r.port }
func (r *redis) url() string     { return "redis://" + r.address() }

func (r *redis) cli(args ...string) string {
	r.b.t.Helper()
	return strings.TrimSpace(r.b.command("redis-cli", append([]string{"-h", "127.0.0.1", "-p", r.port}, args...)...).start().wait().output())
}

func (r *redis) keys(pattern string) []string { return strings.Fields(r.cli("keys", pattern)) }

func startCluster(t testing.TB) string {
	nodes := startClusterNodes(t, false)
	return "redis+cluster://" + nodes[0].address() + "," + nodes[1].address()
}

// startClusterNodes starts a Cluster of three masters. With secure, they talk TLS, on the port of their tlsPort.
func startClusterNodes(t testing.TB, secure bool, args ...string) (nodes []*redis) {
	var firstBus string
	for i, slots := range [][]string{{"0", "5460"}, {"5461", "10921"}, {"10922", "16383"}} {
		bus, tlsPort := freePort(t), "0"
		if secure {
			tlsPort = freePort(t)
		}
		node := startRedis(t, append([]string{"--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-announce-ip", "127.0.0.1", "--tls-port", tlsPort}, args...)...)
		node.cli("cluster", "addslotsrange", slots[0], slots[1])
		if nodes, node.tlsPort = append(nodes, node), tlsPort; i == 0 {
			firstBus = bus
		} else {
			node.cli("cluster", "meet", "127.0.0.1", nodes[0].port, firstBus)
		}
	}
	for _, node := range nodes {
		node.b.waitUntil("the cluster is up", func() bool {
			time.Sleep(100 * time.Millisecond)
			return strings.Contains(node.cli("cluster", "info"), "cluster_state:ok")
		})
	}
	return nodes
}

func startSentinel(t testing.TB) string {
	master := startRedis(t, "--requirepass", "of-master")
	s := startSentinelFor(t, master.port, "requirepass of-sentinel", "sentinel auth-pass main of-master")
	return "redis+sentinel://:of-master@" + s.address() + "/main/1?sentinel_password=of-sentinel"
}

// startSentinelFor starts a Sentinel, to which the master is "main".
func startSentinelFor(t testing.TB, masterPort string, settings ...string) *redis {
	s := &redis{b: newBox(t), port: freePort(t), args: []string{"sentinel.conf", "--sentinel"}}
	s.b.write("sentinel.conf", "bind 127.0.0.1\nport "+s.port+"\nsentinel monitor main 127.0.0.1 "+masterPort+" 1\n"+strings.Join(settings, "\n")+"\n")
	s.start()
	return s
}

// newCertificate returns a file with a key and its certificate, which is for one host and its own authority.
func newCertificate(t testing.TB, host string) string {
	b := newBox(t)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), DNSNames: []string{host},
		IsCA: true, BasicConstraintsValid: true,
	}
	if ip := net.ParseIP(host); ip != nil {
		template.DNSNames, template.IPAddresses = nil, []net.IP{ip}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	b.write("tls.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))+
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
	return b.path("tls.pem")
}

func tlsArgs(file string) []string {
	return []string{"--tls-cert-file", file, "--tls-key-file", file, "--tls-ca-cert-file", file}
}

// startRedisWithTLS wants a client certificate, and an ACL user with only the rights that docs/remotes.md lists.
func startRedisWithTLS(t testing.TB) string {
	file, port := newCertificate(t, "127.0.0.1"), freePort(t)
	r := startRedis(t, append(tlsArgs(file), "--tls-port", port)...)
	r.addDocumentedUser("trusted", "p/w")
	r.cli("acl", "setuser", "default", "off")
	return "rediss://trusted:p%2Fw@127.0.0.1:" + port + "?ca=" + file + "&cert=" + file + "&key=" + file
}

func (r *redis) addDocumentedUser(name, password string) {
	page, err := os.ReadFile(repoRoot + "/docs/remotes.md")
	check(r.b.t, err)
	_, rule, _ := strings.Cut(string(page), "ACL SETUSER "+name+" ")
	rule, _, _ = strings.Cut(rule, "\n")
	if answer := r.cli(append([]string{"acl", "setuser", name}, strings.Fields(strings.ReplaceAll(rule, "PASSWORD", password))...)...); answer != "OK" {
		r.b.t.Fatal(answer)
	}
}

// newMachine returns a box with a directory of its own, and this remote. It takes no busy server for a hung one.
func newMachine(t testing.TB, url string) *box {
	return newBox(t).with(staticAWS...).with("FCACHE_REMOTE="+url, "FCACHE_REMOTE_TIMEOUT=20s")
}

// newMachineWithDefaultTimeout is machine with the default time-out.
func newMachineWithDefaultTimeout(t testing.TB, url string) *box {
	return newMachine(t, url).with("FCACHE_REMOTE_TIMEOUT=")
}
