//go:build unix

package e2e

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// redis is a real server on loopback.
type redis struct {
	b             *box
	port, tlsPort string
	program       string
	args          []string
	process       *process
}

func startRedis(t testing.TB, args ...string) *redis {
	return startRedisProgram(t, "redis-server", args...)
}

func startRedisProgram(t testing.TB, program string, args ...string) *redis {
	need(t, program, "redis-cli")
	r := &redis{b: newBox(t), program: program, port: freePort(t)}
	r.args = slices.Concat([]string{"--bind", "127.0.0.1", "--port", r.port, "--save", ""}, args)
	r.start()
	return r
}

func (r *redis) start() {
	r.process = r.b.startServer(r.program, r.args...)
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

// freeze makes the server hang: it accepts connections, and never answers.
func (r *redis) freeze() { check(r.b.t, r.process.Process.Signal(syscall.SIGSTOP)) }

func (r *redis) address() string { return "127.0.0.1:" + r.port }
func (r *redis) url() string     { return "redis://" + r.address() }

// cli sends a command with redis-cli, and returns the answer. An error from Redis is an answer too.
func (r *redis) cli(args ...string) string {
	r.b.t.Helper()
	args = append([]string{"-h", "127.0.0.1", "-p", r.port}, args...)
	answer := r.b.command("redis-cli", args...).start().wait().output()
	return strings.TrimSpace(answer)
}

func (r *redis) keys(pattern string) []string { return strings.Fields(r.cli("keys", pattern)) }

// startCluster returns the URL of a new Cluster. The URL names only two of the three nodes.
func startCluster(t testing.TB) string {
	nodes := startClusterNodes(t, "")
	return "redis+cluster://" + nodes[0].address() + "," + nodes[1].address()
}

// startClusterNodes starts a Cluster of three masters. Unless certificate
// is empty, the nodes talk TLS to each other, and to clients on their tlsPort.
func startClusterNodes(t testing.TB, certificate string) (nodes []*redis) {
	var firstBusPort string
	for i, slots := range []struct{ first, last string }{{"0", "5460"}, {"5461", "10921"}, {"10922", "16383"}} {
		busPort := freePort(t)
		args := []string{"--cluster-enabled", "yes", "--cluster-port", busPort, "--cluster-announce-ip", "127.0.0.1"}
		var tlsPort string
		if certificate != "" {
			tlsPort = freePort(t)
			args = slices.Concat(args, tlsArgs(certificate), []string{"--tls-port", tlsPort, "--tls-cluster", "yes"})
		}
		node := startRedis(t, args...)
		node.tlsPort = tlsPort
		node.cli("cluster", "addslotsrange", slots.first, slots.last)
		if i == 0 {
			firstBusPort = busPort
		} else {
			node.cli("cluster", "meet", "127.0.0.1", nodes[0].port, firstBusPort)
		}
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		node.b.waitUntil("the cluster is up", func() bool {
			time.Sleep(100 * time.Millisecond)
			return strings.Contains(node.cli("cluster", "info"), "cluster_state:ok")
		})
	}
	return nodes
}

// startSentinel returns the URL of a new Sentinel and its master, each with a password of its own.
func startSentinel(t testing.TB) string {
	master := startRedis(t, "--requirepass", "of-master")
	s := startSentinelFor(t, master.port, "requirepass of-sentinel", "sentinel auth-pass main of-master")
	return "redis+sentinel://:of-master@" + s.address() + "/main/1?sentinel_password=of-sentinel"
}

// startSentinelFor starts a Sentinel that knows the server on masterPort by the name "main".
func startSentinelFor(t testing.TB, masterPort string, settings ...string) *redis {
	s := &redis{b: newBox(t), program: "redis-server", port: freePort(t), args: []string{"sentinel.conf", "--sentinel"}}
	s.b.write("sentinel.conf", "bind 127.0.0.1\nport "+s.port+"\nsentinel monitor main 127.0.0.1 "+masterPort+" 1\n"+strings.Join(settings, "\n")+"\n")
	s.start()
	return s
}

func tlsArgs(file string) []string {
	return []string{"--tls-cert-file", file, "--tls-key-file", file, "--tls-ca-cert-file", file}
}

// startRedisWithTLS returns the URL of a server that demands a client certificate.
// The URL names a user who has only the rights that docs/guide/team.md lists.
func startRedisWithTLS(t testing.TB) string {
	file := newCertificate(t, "127.0.0.1")
	port := freePort(t)
	r := startRedis(t, append(tlsArgs(file), "--tls-port", port)...)
	r.addDocumentedUser("trusted", "p/w")
	r.cli("acl", "setuser", "default", "off")
	return "rediss://trusted:p%2Fw@127.0.0.1:" + port + "?ca=" + file + "&cert=" + file + "&key=" + file
}

// addDocumentedUser runs the ACL SETUSER line that docs/guide/team.md gives for a user.
func (r *redis) addDocumentedUser(name, password string) {
	page, err := os.ReadFile(repoRoot + "/docs/guide/team.md")
	check(r.b.t, err)
	_, rule, found := strings.Cut(string(page), "ACL SETUSER "+name+" ")
	if !found {
		r.b.t.Fatalf("the manual has no user %s", name)
	}
	rule, _, _ = strings.Cut(rule, "\n")
	rights := strings.Fields(strings.ReplaceAll(rule, "PASSWORD", password))
	if answer := r.cli(append([]string{"acl", "setuser", name}, rights...)...); answer != "OK" {
		r.b.t.Fatal(answer)
	}
}
