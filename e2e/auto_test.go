//go:build linux

package e2e

import (
	"net"
	"strings"
	"testing"
)

// autoFunctions are shell functions for the scripts. "auto" is "traced" with --auto. "cloned SCRIPT" runs a script
// in the clone a, and then in the clone b, both times with --auto --portable; it prints how b differs from a.
const autoFunctions = `auto() { traced --auto "$@"; }
tree() { (cd $1; find . -name .git -prune -o -printf '%p %y %m %l %n\n' -type f -exec cat {} + | sort); }
cloned() {
	mkdir a; (cd a; git init -q; echo old >f; mkdir d; echo 1 >d/x; git add -A); cp -a a b; mkdir sibling
	for clone in a b; do (cd $clone; auto --portable -- sh -ec "$1"); done
	[ "$(tree a)" = "$(tree b)" ] || diff <(tree a) <(tree b)
	rm -rf a b sibling
}
`

func runAutoAsEachUser(t *testing.T, cases []scriptCase) {
	for i := range cases {
		cases[i].script = autoFunctions + cases[i].script
	}
	runTracedAsEachUser(t, cases)
}

func TestAutoLeavesAnotherCloneAsTheCommandWould(t *testing.T) {
	var cases []scriptCase
	for name, script := range map[string]string{
		"files and folders":    "mkdir -p out/empty; cat f >out/f; echo x >g",
		"modes":                "chmod +x f; chmod 700 d; mkdir -m 555 sealed; (umask 077; echo >secret)",
		"links":                "ln -s f l; ln f h; echo new >n; ln n d/n",
		"removals":             "rm -r d f",
		"renames":              "mv f g; mv d e",
		"kinds":                "rm -r d f; echo file >d; mkdir f; echo x >f/x",
		"a folder, to a link":  "mv d e; ln -s e d",
		"edits in place":       "sed -i s/old/new/ f; echo more >>d/x",
		"below the top":        "cd d; echo up >../up",
		"through its own link": "ln -s d l; echo y >l/y",
	} {
		cases = append(cases, scriptCase{name, "cloned '" + script + "'", "ran hit", nil})
	}
	runAutoAsEachUser(t, cases)
}

func TestWhatTheAfterInheritsIsACondition(t *testing.T) {
	runAutoAsEachUser(t, []scriptCase{
		{"mv", `for v in 1 2 1; do rm -f b; echo $v >a; auto -- mv a b; cat b; ls; done`, "ran 1 b ran 2 b hit 1 b", nil},
		{"ln", `for v in 1 2 1; do rm -f a b; echo $v >a; auto -- ln a b; cat b; [ a -ef b ]; done`, "ran 1 ran 2 hit 1", nil},
		{">>", `for v in 1 2 1; do echo $v >f; auto -- sh -c 'echo x >>f'; cat f; done`, "ran 1 x ran 2 x hit 1 x", nil},
		{"chmod", `for v in 1 2 1; do rm -f f; echo $v >f; auto --portable -- chmod +x f; cat f; [ -x f ]; done`, "ran 1 ran 2 hit 1", nil},
		{"an mtime that is carried over", `for year in 2001 2002; do rm -f *; for f in a b c; do echo $f >$f; touch -d "$year-01-01 12:00:00.5" $f; done
			auto --portable -- sh -c 'mv a moved; chmod +x b; cp -p c copy; touch -d 1999-01-01 dated'; for f in moved b copy dated; do date -r $f +%Y; done; done`,
			"ran 2001 2001 2001 1999 hit 2002 2002 2002 1999", nil},
		{"an mtime of whole seconds", `for year in 2001 2002 2001; do rm -f copy; touch -d $year-06-01 f; auto --portable -- cp -p f copy; date -r copy +%Y; done`,
			"ran 2001 ran 2002 hit 2001", nil},
		{"a constant that an input has too", `for year in 2001 2002; do rm -f new; touch -d $year-06-01 f
			auto --portable -- sh -c 'cat f >new; touch -d 2001-06-01 new' >/dev/null; date -r new +%Y; done`, "2001 2001", nil},
		{"a constant that is set before a move", `for year in 2001 2002; do rm -f new; touch -d $year-06-01 f
			auto --portable -- sh -c 'touch -d 2001-06-01 f; mv f new' >/dev/null; date -r new +%Y; done`, "2001 2001", nil},
		{"an mtime from outside the project", `for flag in "" --portable; do for year in 2001 2002; do rm -f near far; touch -d "$year-06-01 12:00:00.5" ../near ../far
			auto $flag -- cp -p ../near "${PWD%/*}/far" .; date -r near +%Y; date -r far +%Y; done; done`,
			"ran 2001 2001 hit 2002 2002 ran 2001 2001 hit 2002 2002", nil},
		{"the mode behind >", `step() { auto -- sh -c 'echo x >f'; stat -c %a f; }; umask 022; step; echo mine >f; step; chmod 600 f; step`, "ran 644 hit 644 ran 600", nil},
		{"the same, under the command's own umask", `step() { auto -- sh -c 'umask 077; echo x >f'; stat -c %a f; }; umask 022; step; step; chmod 644 f; step`, "ran 600 hit 600 ran 644", nil},
		{"rm -r", `step() { auto -- rm -r d; ls; }; mkdir d; touch d/a; step; mkdir d; touch d/a d/b; step; mkdir d; touch d/a; step`, "ran ran hit", nil},
		{"a file that is removed for its age", `for flag in "" --portable; do step() { auto $flag -- find . -type f -mtime +30 -delete; ls; }
			echo old >x; touch -d 2020-01-01 x; step; echo NEW >x; step; done`, "ran ran x ran ran x", nil},
		{"a symlink in the way", `mkdir d ../elsewhere; step() { auto -- sh -c 'echo x >d/f'; }; step; rm -r d; ln -s ../elsewhere d; step 2>/dev/null; cat ../elsewhere/f`, "ran ran x", nil},
	})
}

func TestAutoStoresNoEffectThatAHitCannotMake(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { check(t, server.Close()) })
	address := server.Addr().String()
	connect := `bash -c ': </dev/tcp/` + strings.Replace(address, ":", "/", 1) + `'`
	twice := func(text string) []string { return []string{text, text} }
	runAutoAsEachUser(t, []scriptCase{
		{"outside the project", `for i in 1 2; do auto -- sh -c 'echo >../log'; done`, "ran ran", twice("/log, and a hit writes only in the project, and not in .git; add --output, or --exclude")},
		{"excluded", `for i in 1 2; do auto --exclude ../log -- sh -c 'echo >../log'; done`, "ran hit", nil},
		{"read as well", `echo >../state; auto -- sh -c 'cat ../state; echo x >../state'; grep -c -e --exclude ~/said || :`, "ran 0", []string{"/state"}},
		{"a folder that it made", `auto -- sh -c 'mkdir ../w; echo >../w/f'; grep -c -e --exclude ~/said || :`, "ran 0", []string{"/w, and a hit"}},
		{"in .git", `git init -q; touch f; for i in 1 2; do git rm -q --cached --ignore-unmatch f; auto -- git add f; done; git status --short`, "ran ran A f", twice(".git/index")},
		{"a pipe", `for i in 1 2; do rm -f q; auto -- mkfifo q; done`, "ran ran", twice("q")},
		{"a process", `auto --exclude pid -- sh -c 'sleep 100 >/dev/null 2>&1 & echo $! >pid'; kill $(cat pid)`, "ran", []string{"left sleep running"}},
		{"a signal to another process", `sleep 100 & auto -- sh -c "kill $!"; wait $! 2>/dev/null || :`, "ran", []string{"sent a signal to "}},
		{"a signal to its own process", `for i in 1 2; do auto -- sh -c 'sleep 100 & kill $!; wait'; done`, "ran hit", nil},
		{"a server", `for i in 1 2; do auto -- ` + connect + `; done`, "ran ran", twice(address + ", which may have done its work; add --allow-network")},
		{"an allowed server", `for i in 1 2; do auto --allow-network -- ` + connect + `; done; auto -- ` + connect, "ran hit ran", []string{"add --allow-network"}},
	})
}

func TestAutoWithOtherFlags(t *testing.T) {
	runAutoAsEachUser(t, []scriptCase{
		{"--output", `step() { auto --output ../out -- sh -c 'echo 1 >../out; echo 2 >f'; cat ../out f; rm ../out f; }; step; step`, "ran 1 2 hit 1 2", nil},
		{"a removal from an --output", `step() { mkdir -p d; touch -d 2020-01-01 d/old; auto --output d -- sh -c 'rm d/old; echo >d/new'; ls d; rm -r d; }; step; step`, "ran new hit new", nil},
		{"--clean", `step() { auto --output d --clean -- sh -c 'mkdir d; echo >d/new; echo >f'; ls . d; rm f; touch d/stray; }; step; step`, "ran .: d f d: new hit .: d f d: new", nil},
		{"--key", `step() { rm -f f; "$@" --key k -- sh -c 'echo x >f'; cat f; }; step auto; step auto; step fcache run`, "ran x hit x x", nil},
		{"--explain", `touch old; auto -- sh -c 'mv old new'; mv new old; fcache run --auto --explain -- sh -c 'mv old new' | grep 'hit [wr][a-z]*s '; ls`,
			"ran hit writes new hit removes old old", nil},
		{"--stale", `for i in 1 2; do auto --stale 1ms -- sh -c 'echo x >f'; sleep 0.01; done`, "ran ran", nil},
		{"--no-cwd", `mkdir a b; for d in a b; do (cd $d; auto --no-cwd -- sh -c 'echo x >f'; cat f); done`, "ran x hit x", nil},
		{"--allow-network alone", `fcache run --allow-network -- true`, "", []string{"--auto is not given, so --allow-network does nothing"}},
		{"make is content after a hit", `printf 'b: a; @cp a b; echo b\na: src; @cp src a; echo a\n' >Makefile; echo >src; auto -- make; rm a b; auto -- make; make -q`, "a b ran a b hit", nil},
	})
}

func TestAutoThroughARemote(t *testing.T) {
	t.Parallel()
	remote := "FCACHE_REMOTE=" + startRedis(t).url()
	first := newBox(t).with(remote)
	second := newBox(t).with(remote, "HOME="+first.sh("printf %s ~").output())
	const script = traceFunctions + `mkdir p; cd p; echo x >f; traced --auto --portable -- mv f g; ls`
	first.sh(script).want(0, "ran\ng\n")
	second.sh(script).want(0, "hit\ng\n")
}

func TestRecheck(t *testing.T) {
	// What the command makes of ../hidden changes behind the cache's back.
	const step = `step() { echo $1 >../hidden; shift; fcache run -v "$@" 2>~/said || echo "exit $?"; tail -n 1 ~/said | sed 's/^fcache: //; s/ in [0-9.]*[µm]*s//; s/, age.*//'; grep warning ~/said >&2 || :; }
		`
	runAutoAsEachUser(t, []scriptCase{
		{"the same", step + `for i in 1 2; do step 1 --recheck -- cat ../hidden; done; step 2 -- cat ../hidden`, "1 miss, ran, stored 1 rechecked, the same, stored 1 hit", []string{"add --file ../hidden"}},
		{"stdout", step + `step 1 -- cat ../hidden; FCACHE_RECHECK=true step 2 -- cat ../hidden; step 3 -- cat ../hidden`,
			"1 miss, ran, stored 2 rechecked, differs in stdout, stored 2 hit", []string{"differs from the record in stdout, so the old record is removed", "add --file ../hidden"}},
		{"a failure", step + `code='exit $(cat ../hidden)'; step 0 -- sh -c "$code"; step 3 --recheck -- sh -c "$code" >/dev/null; fcache list`,
			"miss, ran, stored", []string{"the exit code (3, was 0)"}},
		{"declared outputs", step + `for v in 1 2; do step $v --recheck --output d --clean -- sh -c 'mkdir d; echo >d/same; cat ../hidden >d/f; echo >d/$(cat ../hidden)'; done`,
			"miss, ran, stored rechecked, differs in d/1, d/2, d/f, stored", []string{"d/1, d/2, d/f"}},
		{"found outputs", step + `for v in 1 1 2; do touch -d 2020-01-01 old; step $v --recheck --auto --exclude hidden -- sh -c 'cat ../hidden >f; rm old'; done`,
			"miss, ran, stored rechecked, the same, stored rechecked, differs in f, stored", []string{"differs from the record in f,"}},
		{"a log", step + `for v in 1 2; do step $v --recheck --auto --exclude hidden -- cat ../hidden; done`, "1 miss, ran, stored 2 rechecked, differs in stdout, stored", nil},
		{"a bad value", `FCACHE_RECHECK=maybe fcache run -- true || echo $?`, "125", []string{"FCACHE_RECHECK"}},
	})
}
