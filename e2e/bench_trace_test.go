//go:build linux

package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"
)

func BenchmarkTrace(t *testing.B) {
	b := newBox(t)
	b.sh(`mkdir c ts; for i in $(seq 40); do
			printf '#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\nint f%s(char *s) { return puts(s) + strlen(s); }\n' $i >c/$i.c
			echo "export function f$i(s: string[]) { return s.map(x => x.length + $i) }" >ts/$i.ts
		done; echo '{"compilerOptions": {"noEmit": true}}' >ts/tsconfig.json`).want(0, "")
	check(t, exec.Command("cc", "-O2", "-pthread", "-o", b.path("supervisor"), "testdata/supervisor.c").Run())
	for _, c := range []namedScript{
		{"40 small C compiles", "for f in c/*.c; do cc -c $f -o /dev/null; done"},
		{"tsc", "node " + typescript(t) + " -p ts"},
	} {
		compare("A miss of "+c.name, 11, b.program("the command alone", "sh", "-c", c.script),
			b.program("a supervisor that does nothing", b.path("supervisor"), "sh", "-c", c.script),
			b.program("fcache run --trace", "fcache", runArgs(c.script, "--trace", "--force")...))
	}

	b.makeFiles("400", 400)
	b.makeFiles("100k", 100_000)
	read400 := runArgs("echo >>tally; cat 400/*/*/*", "--trace", "--quiet", "--ttl", "1d")
	b.fcache(read400...).wantSuccess()
	compare("A hit", 501, b.program("a plain one", "fcache", "run", "--", "uname"), b.program("--trace, on 400 files", "fcache", read400...))
	b.wantRuns(1)
	for _, call := range []string{"a miss", "a hit"} {
		// grep reads every file of the tree in vain, and then finds a line in /etc/passwd, so that it exits 0.
		b.sh(withPeakMemory("peak")+"fcache run --trace --verbose -- grep -rq absent 100k /etc/passwd -e root: 2>&1 | grep -c 'hit,\\|, stored'").want(0, "1\n")
		b.printPeak(call+" on 100,000 files", "peak")
	}
}

// BenchmarkFreshClone times the first hit in a clone, whose files are in no index of digests yet.
func BenchmarkFreshClone(t *testing.B) {
	b := newBox(t)
	b.copyGoSource()
	const readAll = "find . -type f -exec cat {} + >/dev/null"
	traced := "fcache run --auto --portable --ttl 1d"
	// The tree's Perl scripts spell out $_, so the same shell must start the miss and the hits.
	b.program("the miss", "sh", "-c", "cd tree; "+traced+" -- sh -c '"+readAll+"'").run()
	clones := 0
	inFreshClone := func(name, script string) contender {
		return contender{name, func() time.Duration {
			clones++
			clone := fmt.Sprint("clone", clones)
			b.sh("cp -R tree "+clone).want(0, "")
			b.settleFiles()
			return b.program(name, "sh", "-c", "cd "+clone+"; "+script).run()
		}}
	}
	compare("A fresh clone of Go's src", 5,
		inFreshClone("cat of all its files", readAll),
		inFreshClone("its first hit", traced+" --no-run -- sh -c '"+readAll+"'"))
}

func BenchmarkFoundOutputs(t *testing.B) {
	b := newBox(t)
	b.copyGoSource()
	b.sh("tar -cf tree.tar tree; mkdir project").want(0, "")
	// The old tree is moved aside: ext4 is slow to reuse the inodes of one that was just removed.
	rounds := 0
	restoring := func(name, flags string) contender {
		script := "cd project; fcache run --ttl 1d " + flags + " $MODE -- tar -mxf ../tree.tar"
		moveAside := func() {
			rounds++
			b.sh(fmt.Sprintf("mv project/tree aside%d; sync", rounds)).want(0, "")
		}
		b.sh(script).want(0, "")
		moveAside()
		return contender{name, func() time.Duration {
			defer moveAside()
			return b.program(name, "sh", "-c", strings.Replace(script, "$MODE", "--no-run", 1)).run()
		}}
	}
	compare("Restoring the tree into nothing", 9,
		restoring("declared", "--trace --output tree"),
		restoring("found, sync off", "--auto --sync=false"),
		restoring("found", "--auto"))

	b.makeFiles("100k", 100_000)
	b.sh("tar -cf 100k.tar 100k").want(0, "")
	for i, call := range []string{"a miss", "a hit"} {
		script := withPeakMemory("../peak") + "fcache run --auto --verbose -- tar -mxf ../100k.tar 2>&1 | grep -c 'hit,\\|, stored'"
		b.sh(fmt.Sprintf("cd project; %s; diff -r 100k ../100k; mv 100k ../made%d", script, i)).want(0, "1\n")
		b.printPeak(call+" that makes 100,000 files", "peak")
	}
}

// BenchmarkOutputInPlace times repeated hits that find their one large output right already.
func BenchmarkOutputInPlace(t *testing.B) {
	b := newBox(t).with("MAKELEVEL=")
	b.sh("head -c 200000000 /dev/urandom >large").want(0, "")
	projects := 0
	hitting := func(name, flags string) contender {
		projects++
		project := fmt.Sprint("project", projects)
		script := "cd " + project + "; exec fcache run --ttl 1d " + flags + " $MODE -- sh -c 'cat ../large >out'"
		b.sh("mkdir "+project+"; "+script).want(0, "")
		b.settleFiles()
		hit := b.program(name, "sh", "-c", strings.Replace(script, "$MODE", "--no-run", 1))
		hit.run() // the first hit reads the output, and puts it in the index of digests
		return hit
	}
	compare("A hit whose 200 MB output is in place", 31,
		hitting("declared", "--file ../large --output out"),
		hitting("found", "--auto"),
		hitting("found, portable", "--auto --portable"))
}
