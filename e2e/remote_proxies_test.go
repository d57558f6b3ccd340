//go:build unix

package e2e

import "testing"

func TestACachingProxyChangesNoAnswer(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB) *objectServer{"lighttpd": startLighttpd, "S3": startS3} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, requests := start(t).behindNginxCache("").withRequestLog()
			onANewMachine := func(args ...string) outcome { return newMachine(t, s.url).fcache(args...) }
			onANewMachine("get", "k").want(1, "")
			for _, value := range []string{"1", "2"} {
				onANewMachine("set", "k", value).want(0, "")
				onANewMachine("get", "k").want(0, value)
			}
			requests.take()
			newMachine(t, s.url).sh("fcache get k; fcache get k").want(0, "22")
			if made := requests.take(); made != "GET" {
				t.Error("a remote hit and a local hit took", made)
			}
			onANewMachine("remove", "k").want(0, "")
			onANewMachine("get", "k").want(1, "")
			for _, count := range []string{"1\n", "2\n", "3\n"} {
				onANewMachine("incr", "n").want(0, count)
			}
			wantOneRunAmong(t, s.url, 3)
		})
	}
}

func TestAnAnswerThatAProxyAdmitsToHaveCachedIsAMiss(t *testing.T) {
	t.Parallel()
	url := startLighttpd(t).behindNginxCache(ignoringQueries + admittingHits).url
	newMachine(t, url).fcache("set", "k", "1").want(0, "")
	newMachine(t, url).fcache("get", "k").want(0, "1")
	newMachine(t, url).fcache("set", "k", "2").want(0, "")
	newMachine(t, url).fcache("get", "k").wantMessage(1, "", "put the query string in its cache key")
}

func TestAProxyThatHidesItsCacheStallsNothingAndGivesOutNoCount(t *testing.T) {
	t.Parallel()
	url := startLighttpd(t).behindNginxCache(ignoringQueries).url
	for _, script := range []string{"fcache incr n", "fcache set --if-absent k v"} {
		newMachine(t, url).sh(script).wantMessage(2, "", "as a proxy's cache does")
	}
	newMachine(t, url).fcache("run", "--", "echo", "hi").wantMessages("hi\n", []string{"going on without a lease", "taken for a miss"})
}
