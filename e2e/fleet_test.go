//go:build linux

package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
)

// A fleet is runners that share a cache. Each call of it gives a new runner, with the same variables apart from fcache's own.
type fleet func() *box

var fleetKinds = []string{"one directory", "Redis", "WebDAV", "S3"}

func newFleet(t testing.TB, kind string) fleet {
	switch kind {
	case "Redis":
		return fleetOn(t, startRedis(t).url())
	case "WebDAV":
		return fleetOn(t, startLighttpd(t).url)
	case "S3":
		return fleetOn(t, startS3(t).url)
	}
	b := newBox(t)
	return func() *box { return b }
}

func fleetOn(t testing.TB, url string) fleet {
	first := newMachine(t, url)
	return func() *box { return first.with("FCACHE_DIR=" + t.TempDir()) }
}

func eachFleet(t *testing.T, test func(*testing.T, fleet)) {
	t.Parallel()
	need(t, "git")
	for _, kind := range fleetKinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			test(t, newFleet(t, kind))
		})
	}
}

// fleetFunctions defines "step", which prints its command's output and then "hit" or "ran", and "clone NAME", which enters a new repository.
const fleetFunctions = `step() { fcache run --auto --portable --ttl 1h -v -- "$@" 2>&1 | sed -n 's/^fcache: hit.*/hit/p; s/^fcache: miss.*, stored/ran/p; /^fcache: [^w]/!p' | uniq; }
clone() { mkdir -p "$1"; cd "$1"; git init -q; }
`

// crowds have one command line, with which each of N members reads other files. "member I" runs one of them.
var crowds = map[string]string{
	"packages":     `clone $ROUND; member() { mkdir -p $1/src; cd $1; echo $1 >src/f$1; step sh -c 'cat src/* >out'; cat out; }`,
	"repositories": `member() { clone $ROUND/$1; mkdir src; echo $1 >src/f$1; step sh -c 'cat src/* >out'; cat out; }`,
	"shards":       `clone $ROUND; member() { echo $1 >f$1; SHARD=$1 step sh -c 'cat f$SHARD >out$SHARD'; cat out$1; }`,
}

// hitsOfCrowd runs each member in turn, on two runners, and returns how many hit on the second with the right output.
func hitsOfCrowd(runners fleet, name string, members int) (hits int) {
	var out string
	for _, round := range []string{"a", "b"} {
		script := fmt.Sprintf("ROUND=%s-%s; %s\nfor i in $(seq %d); do (member $i) | xargs; done", name, round, crowds[name], members)
		out = runners().with("CROWD=" + name).sh(fleetFunctions + script).output()
	}
	for i, line := range strings.Split(strings.TrimSpace(out), "\n") {
		if line == fmt.Sprint("hit ", i+1) {
			hits++
		}
	}
	return hits
}

// BenchmarkCrowd tries each crowd on each kind of fleet, with 200 members.
func TestACrowdWithOneCommandLineHits(t *testing.T) {
	t.Parallel()
	need(t, "git")
	const members = 17
	for name, kind := range map[string]string{"packages": "one directory", "repositories": "Redis", "shards": "S3"} {
		if hits := hitsOfCrowd(newFleet(t, kind), name, members); hits != members {
			t.Errorf("%d of %d %s hit through %s", hits, members, name, kind)
		}
	}
}

// meeting is a step that notes its start, and ends once the test opens the gate. Its notes are excluded, as a server's would be unseen.
const meeting = `fcache run --auto --portable --ttl 1h --exclude ~/notes -- sh -c 'echo >>~/notes/started; until [ -e ~/notes/open ]; do sleep 0.05; done; cat f*'`

// startJob starts the meeting in a new clone of a commit that has one file.
func startJob(runner *box, clone, commit string) *process {
	checkOut := fmt.Sprintf(`mkdir -p ~/notes; clone %s; echo %s >f%[2]s; git add .
		GIT_AUTHOR_DATE='@1 +0000' GIT_COMMITTER_DATE='@1 +0000' git -c user.name=n -c user.email=n@localhost commit -qm c; `, clone, commit)
	return runner.command("bash", "-ec", fleetFunctions+checkOut+meeting).start()
}

func TestRunnersOnOtherCommitsNeitherWaitNorLoseRecords(t *testing.T) {
	eachFleet(t, func(_ *testing.T, runners fleet) {
		const count = 8
		b := runners()
		var jobs []*process
		for i := range count {
			jobs = append(jobs, startJob(runners(), fmt.Sprint("first", i), strconv.Itoa(i)))
		}
		b.waitForLines("notes/started", count)
		b.write("notes/open", "")
		for i, job := range jobs {
			job.wait().want(0, fmt.Sprintln(i))
		}
		for i := range count {
			startJob(runners(), fmt.Sprint("second", i), strconv.Itoa(i)).wait().want(0, fmt.Sprintln(i))
		}
		if runs := b.countLines("notes/started"); runs != count {
			b.t.Errorf("%d records were lost", runs-count)
		}
	})
}

func TestRunnersOnOneCommitRunOnceAndShardsDoNotWait(t *testing.T) {
	eachFleet(t, func(t *testing.T, runners fleet) {
		b := runners()
		var jobs []*process
		for i, shard := range []string{"1", "1", "1", "2"} {
			jobs = append(jobs, startJob(runners().with("SHARD="+shard), fmt.Sprint("clone", i), "c"))
		}
		b.waitForLines("notes/started", 2)
		b.write("notes/open", "")
		for _, job := range jobs {
			job.wait().want(0, "c\n")
		}
		if runs := b.countLines("notes/started"); runs != 2 {
			t.Errorf("the step ran %d times", runs)
		}
	})
}

func TestForgetTakesATracedCommandsRecords(t *testing.T) {
	eachFleet(t, func(_ *testing.T, runners fleet) {
		const states = `for MODE in a b; do for v in 1 2; do echo $v >f; MODE=$MODE step cat f; done; done | xargs`
		runners().sh(fleetFunctions+"clone a; "+states).want(0, "1 ran 2 ran 1 ran 2 ran\n")
		b := runners()
		b.sh(fleetFunctions+"clone b; fcache run --auto --portable --forget -- cat f; fcache list").want(0, "")
		if strings.Contains(strings.Join(b.env, " "), "FCACHE_REMOTE=") {
			b.sh("fcache list --also-remote").want(0, "")
		}
	})
}

func TestAFreshRunnerIsToldWhichVariableDiffers(t *testing.T) {
	eachFleet(t, func(_ *testing.T, runners fleet) {
		const call = "echo 1 >f; fcache run --auto --portable -v -- cat f 2>&1 | grep -o 'variables differ: [A-Z, ]*' || :"
		runners().with("MODE=a").sh(fleetFunctions+"clone a; "+call).want(0, "")
		runners().with("MODE=b").sh(fleetFunctions+"clone b; "+call).want(0, "variables differ: MODE\n")
	})
}

func TestAJobThatOnlyHitsKeepsWhatExplainsAMiss(t *testing.T) {
	t.Parallel()
	need(t, "git")
	newBox(t).sh(fleetFunctions+`clone a; for job in 1 2; do export FCACHE_JOB=$job; MODE=a step true; fcache remove-all --untouched; done
		MODE=b fcache run --auto --portable -v -- true 2>&1 | grep -o 'variables differ: MODE'`).want(0, "ran\nhit\nvariables differ: MODE\n")
}

func TestTwoRunnerImagesKeepEachOthersRecords(t *testing.T) {
	t.Parallel()
	need(t, "git")
	for name, image := range map[string]string{"a system file": "echo $1 >~/system", "a variable": "export JAVA_HOME=/opt/$1"} {
		t.Run(name, func(t *testing.T) {
			newBox(t).sh(fleetFunctions+`touch ~/system; clone a; echo 1 >source; jobs=0
				job() { `+image+`; export FCACHE_JOB=$((++jobs)); step sh -c 'cat source ~/system >/dev/null'; fcache remove-all --untouched; }
				job old; job new; job old; job new; job new; job old
				echo 2 >source; job new; fcache list --prefix run: | wc -l`).want(0, "ran\nran\nhit\nhit\nhit\nhit\nran\n1\n")
		})
	}
}

func TestAHitLeavesFoldersAsTheNextStepRecordedThem(t *testing.T) {
	t.Parallel()
	need(t, "git", "make")
	newBox(t).sh(fleetFunctions+`clone origin; mkdir src; touch src/a.c src/b.c
		printf 'app: src/a.o src/b.o\n\t@sleep 0.02; cat $^ >$@\n%%.o: %%.c\n\t@cp $< $@\ntest: app\n\t@cat app\n' >Makefile
		git add .; git -c user.name=n -c user.email=n@localhost commit -qm m
		for name in one two; do git clone -q ~/origin ~/$name; cd ~/$name; sleep 0.02; step make; step make test; done`).want(0, "ran\nran\nhit\nhit\n")
}
