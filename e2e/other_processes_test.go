//go:build linux

package e2e

import (
	"fmt"
	"slices"
	"testing"
)

// meanwhileFunction defines "meanwhile CHANGE CALL…". It makes the call, whose command must run "$pause". During that
// pause another process runs the script CHANGE. The two meet through files in ../meet, which the call must exclude.
const meanwhileFunction = `export pause='touch ../meet/begun; until [ -e ../meet/done ]; do sleep 0.01; done'
meanwhile() {
	rm -rf ../meet; mkdir ../meet
	(until [ -e ../meet/begun ]; do sleep 0.01; done; eval "$1"; touch ../meet/done; rm -f ../meet/again) &
	shift; "$@"; wait
}
# With "$twice" in CHANGE, the rest of it waits until the command runs "$again".
twice='touch ../meet/done; until [ -e ../meet/again ]; do sleep 0.01; done;'
again='touch ../meet/again; until [ ! -e ../meet/again ]; do sleep 0.01; done'
stored() { fcache list | grep -c ^run: || :; }
`

func TestARecordHoldsOnlyWhatTheCommandDid(t *testing.T) {
	var cases []scriptCase
	for name, c := range map[string]struct{ command, change, named string }{
		"a move":                        {"sed -i s/a/b/ s", "mv s t", "s"},
		"an added line":                 {"sed -i s/a/b/ s", "echo mine >>s", "s"},
		"an editor's rename":            {"echo b >s", "echo mine >s.new; mv s.new s", "s"},
		"a chmod":                       {"echo b >s", "chmod +x s", "s"},
		"a removed file that is back":   {"rm s", "echo mine >s", "s"},
		"a new file that is gone":       {"echo b >new", "rm new", "new"},
		"a file in a new folder":        {"mkdir out; echo b >out/f", "echo mine >out/notes", "out/notes"},
		"a new folder's mode":           {"mkdir out", "chmod 700 out", "out"},
		"a file in a moved folder":      {"mkdir tmp; echo b >tmp/f; mv tmp out", "echo mine >>out/f", "out/f"},
		"a file in an old moved folder": {"mv d e", "rm e/f", "e/f"},
		"a file that was linked":        {"ln s l", "echo mine >>s", "l, s"},
		"a symlink":                     {"ln -s s l", "ln -sfn d l", "l"},
		"a removal that found nothing":  {"rm -f absent", "echo mine >absent", "absent"},
	} {
		script := fmt.Sprintf(`echo a >s; mkdir d; echo a >d/f; meanwhile '%s' auto --exclude meet -- sh -c "%s; $pause"; stored`, c.change, c.command)
		cases = append(cases, scriptCase{name, meanwhileFunction + script, "ran 0", []string{c.named}})
	}
	runAutoAsEachUser(t, append(cases, []scriptCase{
		{"a change that the command then builds on", meanwhileFunction + `meanwhile 'echo mine >>f' auto --exclude meet -- sh -c "echo a >f; $pause; echo b >>f"; stored`,
			"ran 0", []string{"another process changed f"}},
		{"a file that appears before the command adds to it", meanwhileFunction + `meanwhile 'echo mine >f' auto --exclude meet -- sh -c "[ -e f ]; $pause; echo b >>f"; stored`,
			"ran 0", []string{"another process changed f"}},
		{"a command that makes no more calls", `mkfifo ../go; (until [ -s f ]; do sleep 0.01; done; sleep 0.5; echo mine >>f; echo >../go) &
			auto --exclude go -- python3 -Sc 'import os, select; go = os.open("../go", os.O_RDWR); open("f", "w").write("a"); select.select([go], [], [])'`,
			"ran", []string{"another process changed f"}},
		{"the mode of a file that cannot be read", meanwhileFunction + `touch c; chmod 200 c; meanwhile 'chmod 740 c' auto --exclude meet -- sh -c "rmdir c 2>/dev/null; $pause"; stored`,
			"ran 0", []string{"another process changed c"}},
		{"a file in a declared output", meanwhileFunction + `mkdir out; meanwhile 'echo mine >out/notes' traced --output out --exclude meet -- sh -c "echo a >out/f; $pause"; stored`,
			"ran 0", []string{"another process changed out/notes"}},
		{"a folder in a declared output", meanwhileFunction + `mkdir out; meanwhile 'mkdir out/notes' traced --output out --exclude meet -- sh -c "echo a >out/f; $pause"; stored`,
			"ran 0", []string{"another process changed out/notes"}},
		{"a name that comes and goes between listings", meanwhileFunction + `meanwhile "touch x; $twice rm x" auto --exclude meet -- sh -c "echo *; $pause; echo *; $again"; stored`,
			"* x ran 0", []string{"x changed"}},
		{"a file that the command has nothing to do with", meanwhileFunction + `meanwhile 'echo mine >notes' auto --exclude meet -- sh -c "echo a >f; $pause"; stored`, "ran 1", nil},
	}...))
}

func TestAnotherHitsStagingFolderIsInNoRecord(t *testing.T) {
	const staging = ".fcache-restore-1"
	runAutoAsEachUser(t, []scriptCase{
		{"there all along", `mkdir ` + staging + `; auto -- ls -A; rmdir ` + staging + `; auto -- ls -A`, staging + " ran ran", []string{"a folder of another call's hit"}},
		{"there for a while", meanwhileFunction + `meanwhile "mkdir ` + staging + `; $twice rmdir ` + staging + `" auto --exclude meet -- sh -c "ls -A; $pause; ls -A; $again"; stored`,
			staging + " ran 0", []string{"a folder of another call's hit"}},
		{"never listed", `mkdir ` + staging + `; touch f; auto -- cat f; rmdir ` + staging + `; auto -- cat f`, "ran hit", nil},
	})
}

func TestFcacheWithinFcache(t *testing.T) {
	refused := func(times int) []string { return slices.Repeat([]string{"the command itself used the cache"}, times) }
	runAutoAsEachUser(t, []scriptCase{
		{"incr", `for i in 1 2 3; do auto -- fcache incr n; done`, "1 ran 2 ran 3 ran", refused(3)},
		{"get", `for v in 1 2; do echo $v | fcache set k; auto -- fcache get k; done`, "1 ran 2 ran", refused(2)},
		{"set", `for i in 1 2; do traced -- fcache set k v; fcache get k; fcache remove k; echo; done`, "ran v ran v", refused(2)},
		{"config", `for i in 1 2; do fcache config max-entries 50; auto -- fcache config max-entries 60; grep -o 60 $FCACHE_DIR/.fcache/config; done`, "ran 60 ran 60", refused(2)},
		{"run", `for v in 1 2; do echo $v >f; fcache run --force -- cat f; traced -- fcache run -- cat f; done`, "1 1 ran 2 2 ran", refused(2)},
		{"another directory, and no variables", `for i in 1 2; do traced -- env -i $(command -v fcache) incr --dir c n; done`, "1 ran 2 ran", refused(2)},
		{"a cache that comes and goes", `for i in 1 2; do auto -- sh -c 'fcache incr --dir c n; rm -r c'; done`, "1 ran 1 hit", nil},
		{"a traced call", `echo 'echo $GITHUB_RUN_NUMBER' >step.sh; echo 'fcache run --auto --portable -- sh step.sh' >all.sh
			export GITHUB_RUN_NUMBER=1; sh all.sh; for GITHUB_RUN_NUMBER in 1 1 2; do auto --portable -- sh all.sh; done`, "1 1 ran 1 hit 2 ran", nil},
	})
}

func TestTheManualsStepsThatRunAtOnceAllHitInTheNextClone(t *testing.T) {
	t.Parallel()
	need(t, "make", "cc", "git")
	b := newBox(t)
	b.write("Makefile", "all: $(patsubst %.c,obj/%.o,$(wildcard *.c))\n"+codeBlocks(t, guide, "make")[0]+"\n")
	b.sh(`mkdir origin; cd origin; git init -q; cp ../Makefile .; for i in $(seq 12); do echo "int f$i;" >$i.c; done
		git add .; git -c user.name=n -c user.email=n@localhost commit -qm first
		for clone in a b; do git clone -q ~/origin ~/$clone; cd ~/$clone; make -sj6; done
		diff -r ~/a/obj ~/b/obj; fcache stats --json | grep -o '"hits":[0-9]*'`).want(0, `"hits":12`+"\n")
}
