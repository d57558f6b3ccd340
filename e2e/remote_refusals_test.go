//go:build unix

package e2e

import (
	"net/http"
	"strings"
	"testing"
)

func TestARefusalIsNamedAndResultsAreStillShared(t *testing.T) {
	t.Parallel()
	const (
		absent  = "GET: 403 Forbidden AccessDenied; allow s3:GetObject, and s3:ListBucket to be told of an absent key; taken for a miss"
		noLease = "PUT: 403 Forbidden AccessDenied; allow s3:PutObject, for overwrites too; going on without a lease"
	)
	s3 := startS3(t)
	lighttpd := startLighttpd(t)
	for name, c := range map[string]struct {
		server   *objectServer
		warnings []string // of the machine that misses
	}{
		"no ListBucket":          {s3.under(withoutListBucket), []string{absent}},
		"no deletes":             {s3.under(withoutDeletes), nil},
		"written once":           {s3.under(writeOnce), []string{noLease}},
		"If-None-Match demanded": {s3.under(demandingIfNoneMatch), []string{noLease}},
		"a condition demanded":   {s3.under(demandingACondition), nil},
		"all of those":           {s3.under(withoutListBucket, writeOnce, demandingIfNoneMatch), []string{absent, noLease}},
		"a throttled probe":      {s3.answeringConditionsWith(http.StatusServiceUnavailable, "SlowDown"), []string{"SlowDown"}},
		"no conditional writes":  {s3.answeringConditionsWith(http.StatusNotImplemented, "NotImplemented"), []string{"501 Not Implemented"}},
		"HTTP, 403 if absent":    {lighttpd.under(withoutListBucket), []string{"GET: 403 Forbidden"}},
		"HTTP, locked":           {lighttpd.answeringConditionsWith(http.StatusLocked, ""), []string{"423 Locked"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			args := runArgs("echo $$", "--portable", "--scope", name)
			first := newMachine(t, c.server.url).fcache(args...)
			first.wantMessages(first.stdout, c.warnings)
			logged, requests := c.server.withRequestLog()
			newMachine(t, logged.url).fcache(args...).want(0, first.stdout)
			if made := requests.take(); made != "GET" {
				t.Error("a hit took", made)
			}
		})
	}
}

func TestLeasesAndCountersWorkWithoutListBucket(t *testing.T) {
	t.Parallel()
	url := startS3(t).under(withoutListBucket).url
	newMachine(t, url).sh("fcache incr n; fcache set --if-absent k v").want(0, "1\n")
	newMachine(t, url).sh("fcache incr n; fcache set --if-absent k w").want(1, "2\n")
	newMachine(t, url).fcache("list", "--also-remote").wantMessage(2, "", "allow s3:ListBucket")
}

func TestAWarmingRunIsMadeWhereLeasesAreRefused(t *testing.T) {
	t.Parallel()
	url := startS3(t).under(writeOnce).url
	b := newMachine(t, url)
	b.fcache(runArgs("echo hi", "--portable", "--warm")...).wantResult(0, "")
	b.waitUntil("the record is on the remote", func() bool {
		return newMachine(t, url).fcache(runArgs("echo hi", "--portable", "--check")...).code == 0
	})
}

func TestAServerThatRefusesWritesStillServesReads(t *testing.T) {
	t.Parallel()
	s3 := startS3(t)
	full := startRedis(t)
	guarded := startRedis(t)
	guarded.addDocumentedUser("untrusted", "pw")
	for _, url := range []string{s3.url, full.url(), guarded.url()} {
		newMachine(t, url).fcache("set", "k", "v").want(0, "")
	}
	full.cli("config", "set", "maxmemory", "1")
	for cause, url := range map[string]string{
		"AccessDenied": s3.under(onlyReads).url,
		"OOM":          full.url(),
		"NOPERM":       "redis://untrusted:pw@" + guarded.address(),
	} {
		b := newMachine(t, url)
		o := b.fcache("run", "--", "echo", "hi")
		o.wantMessages("hi\n", []string{"going on without a lease", "the entry stays on this machine"})
		if strings.Count(o.stderr, cause) != 2 {
			t.Errorf("%s is not named: %v", cause, o)
		}
		b.fcache("get", "k").want(0, "v")
	}
}

func TestARefusedOverwriteOrRemovalSaysWhatStays(t *testing.T) {
	t.Parallel()
	url := startS3(t).under(writeOnce).url
	b := newMachine(t, url)
	b.fcache("set", "k", "1").want(0, "")
	b.sh("fcache set k 2; fcache get k").wantMessage(0, "2", "the entry stays on this machine")
	b.fcache("remove", "k").wantMessage(0, "", "its copy of a removed key may stay")
	b.fcache("incr", "n").wantMessage(2, "", "for overwrites too")
	b.fcache("set", "other", "v").want(0, "")
	newMachine(t, url).fcache("get", "other").want(0, "v")
}

func TestApachesWeakETagsAreNamed(t *testing.T) {
	t.Parallel()
	url := startApache(t).url
	newMachine(t, url).fcache("incr", "n").wantMessage(2, "", "Apache's are weak for a second")
	args := runArgs("echo $$", "--portable")
	first := newMachine(t, url).fcache(args...).output()
	newMachine(t, url).fcache(args...).want(0, first)
}

func TestBazelRemoteIsNamed(t *testing.T) {
	t.Parallel()
	url := startLikeBazelRemote(t)
	newMachine(t, url).fcache("get", "k").wantMessage(1, "", "bazel-remote, which takes only Bazel's own keys")
	newMachine(t, url).fcache("set", "k", "v").wantMessage(0, "", "bazel-remote, which takes only Bazel's own keys")
}
