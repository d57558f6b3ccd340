//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// twoObjectsMakefile builds b/app from two objects, whose names are not in the order of their mtimes.
const twoObjectsMakefile = `b/app: b/z.o b/a.o; cat $^ >$@
b/%.o: %.c; mkdir -p b; cp $< $@
`

func TestOutputs(t *testing.T) {
	need(t, "make")
	const makeProject = `printf '%s' '` + twoObjectsMakefile + `' >Makefile; touch a.c z.c; `
	runInBashAndDash(t, []scriptCase{
		{"two steps share a folder", `echo a1 >a; echo b1 >b
			both() { for f in a b; do fcache run --file $f --output dist -- sh -c "mkdir -p dist; cp $f dist"; done; cat dist/a dist/b; }
			both; echo a2 >a; both; both; rm -r dist; both`, "a1\nb1\n" + strings.Repeat("a2\nb1\n", 3), nil},
		{"a leftover does not spread", `mkdir src; touch src/new src/old
			step() { fcache run "$@" --file src --output dist -- sh -c 'mkdir -p dist; cp src/* dist; ../count'; }
			step; rm src/old; step; step; rm -r dist; step --explain | grep -o 'miss.*'; step; rm -r dist; step; ls dist`,
			"1\n2\n2\nmiss: the output dist/old was there when the command ran, and is absent now\n3\n3\nnew\n", nil},
		{"the user's symlink stays", `step() { fcache run --output dist -- sh -c 'mkdir -p dist; touch dist/f'; }
			step; rm -r dist; mkdir real; ln -s real dist; step; readlink dist; ls real`, "real\nf\n", []string{"is a symlink that the command did not make"}},
		{"make finds nothing to do after a hit", makeProject + `for i in 1 2; do rm -rf b; fcache run --file '*.c' --output b -- sh -c 'make -s; ../count'; done
			make -q; rm b/z.o; fcache run --file '*.c' --output b -- sh -c 'make -s; ../count'; make -q; touch z.c; make -q || echo stale`, "1\n1\n1\nstale\n", nil},
		{"hard links", `for i in 1 2; do rm -rf o; fcache run --output o -- sh -c 'mkdir o; head -c 300000 /dev/urandom >o/a; ln o/a o/b; ../count'; done
			test o/a -ef o/b; test "$(cat "$FCACHE_DIR"/*.cache | wc -c)" -lt 400000`, "1\n1\n", nil},
		{"a umask", `step() { fcache run "$@" --output o -- sh -c 'mkdir -p o; echo >o/f; ../count'; }; modes() { echo $(stat -c %a o o/f); }
			umask 0; step; rm -r o; step; modes; rm -r o
			umask 077; step --explain | grep -o 'under.*'; step; modes; rm -r o; step; modes`,
			"1\n1\n777 666\nunder umask 000, and this call's is 077\n2\n700 600\n2\n700 600\n", nil},
		{"a mode that was only kept", `step() { fcache run --output o -- sh -c 'mkdir -p o; echo >o/f; ../count'; }
			umask 0; step; umask 077; step; step; rm -r o; step; stat -c %a o o/f`, "1\n2\n2\n3\n700\n600\n", nil},
		{"a mode that the command set", `umask 077; for i in 1 2; do rm -f o; fcache run --output o -- sh -c '../count >o; chmod 755 o'; done; cat o; stat -c %a o`,
			"1\n755\n", nil},
		{"compressed", `fcache run --output o -- sh -c 'seq 200000 >o'; test "$(cat "$FCACHE_DIR"/*.cache | wc -c)" -lt 400000`, "", nil},
		{"globs", `mkdir -p pk/a pk/b; touch pk/a/src
			step() { fcache run "$@" --file pk --output 'pk/*/dist' --output '*.map' -- sh -c 'for p in a b; do mkdir pk/$p/dist; touch pk/$p/dist/f; done; ../count'; }
			touch pk/b/src; step; rm -r pk/*/dist; step; touch x.map pk/a/dist/extra; step; ls x.map; step --clean; find . -type f | sort`,
			"1\n1\n1\nx.map\n1\n./pk/a/dist/f\n./pk/a/src\n./pk/b/dist/f\n./pk/b/src\n", nil},
		{"a glob through a symlink", `mkdir pk ../real; ln -s ../../real pk/l; touch ../real/dist
			fcache run --clean --output 'pk/*/dist' -- cat pk/l/dist`, "", []string{"pk/l/dist is behind a symlink"}},
		{"an output in an input tree", `step() { fcache run --file . --output app -- sh -c 'cp src app; ../count; test ! -e ../broken'; }
			echo 1 >src; step; echo 2 >src; step; echo 1 >src; step; cat app
			echo 3 >src; touch ../broken; step || :; rm ../broken; echo 4 >src; step; rm app; step; cat app`, "1\n2\n1\n1\n3\n4\n4\n4\n", nil},
		{"a file that is edited in place", `step() { fcache run --file . --output f -- sh -c 'sort -o f f; ../count'; }
			touch other; echo a >f; step; step; step; echo b >f; step; step; cat f`, "1\n2\n2\n3\n4\nb\n",
			[]string{"was among the inputs", "a hit will not restore it", "was among the inputs", "a hit will not restore it"}},
		{"a folder that a glob of inputs passes", `mkdir b; touch a.c b/a.o
			for i in 1 2; do fcache run --file '**/*.c' --output b -- sh -c '../count | tee b/a.o'; done`, "1\n1\n", nil},
		{"clean", `mkdir -p dist/sealed keep; touch dist/sealed/old keep/f; chmod 555 dist/sealed; ln -s ../keep dist/link
			step() { fcache run "$@" --clean --output dist -- sh -c 'mkdir dist; touch dist/new; ../count'; }
			step --check || step --explain >/dev/null; step --forget; ls dist
			step; ln -s ../keep dist/link; touch dist/extra; step --check; ls dist; step; step --disable; ls dist keep`,
			"link\nsealed\n1\nextra\nlink\nnew\n1\n2\ndist:\nnew\n\nkeep:\nf\n", nil},
		{"clean takes no record that was made over something", `echo old >log; step() { fcache run "$@" --output log -- sh -c 'echo new >>log'; }
			step; step --clean; cat log`, "new\n", nil},
		{"clean removes a symlink, not its target", `mkdir real; touch real/f; ln -s real dist; fcache run --clean --output dist/ -- mkdir dist; ls real`, "f\n", nil},
	})
}

func TestAnInterruptedRestoreLeavesNothing(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	args := runArgs("mkdir -p o; head -c 100000000 /dev/zero >o/big", "--output", "o")
	b.fcache(args...).want(0, "")
	// A restore is staged beside the output if that is absent, and otherwise inside it.
	// TestAHitThatGetsASignalUndoesItself has the signals that can be caught.
	const signal = syscall.SIGKILL
	for _, setUp := range []string{"rm -rf o", "rm -rf o; mkdir o"} {
		b.waitUntil("a restore is caught under way", func() bool {
			b.sh(setUp).want(0, "")
			p := b.start(args...)
			b.waitUntil("the restore has begun, or has finished", func() bool {
				stagedBeside, _ := filepath.Glob(b.path("*/lock"))
				stagedInside, _ := filepath.Glob(b.path("o/*/lock"))
				_, err := os.Stat(b.path("o/big"))
				return len(stagedBeside) > 0 || len(stagedInside) > 0 || err == nil
			})
			check(t, p.Process.Signal(signal))
			p.wait()
			return b.sh("test ! -e o/big && find . -name lock | grep -q .").code == 0
		})
		// Other steps see the staging folder neither as an input nor as an output, and the next call removes it.
		b.sh(`fcache run --explain --file . -- true | grep -c '^file.*\(absent\|0 files\)'`).want(0, "1\n")
		b.sh(`fcache run --output . --key other -- true; grep -ac fcache-restore "$(fcache path other)" || true; fcache remove other`).want(0, "0\n")
		b.fcache(args...).want(0, "")
		b.sh("find . -mindepth 1 -printf '%p\\n'; wc -c <o/big").want(0, "./o\n./o/big\n100000000\n")
	}
}

func TestReadOnlyOutputs(t *testing.T) {
	t.Parallel()
	b := newUnprivilegedBox(t)
	check(t, os.Chmod(b.workDir, 0o777))
	defer b.sh("chmod -R u+w o")
	b.sh(`step() { fcache run "$@" --output o -- sh -c 'mkdir -p o/d; echo x >o/d/f; touch o/g; chmod -R a-w o; echo >>tally'; }
		set -e; step; chmod -R u+w o; rm -r o; step
		chmod u+w o/d; rm -f o/d/f; touch o/d/extra; chmod u-w o/d; step; step --clean; step --clean --force
		find o -printf '%p %m\n' | sort; grep -c '' tally`).want(0, "o 555\no/d 555\no/d/f 444\no/g 444\n2\n")
}
