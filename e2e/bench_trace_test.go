//go:build linux

package e2e

import "testing"

func BenchmarkTrace(t *testing.B) {
	b := newBox(t)
	b.sh(`mkdir c ts; for i in $(seq 40); do
			printf '#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\nint f%s(char *s) { return puts(s) + strlen(s); }\n' $i >c/$i.c
			echo "export function f$i(s: string[]) { return s.map(x => x.length + $i) }" >ts/$i.ts
		done; echo '{"compilerOptions": {"noEmit": true}}' >ts/tsconfig.json`).want(0, "")
	for _, c := range []namedScript{
		{"40 small C compiles", "for f in c/*.c; do cc -c $f -o /dev/null; done"},
		{"tsc", "node " + typescript(t) + " -p ts"},
	} {
		compare("A miss of "+c.name, 11, b.program("the command alone", "sh", "-c", c.script),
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
