//go:build linux

package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

func BenchmarkCrowd(t *testing.B) {
	const members, branches = 200, 100
	for _, kind := range fleetKinds {
		runners := newFleet(t, kind)
		fmt.Println("\nOne command line through", kind)
		for _, name := range slices.Sorted(maps.Keys(crowds)) {
			fmt.Printf("  %d of %d %s hit\n", hitsOfCrowd(runners, name, members), members, name)
		}
		hits := runners().sh(fleetFunctions + fmt.Sprintf(`clone branches; touch fmain; step sh -c 'cat f*' >/dev/null
			for i in $(seq %d); do touch f$i; step sh -c 'cat f*' >/dev/null; rm f$i; (FCACHE_DIR=$FCACHE_DIR${FCACHE_REMOTE+/$i}; step sh -c 'cat f*'); done | grep -c hit`, branches)).output()
		fmt.Printf("  main hit after %s of %d other branches\n", strings.TrimSpace(hits), branches)
	}
}

// commits is a script that records some commits of a project of 300 files. Each edits one file, and each fourth adds one too.
func commits(from, to int) string {
	return fmt.Sprintf(`for i in $(seq %d %d); do echo $i >src/f$((i %% 300)); ((i %% 4)) || touch src/new$((i %% 40)); ((i %% 40)) || rm src/new*
		fcache run --auto --portable --ttl 1h -- sh -c 'cat src/* | cksum' >/dev/null; done
		`, from, to)
}

const newProject = `clone p; mkdir src; for i in $(seq 0 299); do echo first >src/f$i; done; `

func BenchmarkRoundTrips(t *testing.B) {
	address, roundTrips := countRoundTrips(t, startRedis(t).address())
	runners := fleetOn(t, "redis://"+address)
	count := func(what, edit string) {
		roundTrips.Store(0)
		runners().sh("cd p; " + edit + "; fcache run --auto --portable --ttl 1h -- sh -c 'cat src/* | cksum'").wantSuccess()
		fmt.Printf("  %-34s %d\n", what, roundTrips.Load())
	}
	fmt.Println("\nRound trips to Redis, one after another, on a fresh runner")
	runners().sh(fleetFunctions + newProject).wantSuccess()
	count("the first miss of all", ":")
	count("a hit, with no history", ":")
	count("a miss, with no history", "echo a >src/f1")
	runners().sh("cd p; " + commits(1, 200)).wantSuccess()
	count("a hit, after 200 commits", ":")
	count("a miss, after 200 commits", "echo b >src/f1")
}

func BenchmarkLongHistory(t *testing.B) {
	const lookUp = `fcache run --auto --portable --ttl 1h --check -- sh -c 'cat src/* | cksum'`
	var hits, misses []contender
	for _, count := range []int{1, 100, 1000} {
		b := newBox(t)
		b.sh(fleetFunctions + newProject + commits(1, count) + "cp -r . ../q; echo other >../q/src/f7").wantSuccess()
		name := fmt.Sprint(count, " commits")
		b.sh("cd p; " + withPeakMemory("../peak") + lookUp).wantSuccess()
		b.printPeak("a lookup after "+name, "peak")
		hits = append(hits, b.program(name, "/bin/bash", "-ec", "cd p; "+lookUp))
		misses = append(misses, b.program(name, "/bin/bash", "-ec", "cd q; "+lookUp+" || [ $? = 1 ]"))
	}
	compare("A lookup that hits, with 300 input files", 101, hits...)
	compare("A lookup that misses", 101, misses...)
}
