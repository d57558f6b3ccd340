//go:build linux

package e2e

// Whatever a call could tell a traced command about the state before its run must be the same for a hit.
// These tests show that with real tools. The package differential tries it on random programs.

import (
	"testing"
)

func TestTraceCountsVariables(t *testing.T) {
	const (
		inCI = `export CI=true GITHUB_ACTIONS=true
			pipeline() { export GITHUB_RUN_ID=$1 GITHUB_SHA=sha$1 GITHUB_TOKEN=token$1; shift; traced --portable "$@"; }
			`
		said = `; grep -v -e 'miss, ' -e 'hit, ' ~/said | cut -d' ' -f2-`
	)
	closedPort := freePort(t)
	runTracedAsEachUser(t, []scriptCase{
		{"by value", `for v in a b a; do MODE=$v traced -- python3 -c 'import os; print(os.environ["MO" + "DE"])'; done`, "a ran b ran a hit", nil},
		{"unset or empty", `step() { traced -- sh -c 'echo ${MODE-unset}.'; }; step; MODE= step; step`, "unset. ran . ran unset. hit", nil},
		{"the order of PATH", `for d in a b; do mkdir $d; printf '#!/bin/sh\necho %s\n' $d >$d/tool; chmod +x $d/tool; done
			PATH=$PWD/a:$PWD/b:$PATH traced -- sh -c tool; PATH=$PWD/b:$PWD/a:$PATH traced -- sh -c tool`, "a ran b ran", nil},
		{"the umask", `for mask in 022 077 022; do umask $mask; traced -- sh -c umask; done`, "0022 ran 0077 ran 0022 hit", nil},
		{"another terminal", `for n in 1 2; do TMUX_PANE=%$n SHLVL=$n OLDPWD=/$n SSH_TTY=/dev/pts/$n traced -- echo hi; done; SSH_HOST=h traced -- echo hi`, "hi ran hi hit hi ran", nil},
		{"a terminal that is spelled out", `for n in 1 2; do TMUX_PANE=$n traced -- printenv TMUX_PANE; done`, "1 ran 2 ran", nil},
		{"another pipeline", inCI + `echo 'echo built' >build.sh; pipeline 1 -- sh build.sh; pipeline 2 -- sh build.sh`, "built ran built hit", nil},
		{"a stamped commit", inCI + `echo 'echo $GITHUB_SHA' >build.sh; for n in 1 2 1; do pipeline $n -- sh build.sh; done`, "sha1 ran sha2 ran sha1 hit", nil},
		{"a value that the result holds", inCI + `echo 'echo $GITHUB_SHA $GITHUB_TOKEN' >../dependency
			for n in 1000001 1000002; do pipeline $n -- sh ../dependency; done`, "sha1000001 token1000001 ran sha1000002 token1000002 ran", nil},
		{"a CI service's own file", inCI + `mkdir -p .github/workflows; echo 'run: echo $GITHUB_SHA' >.github/workflows/ci.yml
			for n in 1 2; do pipeline $n -- wc -l .github/workflows/ci.yml | tail -n 1; done`, "ran hit", nil},
		{"a credential for a server", inCI + `for n in 1 2; do pipeline $n -- bash -c 'exec 2>/dev/null; : </dev/tcp/127.0.0.1/` + closedPort + ` || :'; done`, "ran ran", nil},
		{"a credential that is gone", inCI + `pipeline 1 -- true; unset GITHUB_TOKEN; traced --portable -- true`, "ran ran", nil},
		{"the project in a value", `mkdir a b; for d in a b; do (cd $d; SRC=$PWD/src traced --portable -- true); done`, "ran hit", nil},
		{"another temp directory", `mkdir ../t1 ../t2; for n in 1 2; do export TMPDIR=$(cd ../t$n; pwd)
			traced --portable -- sh -c 'rm $(mktemp)'; traced --portable -- sh -c 'dirname $(mktemp -u)' | sed 's|.*/||'; done`, "ran t1 ran hit t2 ran", nil},
		{"--ignore-env", `for v in a b; do JOB_1=$v traced --ignore-env 'JOB_*' -- true; done
			for v in a b; do FCACHE_IGNORE_ENV='X,{JOB,Y}_1' JOB_1=$v traced -- echo; done`, "ran hit ran hit", nil},
		{"--env wins", `for v in a b; do SHLVL=$v traced --env SHLVL --ignore-env SHLVL -- true; done`, "ran ran", nil},
		{"a miss names them", `MODE=secret-1 traced -- true; MODE=secret-2 traced -- true` + said + `; grep -rl secret- "$FCACHE_DIR" || :`,
			"ran ran variables differ: MODE; only if the command does not use them, add --ignore-env MODE", nil},
		{"a miss names --portable", `for n in 1 2; do GITHUB_RUN_ID=$n traced -- true; done` + said,
			"ran ran variables differ: GITHUB_RUN_ID; --portable would let them differ", nil},
		{"a miss in another clone names them", `mkdir a b; cd a; MODE=1 traced --portable -- true; cd ../b; MODE=2 fcache run --trace --portable --explain -- true | grep -o 'differ: MODE'`,
			"ran differ: MODE", nil},
	})
}

func TestTraceCountsAllThatACallTells(t *testing.T) {
	const git = `git init -q; commit() { git add -A; git -c user.name=n -c user.email=n@localhost commit -qm m; }; `
	const changed = "changed what it had looked at"
	runTracedAsEachUser(t, []scriptCase{
		{"a folder's mtime", `mkdir assets; printf 'list: assets\n\t@ls assets >list\n' >Makefile; make -s; touch -t 200001010000 assets
			for flag in "" --portable; do traced $flag -- make -s; traced $flag -- make -s; done
			touch assets/new; touch -t 200101010000 list; fcache run --trace --portable --check -- make -s || traced --output list -- make -s; cat list`, "ran hit ran hit ran new", nil},
		{"a look at an output", `step() { traced --output .env -- sh -c 'test -e .env || echo default >.env'; cat .env; }; step; echo mine >.env; step; rm .env; step`,
			"ran default ran mine hit default", nil},
		{"a listing in an output", `mkdir d; touch d/a.js; step() { traced --output d -- sh -c 'cd d; ls *.js >LIST'; }; step; step; step; touch d/b.js; step; cat d/LIST`,
			"ran ran hit ran a.js b.js", nil},
		{"an output outside that has a hard link", `echo old >f; ln f ../o; traced --output ../o -- sh -c 'echo new >../o'; cat f`, "ran new", []string{"other hard links"}},
		{"a rename to a closed descriptor", `printf 'import os\ntry: os.rename("e/f", "g", dst_dir_fd=99)\nexcept OSError as e: print(e.errno)\n' >../s.py
			touch e; traced -- python3 ../s.py; rm e; traced -- python3 ../s.py`, "20 ran 2 ran", nil},
		{"a mkdir that works", `step() { traced -- sh -c 'mkdir lock 2>&- && { echo got; rmdir lock; }'; }; step; step; mkdir lock; step`, "got ran got hit exit 1 ran", nil},
		{"temp files keep no old state from hitting", `for v in $(seq 18) 1; do echo $v >f; traced -- sh -c 'rm $(mktemp); cat f'; done | tail -n 2`, "1 hit", nil},
		{"a result that holds its path", `mkdir a b; for d in a b a; do (cd $d; rm -f o; traced --portable --output o -- sh -c 'pwd >o'; sed 's|.*/||' o); done`, "ran a ran b hit a", nil},
		{"an input that holds the path", `mkdir a b; for d in a b; do echo $PWD/a/f >$d/where; echo v1 >$d/f; done
			step() { (cd $1; traced --portable -- sh -c 'cat $(cat where)'); }; step a; echo v2 >a/f; step b`, "v1 ran v2 ran", nil},
		{"an untraced result that holds its path", `fcache run --portable -- pwd >/dev/null; fcache run --portable --output o -- sh -c 'ln -s $PWD/x o'; fcache run --portable -- echo hi`,
			"hi", []string{"holds the path", "holds the path"}},
		{"the order of mtimes", git + `printf 'gen.stamp: schema\n\t@cp schema out; touch gen.stamp\n' >Makefile; echo 0 >schema; commit
			for v in 1 2 1; do sleep 0.02; echo $v >schema; for i in 1 2; do fcache run -q --trace --portable -- make -s; done; cat out; done`, "1 2 1", nil},
		{"the same, without git", `printf 'gen.stamp: schema\n\t@cp schema out; touch gen.stamp\n' >Makefile
			for v in 1 2 1; do sleep 0.02; echo $v >schema; for i in 1 2; do fcache run -q --trace --portable -- make -s; done; cat out; done`, "1 2 1", nil},
		{"git's index", git + `echo 1 >f; commit; touch -t 200001010000 f; step() { traced -- git status --short; }; step; step; touch g; step; git add g; step`,
			"ran hit ?? g ran A g ran", nil},
		{"a change in .git", git + `touch f; traced -- git add f; grep -c -e --exclude ~/said || :`, "ran 0", []string{changed}},
		{"no --exclude for what was read", `echo 1 >f; traced -- sh -c 'cat f; echo 2 >f'; grep -c -e --exclude ~/said || :`, "1 ran 0", []string{changed}},
		{"an --exclude with no effect", `mkdir d; traced --exclude "$PWD" --exclude e/x --exclude d/x --exclude '*.log' -- true`,
			"ran", []string{"since it holds the working directory", "--exclude e/x leaves nothing out"}},
		{"the reason, once", `echo 1 >f; traced -- sh -c 'cat f; echo 2 >f' 2>/dev/null; grep -c 'looked at' ~/said`, "1 ran 1", nil},
	})
}

func TestTraceStoresNothingThatAModeHidAtTheStart(t *testing.T) {
	t.Parallel()
	const editUnreadable = `for v in 1 2; do rm -f f g; echo $v >f; touch -t 200001010000 f; chmod 200 f; `
	for _, c := range []scriptCase{
		{"a file made readable", editUnreadable + `traced --auto -- chmod 644 f; cat f; done`, "ran 1 ran 2", []string{"could not be read", "could not be read"}},
		{"a file that is moved first", editUnreadable + `traced --auto -- sh -c 'mv f g; chmod 644 g'; cat g; done`, "ran 1 ran 2", []string{"could not be read", "could not be read"}},
		{"an unreadable file that gives way first", `touch f; chmod 200 f; traced --auto -- sh -c 'cat f 2>&-; rm f; echo new >f; ln f g'; cat g`, "ran new", nil},
		{"a folder that cannot be listed", `mkdir d; touch d/f; chmod 311 d; traced -- sh -c 'rmdir d 2>&- || echo full'; chmod 755 d`, "full ran", []string{"cannot be listed"}},
		{"a folder that is closed", `mkdir d; traced --auto -- sh -c 'chmod 600 d; test -e d/f; chmod 755 d'`, "ran", []string{"may be searched"}},
		{"a folder that is opened", `mkdir -m 600 d; traced --auto -- sh -c 'chmod 755 d; test ! -e d/f'`, "ran", []string{"may be searched"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.runTraced(t, newUnprivilegedBox(t))
		})
	}
}

func TestTraceTellsAFileFromItsAbsenceWhereNoneCanBeMade(t *testing.T) {
	t.Parallel()
	const setUp = `mkdir d; touch d/f; step() { traced --auto -- sh -c 'exec 2>&-; echo >d/f'; }; `
	const removeFile = `; chmod 755 d; rm d/f; chmod $mode d; `
	for _, c := range []scriptCase{
		{"a read-only folder", setUp + `mode=555; chmod $mode d; step` + removeFile + `step; chmod 755 d`, "ran exit 2 ran", nil},
		{"a writable folder", setUp + `mode=755; step` + removeFile + `step`, "ran hit", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.runTraced(t, newUnprivilegedBox(t))
		})
	}
}

func TestAutoStoresNoRunThatLocksTheProject(t *testing.T) {
	t.Parallel()
	locking := scriptCase{script: `traced --auto -- chmod 555 .; chmod 755 .`, want: "ran", messages: []string{"read-only"}}
	locking.runTraced(t, newUnprivilegedBox(t))
}

func TestTraceStoresNothingThatGoTestReplayed(t *testing.T) {
	t.Parallel()
	b := newBox(t).withGo()
	b.sh("mkdir -p p/m")
	b.write("p/m/go.mod", "module m\n")
	b.write("p/m/m_test.go", `package m
		import ("os/exec"; "testing")
		func TestData(t *testing.T) {
			if out, _ := exec.Command("cat", "../data").Output(); string(out) != "good\n" { t.Fail() }
		} // `+b.workDir)
	b.sh(`cd p/m; echo good >../data; go test -vet=off . >/dev/null
		fcache run --trace -- go test -vet=off . | grep -o '(cached)'`).wantMessage(0, "(cached)\n", "give it -count=1")
	b.sh(`cd p/m; step() { fcache run --trace -v -- go test -vet=off -count=1 . 2>&1 | grep -o -e '^ok' -e '^FAIL$' -e ' hit' -e ', stored' | uniq; }
		step; step; echo bad >../data; step`).want(0, "ok\n, stored\nok\n hit\nFAIL\n")
}

func TestAHitUnderAnotherAccountGivesAHint(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	call := func(variable string, flags ...string) outcome {
		return b.with(variable).fcache(runArgs("echo $AWS_PROFILE", flags...)...)
	}
	call("AWS_PROFILE=a").want(0, "a\n")
	call("AWS_PROFILE=a").want(0, "a\n")
	call("AWS_PROFILE=b").wantMessage(0, "a\n", "another AWS_PROFILE; add --env AWS_PROFILE, or --ignore-env AWS_PROFILE")
	call("AWS_PROFILE=b", "--ignore-env", "AWS_*").want(0, "a\n")
	call("AWS_PROFILE=b", "--env", "AWS_PROFILE").want(0, "b\n")

	b = b.with("AWS_PROFILE=a")
	call("TERM=vt52").want(0, "a\n")
	call("TERM=vt52", "--verbose").wantMessages("a\n", []string{"under another TERM", "hit, age"})
}
