//go:build unix

package e2e

import (
	"regexp"
	"strings"
	"testing"
)

// withoutRemoteProgram returns a box that has a copy of fcache, and no fcache-remote.
func withoutRemoteProgram(b *box) *box {
	b.sh("mkdir programs; cp "+binDir+"/fcache programs/").want(0, "")
	return b.with("PATH=" + b.path("programs") + ":/usr/bin:/bin")
}

// withFakeRemoteProgram returns a box whose fcache-remote adds a line to the file "starts", and then runs a script.
func withFakeRemoteProgram(b *box, script string) *box {
	b = withoutRemoteProgram(b)
	b.write("programs/fcache-remote", "#!/bin/sh\necho >>"+b.path("starts")+"\n"+script+"\n")
	return b
}

func TestBrokenRemoteCostsOneWarningAndIsThenSkipped(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		before, during    func(*redis)
		password, message string
	}{
		"refusing":       {before: (*redis).stop, message: "refused"},
		"hung":           {before: (*redis).freeze, message: "no answer"},
		"wrong password": {before: func(r *redis) { r.cli("config", "set", "requirepass", "right") }, password: ":hunter2@", message: "WRONGPASS"},
		"stopped midway": {during: (*redis).stop, message: "remote cache"},
		"hung midway":    {during: (*redis).freeze, message: "no answer"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRedis(t)
			b := withFakeRemoteProgram(newMachineWithDefaultTimeout(t, "redis://"+c.password+r.address()), `exec `+binDir+`/fcache-remote "$@"`)
			if c.before != nil {
				c.before(r)
			}
			p := b.command("sh", "-c", "fcache run --cache-exit 3 -- sh -c 'echo >>tally; "+waitAtGate+"; echo hi; exit 3'").start()
			b.waitForLines("tally", 1)
			if c.during != nil {
				c.during(r)
			}
			b.openGate()
			o := p.wait()
			o.wantMessage(3, "hi\n", c.message)
			b.sh("fcache run -- echo next; fcache set k v; fcache get k").want(0, "next\nv")
			if starts := b.countLines("starts"); starts != 1 {
				t.Errorf("fcache-remote was started %d times", starts)
			}
			b.sh("fcache incr n").wantMessage(2, "", "remote cache")
			if b.sh("grep -r hunter2 $FCACHE_DIR").code != 1 || strings.Contains(o.stderr, "hunter2") {
				t.Error("the password got out")
			}
		})
	}
}

func TestRemoteRestartedMidway(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	b := newMachine(t, r.url())
	args := runArgs("echo >>tally; "+waitAtGate+"; echo hi", "--portable")
	p := b.start(args...)
	b.waitForLines("tally", 1)
	r.stop()
	r.start()
	b.openGate()
	p.wait().want(0, "hi\n")
	newMachine(t, r.url()).fcache(append([]string{"--no-run"}, args...)...).want(0, "hi\n")
}

func TestRemoteProgramMissingOrOfAnotherVersion(t *testing.T) {
	t.Parallel()
	url := "redis://127.0.0.1:" + freePort(t)
	b := withoutRemoteProgram(newMachine(t, url))
	b.sh("fcache run -- echo hi").wantMessage(0, "hi\n", "fcache-remote is neither beside fcache nor on PATH")
	b.sh("fcache run -- echo hi").want(0, "hi\n") // A local hit does not need fcache-remote.
	b.sh("fcache incr n").wantMessage(2, "", "install the two together")

	// This fcache-remote sends only a greeting: a length of four bytes, and that much JSON.
	other := withFakeRemoteProgram(newMachine(t, url), `printf '\023\0\0\0{"Version":"0.0.9"}'; cat >/dev/null`)
	other.sh("fcache get k").wantMessage(1, "", "is version 0.0.9")
}

func TestARemovalThatMissesTheRemoteSaysSo(t *testing.T) {
	t.Parallel()
	b := newMachine(t, "http://127.0.0.1:"+freePort(t)+"/fcache")
	b.fcache("remove", "k").wantMessage(0, "", "its copy of a removed key may stay")
	b.fcache("remove", "k").wantMessage(0, "", "its copy of a removed key stays")
}

func TestVerboseAndExplainSayWhyTheRemoteIsSkipped(t *testing.T) {
	t.Parallel()
	b := newMachine(t, "http://me:hunter2@127.0.0.1:"+freePort(t)+"/fcache")
	b.fcache("get", "k").wantMessage(1, "", "connection refused")
	skipped := regexp.MustCompile(`remote +skipped for another \d+s: 127.0.0.1:\d+: .*connection refused\n`)
	for _, flags := range []string{"-v --no-run", "-v --check", "--explain", "-v"} {
		said := b.sh("fcache run " + flags + " -- true 2>&1").stdout
		if len(skipped.FindAllString(said, -1)) != 1 || strings.Contains(said, "hunter2") {
			t.Errorf("run %s: %s", flags, said)
		}
	}
	if said := newMachine(t, startS3(t).url).sh("fcache run -v -- true 2>&1; fcache run --explain -- true").output(); strings.Contains(said, "skipped") {
		t.Errorf("with a remote that works: %s", said)
	}
}
