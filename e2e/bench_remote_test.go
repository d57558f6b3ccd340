//go:build unix

package e2e

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"testing"
	"time"
)

func BenchmarkRemoteLargeValue(t *testing.B) {
	source := newBox(t)
	source.sh("head -c 600M /dev/urandom >big").want(0, "")
	for _, server := range []struct{ name, url string }{{"Redis", startRedis(t).url()}, {"S3", startS3(t).url}, {"lighttpd", startLighttpd(t).url}, {"nginx", startNginx(t).url}} {
		fmt.Println("\n600 MiB of random bytes through", server.name)
		for _, c := range []namedScript{{"set", "fcache set k <" + source.path("big")}, {"get", "fcache get k | cmp - " + source.path("big")}} {
			b := withFakeRemoteProgram(newMachineWithDefaultTimeout(t, server.url), "exec "+withPeakMemory("remote-peak")+binDir+`/fcache-remote "$@"`)
			took := timed(func() { b.sh(withPeakMemory("peak")+c.script).want(0, "") })
			b.waitForLines("remote-peak", 1)
			b.printPeak(fmt.Sprintf("%s, in %v: fcache", c.name, took.Round(100*time.Millisecond)), "peak")
			b.printPeak("fcache-remote", "remote-peak")
			check(t, os.RemoveAll(b.cacheDir))
		}
	}
}

// countedOperations are the operations whose requests are counted. Each runs on a new machine, and relies on those before it.
var countedOperations = []namedScript{
	{"the first write", "fcache set first 1"},
	{"run, a miss", "fcache run --portable -- uname"},
	{"run, a remote hit", "fcache run --portable -- uname"},
	{"set", "fcache set k 1"},
	{"get", "fcache get k"},
	{"incr", "fcache incr k"},
	{"remove", "fcache remove k"},
	{"set of 10 MiB", "head -c 10M /dev/urandom | fcache set big"},
	{"get of 10 MiB", "fcache get big >/dev/null"},
}

func BenchmarkRemoteRequests(t *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(objectServers)) {
		s, requests := objectServers[name](t).withRequestLog()
		fmt.Println("\nRequests to", name)
		for _, c := range countedOperations {
			o := newMachine(t, s.url).sh(c.script)
			if name == "nginx" && c.name == "incr" {
				o.wantMessage(2, "", "it ignores conditional writes")
			} else {
				o.wantSuccess()
			}
			fmt.Printf("  %-20s %s\n", c.name, requests.take())
		}
	}
}

func BenchmarkRemoteCosts(t *testing.B) {
	r := startRedis(t)
	fmt.Println("\nRedis commands, those inside scripts included")
	calls := regexp.MustCompile(`cmdstat_(\w+):calls=(\d+)`)
	for _, c := range countedOperations {
		r.cli("config", "resetstat")
		newMachine(t, r.url()).sh(c.script).wantSuccess()
		fmt.Printf("  %-20s", c.name)
		for _, match := range calls.FindAllStringSubmatch(r.cli("info", "commandstats"), -1) {
			fmt.Printf(" %s %s", match[2], match[1])
		}
		fmt.Println()
	}
	usedMemory := regexp.MustCompile(`used_memory:(\d+)`)
	used := func() int { return parseInt(t, usedMemory.FindStringSubmatch(r.cli("info", "memory"))[1]) }
	for _, c := range []struct{ size, count int }{{100, 5000}, {10_000, 1000}} {
		r.cli("flushall")
		before := used()
		requests := fmt.Sprintf(`for i in $(seq %d); do printf '{"op":"set","key":"%%068d","value":"%%0%dd"}\n' $i 0; done`, c.count, c.size)
		newMachine(t, r.url()).sh(requests+" | fcache batch --sync=false | uniq").want(0, `{"ok":true}`+"\n")
		fmt.Printf("  a %d-byte value under a 68-byte key takes %d bytes\n", c.size, (used()-before)/c.count)
	}
}

func BenchmarkRemoteHung(t *testing.B) {
	r := startRedis(t)
	r.freeze()
	call := func(b *box, word string) time.Duration {
		return timed(func() { b.fcache("run", "--", "echo", word).wantResult(0, word+"\n") })
	}
	compare("A miss with Redis hung", 3,
		contender{"no remote", func() time.Duration { return call(newBox(t), "first") }},
		contender{"the first call", func() time.Duration { return call(newMachineWithDefaultTimeout(t, r.url()), "first") }},
		contender{"the next call", func() time.Duration {
			b := newMachineWithDefaultTimeout(t, r.url())
			call(b, "first")
			return call(b, "next")
		}})
}

// remoteHit returns a contender that gets the key k into an empty directory.
func remoteHit(name, program string, b *box) contender {
	get := b.program(name, program, "get", "k")
	return contender{name, func() time.Duration {
		check(b.t, os.RemoveAll(b.cacheDir))
		return get.run()
	}}
}

func BenchmarkSignedHit(t *testing.B) {
	url, keys := startLighttpd(t).url, newKeyPair(t)
	signer := newMachine(t, url).with(keys.sign)
	signer.sh("head -c 1G /dev/urandom | fcache set --ttl 1d k; fcache remove-all").wantSuccess()
	compare("a hit of 1 GiB from lighttpd", 5, remoteHit("no keys", "fcache", newMachine(t, url)), remoteHit("verified", "fcache", newMachine(t, url).with(keys.trust)))

	b := withFakeRemoteProgram(newMachine(t, url).with(keys.trust), "exec "+withPeakMemory("remote-peak")+binDir+`/fcache-remote "$@"`)
	b.sh(withPeakMemory("peak")+"fcache get k >/dev/null").want(0, "")
	b.waitForLines("remote-peak", 1)
	b.printPeak("fcache", "peak")
	b.printPeak("fcache-remote", "remote-peak")
}

func BenchmarkRemoteHitAgainstRelease(t *testing.B) {
	release := newBox(t).buildLastRelease()
	for _, server := range []struct{ name, url string }{{"Redis", startRedis(t).url()}, {"S3", startS3(t).url}, {"lighttpd", startLighttpd(t).url}} {
		for _, value := range []struct {
			size   string
			rounds int
		}{{"1K", 201}, {"100M", 7}} {
			// The release reads what is signed, too.
			newMachine(t, server.url).with(newKeyPair(t).sign).sh("head -c "+value.size+" /dev/urandom | fcache set --ttl 1d k").want(0, "")
			compare("a hit of "+value.size+" from "+server.name, value.rounds,
				remoteHit("the release", release, newMachine(t, server.url)), remoteHit("now", "fcache", newMachine(t, server.url)))
		}
	}
}
