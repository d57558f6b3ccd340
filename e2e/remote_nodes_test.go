//go:build unix

package e2e

import (
	"bufio"
	"io"
	"strings"
	"testing"
	"time"
)

func TestAMistypedMasterNameIsOneWarning(t *testing.T) {
	t.Parallel()
	url := "redis+sentinel://" + startSentinelFor(t, startRedis(t).port).address() + "/mian"
	newMachine(t, url).fcache("set", "k", "v").wantMessage(0, "", `no Sentinel knows a master named "mian"`)
	newMachine(t, url).fcache("run", "--", "echo", "hi").wantMessage(0, "hi\n", "mian")
	newMachine(t, url).fcache("set", "--if-absent", "k", "v").wantMessage(2, "", "mian")
}

// endlessTimeout makes a test hang, and so fail, if fcache waits for a frozen node.
const endlessTimeout = "FCACHE_REMOTE_TIMEOUT=1h"

func TestTheOtherSentinelsServeWhileOneIsFrozen(t *testing.T) {
	t.Parallel()
	master := startRedis(t)
	frozen := startSentinelFor(t, master.port)
	url := "redis+sentinel://" + frozen.address() + "," + startSentinelFor(t, master.port).address() + "," + startSentinelFor(t, master.port).address() + "/main"
	frozen.freeze()
	newMachine(t, url).with(endlessTimeout).sh("for i in $(seq 5); do fcache incr n; done | tail -n 1").want(0, "5\n")
}

func TestTheOtherSeedsServeWhileOneIsFrozen(t *testing.T) {
	t.Parallel()
	frozen := startRedis(t, "--cluster-enabled", "yes", "--cluster-port", freePort(t)) // Like a replica, this node has no slots.
	url := strings.Replace(startCluster(t), "://", "://"+frozen.address()+",", 1)
	frozen.freeze()
	newMachine(t, url).with(endlessTimeout).sh("for i in $(seq 10); do fcache incr $i; done | uniq").want(0, "1\n")
}

// startBatch starts fcache batch. The function that it returns sends one request, and wants it to succeed.
func startBatch(b *box) (ask func(request string)) {
	p := b.command("fcache", "batch")
	p.Stdout = nil
	in, err := p.StdinPipe()
	check(b.t, err)
	out, err := p.StdoutPipe()
	check(b.t, err)
	answers := bufio.NewScanner(out)
	p.start()
	return func(request string) {
		b.t.Helper()
		_, err := io.WriteString(in, request+"\n")
		check(b.t, err)
		succeeded := answers.Scan() && strings.HasPrefix(answers.Text(), `{"ok":true`)
		if !succeeded || p.stderr.String() != "" {
			b.t.Fatal(answers.Text(), p.stderr.String())
		}
	}
}

func TestWritesFollowASentinelFailover(t *testing.T) {
	t.Parallel()
	master := startRedis(t, "--repl-diskless-sync-delay", "0")
	replica := startRedis(t, "--replicaof", "127.0.0.1", master.port)
	master.b.waitUntil("the replica has caught up", func() bool { return strings.Contains(replica.cli("info", "replication"), "master_link_status:up") })
	sentinel := startSentinelFor(t, master.port, "sentinel down-after-milliseconds main 1000", "sentinel failover-timeout main 3000")
	url := "redis+sentinel://" + sentinel.address() + "/main"
	ask := startBatch(newMachine(t, url))
	ask(`{"op":"incr","key":"n"}`)
	master.b.waitUntil("the Sentinel knows the replica", func() bool {
		return len(replica.keys("*")) > 0 && strings.Contains(sentinel.cli("sentinel", "replicas", "main"), "master-link-status\nok")
	})
	master.stop()
	master.b.waitUntil("the replica is the master", func() bool {
		time.Sleep(100 * time.Millisecond)
		return strings.HasSuffix(sentinel.cli("sentinel", "get-master-addr-by-name", "main"), replica.port)
	})
	ask(`{"op":"incr","key":"n"}`)
	newMachine(t, url).fcache("incr", "n").want(0, "3\n")
}

func TestNodesAreVerifiedAgainstTheURLsHostName(t *testing.T) {
	t.Parallel()
	file := newCertificate(t, "localhost")
	tlsOptions := "?ca=" + file + "&cert=" + file + "&key=" + file
	masterPort, sentinelPort := freePort(t), freePort(t)
	startRedis(t, append(tlsArgs(file), "--tls-port", masterPort)...)
	startSentinelFor(t, masterPort, "tls-port "+sentinelPort, "tls-replication yes", "tls-cert-file "+file, "tls-key-file "+file, "tls-ca-cert-file "+file)
	nodes := startClusterNodes(t, file)
	for _, url := range []string{"rediss+sentinel://localhost:" + sentinelPort + "/main", "rediss+cluster://localhost:" + nodes[0].tlsPort} {
		newMachine(t, url+tlsOptions).sh("for i in $(seq 6); do fcache incr $i; done | uniq").want(0, "1\n")
		newMachine(t, strings.Replace(url, "localhost", "127.0.0.1", 1)+tlsOptions).fcache("incr", "n").wantMessage(2, "", "certificate")
		newMachine(t, url+strings.Replace(tlsOptions, file, newCertificate(t, "localhost"), 1)).fcache("incr", "n").wantMessage(2, "", "unknown authority")
	}
}

func TestAWriteOutlivesAnIdleConnectionThatWasClosed(t *testing.T) {
	t.Parallel()
	file := newCertificate(t, "127.0.0.1")
	port := freePort(t)
	r := startRedis(t, append(tlsArgs(file), "--tls-port", port, "--tls-auth-clients", "no")...)
	url := "rediss://127.0.0.1:" + port + "?ca=" + file
	ask := startBatch(newMachine(t, url))
	for _, request := range []string{`{"op":"set","key":"k","value":"1"}`, `{"op":"set","key":"k","value":"7"}`, `{"op":"incr","key":"k"}`} {
		ask(request)
		closed := parseInt(t, r.cli("client", "kill", "type", "normal"))
		if closed == 0 {
			t.Fatal("there was no connection")
		}
	}
	newMachine(t, url).fcache("get", "k").want(0, "8")
}

func TestARedisPasswordWorksAsItWasPasted(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--requirepass", "a^<b> c")
	newMachine(t, "redis://:a^<b> c@"+r.address()).fcache("incr", "n").want(0, "1\n")
	newMachine(t, "redis://a^<b> c@"+r.address()).fcache("incr", "n").want(0, "2\n")
}

func TestTheManualsUsersKeepAnAdministratorAndReplicationAndCannotStopTheServer(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--repl-diskless-sync-delay", "0")
	for _, name := range []string{"admin", "replica", "trusted", "untrusted", "default"} {
		r.addDocumentedUser(name, "pw")
	}
	cliAs := func(user string, args ...string) string {
		return r.cli(append([]string{"--user", user, "--pass", "pw", "--no-auth-warning"}, args...)...)
	}
	for _, user := range []string{"trusted", "untrusted"} {
		if answers := cliAs(user, "client", "pause", "1") + cliAs(user, "client", "kill", "type", "normal"); strings.Count(answers, "NOPERM") != 2 {
			t.Error(user, answers)
		}
	}
	if who := cliAs("admin", "acl", "whoami"); who != "admin" {
		t.Error(who)
	}
	replica := startRedis(t, "--replicaof", "127.0.0.1", r.port, "--masteruser", "replica", "--masterauth", "pw")
	newMachine(t, "redis://trusted:pw@"+r.address()+"/2").fcache("set", "k", "v").want(0, "")
	r.b.waitUntil("the replica has the entry", func() bool { return newMachine(t, replica.url()+"/2").fcache("has", "k").code == 0 })
}
