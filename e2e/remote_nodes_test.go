//go:build unix

package e2e

import (
	"bufio"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestAMistypedMasterNameIsOneWarning(t *testing.T) {
	t.Parallel()
	url := "redis+sentinel://" + watch(t, startRedis(t).port).address() + "/mian"
	machine(t, url).fcache("set", "k", "v").says(0, "", `no Sentinel knows a master named "mian"`)
	machine(t, url).fcache("run", "--", "echo", "hi").says(0, "hi\n", "mian")
	machine(t, url).fcache("set", "--if-absent", "k", "v").says(2, "", "mian")
}

// neverGivingUp makes a hang of any wait for a frozen node.
const neverGivingUp = "FCACHE_REMOTE_TIMEOUT=1h"

func TestTheOtherSentinelsServeWhileOneIsFrozen(t *testing.T) {
	t.Parallel()
	master := startRedis(t)
	frozen := watch(t, master.port)
	url := "redis+sentinel://" + frozen.address() + "," + watch(t, master.port).address() + "," + watch(t, master.port).address() + "/main"
	frozen.freeze()
	machine(t, url).with(neverGivingUp).sh("for i in $(seq 5); do fcache incr n; done | tail -n 1").is(0, "5\n")
}

func TestTheOtherSeedsServeWhileOneIsFrozen(t *testing.T) {
	t.Parallel()
	frozen := startRedis(t, "--cluster-enabled", "yes", "--cluster-port", freePort(t)) // it has no slots, as a replica has none
	url := strings.Replace(startCluster(t), "://", "://"+frozen.address()+",", 1)
	frozen.freeze()
	machine(t, url).with(neverGivingUp).sh("for i in $(seq 10); do fcache incr $i; done | uniq").is(0, "1\n")
}

// session is a batch that stays up between requests.
func session(b *box) (ask func(request string)) {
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
		_, _ = io.WriteString(in, request+"\n")
		if !answers.Scan() || strings.Contains(answers.Text(), "error") || p.stderr.String() != "" {
			b.t.Fatal(answers.Text(), p.stderr.String())
		}
	}
}

func TestWritesFollowASentinelFailover(t *testing.T) {
	t.Parallel()
	old := startRedis(t, "--repl-diskless-sync-delay", "0")
	next := startRedis(t, "--replicaof", "127.0.0.1", old.port)
	old.b.until("the replica has caught up", func() bool { return strings.Contains(next.cli("info", "replication"), "master_link_status:up") })
	sentinel := watch(t, old.port, "sentinel down-after-milliseconds main 1000", "sentinel failover-timeout main 3000")
	url := "redis+sentinel://" + sentinel.address() + "/main"
	ask := session(machine(t, url))
	ask(`{"op":"incr","key":"n"}`)
	old.b.until("the Sentinel knows the replica", func() bool {
		return len(next.keys("*")) > 0 && strings.Contains(sentinel.cli("sentinel", "replicas", "main"), "master-link-status\nok")
	})
	old.stop()
	old.b.until("the replica is the master", func() bool {
		time.Sleep(100 * time.Millisecond)
		return strings.HasSuffix(sentinel.cli("sentinel", "get-master-addr-by-name", "main"), next.port)
	})
	ask(`{"op":"incr","key":"n"}`)
	machine(t, url).fcache("incr", "n").is(0, "3\n")
}

func TestNodesAreVerifiedAgainstTheURLsHostName(t *testing.T) {
	t.Parallel()
	file := certify(t, "localhost")
	files := "?ca=" + file + "&cert=" + file + "&key=" + file
	masterPort, sentinelPort := freePort(t), freePort(t)
	startRedis(t, append(tlsArgs(file), "--tls-port", masterPort)...)
	watch(t, masterPort, "tls-port "+sentinelPort, "tls-replication yes", "tls-cert-file "+file, "tls-key-file "+file, "tls-ca-cert-file "+file)
	nodes := startNodes(t, true, append(tlsArgs(file), "--tls-cluster", "yes")...)
	for _, url := range []string{"rediss+sentinel://localhost:" + sentinelPort + "/main", "rediss+cluster://localhost:" + nodes[0].tlsPort} {
		machine(t, url+files).sh("for i in $(seq 6); do fcache incr $i; done | uniq").is(0, "1\n")
		machine(t, strings.Replace(url, "localhost", "127.0.0.1", 1)+files).fcache("incr", "n").says(2, "", "certificate")
		machine(t, url+strings.Replace(files, file, certify(t, "localhost"), 1)).fcache("incr", "n").says(2, "", "unknown authority")
	}
}

func TestAWriteOutlivesAnIdleConnectionThatWasClosed(t *testing.T) {
	t.Parallel()
	file, port := certify(t, "127.0.0.1"), freePort(t)
	r := startRedis(t, append(tlsArgs(file), "--tls-port", port, "--tls-auth-clients", "no")...)
	url := "rediss://127.0.0.1:" + port + "?ca=" + file
	ask := session(machine(t, url))
	for _, request := range []string{`{"op":"set","key":"k","value":"1"}`, `{"op":"set","key":"k","value":"7"}`, `{"op":"incr","key":"k"}`} {
		ask(request)
		closed, err := strconv.Atoi(r.cli("client", "kill", "type", "normal"))
		check(t, err)
		if closed == 0 {
			t.Fatal("there was no connection")
		}
	}
	machine(t, url).fcache("get", "k").is(0, "8")
}

func TestARedisPasswordWorksAsItWasPasted(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--requirepass", "a^<b> c")
	machine(t, "redis://:a^<b> c@"+r.address()).fcache("incr", "n").is(0, "1\n")
	machine(t, "redis://a^<b> c@"+r.address()).fcache("incr", "n").is(0, "2\n")
}

func TestTheManualsUsersKeepAnAdministratorAndReplicationAndCannotStopTheServer(t *testing.T) {
	t.Parallel()
	r := startRedis(t, "--repl-diskless-sync-delay", "0")
	for _, name := range []string{"admin", "replica", "trusted", "untrusted", "default"} {
		r.addDocumentedUser(name, "pw")
	}
	as := func(user string, args ...string) string {
		return r.cli(append([]string{"--user", user, "--pass", "pw", "--no-auth-warning"}, args...)...)
	}
	for _, user := range []string{"trusted", "untrusted"} {
		if answers := as(user, "client", "pause", "1") + as(user, "client", "kill", "type", "normal"); strings.Count(answers, "NOPERM") != 2 {
			t.Error(user, answers)
		}
	}
	if who := as("admin", "acl", "whoami"); who != "admin" {
		t.Error(who)
	}
	replica := startRedis(t, "--replicaof", "127.0.0.1", r.port, "--masteruser", "replica", "--masterauth", "pw")
	machine(t, "redis://trusted:pw@"+r.address()+"/2").fcache("set", "k", "v").is(0, "")
	r.b.until("the replica has the entry", func() bool { return machine(t, replica.url()+"/2").fcache("has", "k").code == 0 })
}
