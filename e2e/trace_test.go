//go:build linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// traceFunctions defines two shell functions. "traced" makes a traced call, and then prints "hit" or "ran".
// "tracks FILE COMMAND…" makes three traced calls of the command, and edits FILE before the third.
const traceFunctions = `traced() {
	fcache run --trace --verbose "$@" 2>"$HOME/said" || echo "exit $?"
	grep warning "$HOME/said" >&2 || :
	if grep -q '^fcache: hit' "$HOME/said"; then echo hit; else echo ran; fi
}
tracks() { file=$1; shift; echo v1 >"$file"; traced -- "$@"; traced -- "$@"; echo v2 >"$file"; traced -- "$@"; }
`

// tracksOutput is what "tracks" prints if the command prints FILE, and the trace takes FILE for an input.
const tracksOutput = "v1 ran v1 hit v2 ran "

// needCallsProgram puts the program "calls" on PATH. It makes the system calls that its arguments name.
func needCallsProgram(t *testing.T) {
	t.Helper()
	need(t, "cc")
	check(t, buildCalls())
}

var buildCalls = sync.OnceValue(func() error {
	out, err := exec.Command("cc", "-static", "-pthread", "-o", filepath.Join(binDir, "calls"), "testdata/calls.c").CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
})

// runTracedAsEachUser runs the cases as an unprivileged user, and also as root if the tests run as root.
// It compares stdout word by word, so a case's want has spaces in place of newlines.
func runTracedAsEachUser(t *testing.T, cases []scriptCase) {
	t.Parallel()
	need(t, "git", "python3")
	needCallsProgram(t)
	users := map[string]func(*testing.T) *box{"unprivileged": newUnprivilegedBox}
	if os.Geteuid() == 0 {
		users["root"] = func(t *testing.T) *box { return newBox(t) }
	}
	for _, c := range cases {
		for user, newUserBox := range users {
			t.Run(c.name+"/"+user, func(t *testing.T) {
				t.Parallel()
				c.runTraced(t, newUserBox(t))
			})
		}
	}
}

func (c scriptCase) runTraced(t *testing.T, b *box) {
	b = b.with("PATH=" + binDir + ":/usr/local/bin:/usr/bin:/bin")
	check(t, os.Chmod(b.workDir, 0o777))
	o := b.sh(traceFunctions + "mkdir p; cd p\n" + c.script + "\n:")
	o.stdout = strings.Join(strings.Fields(o.stdout), " ")
	o.wantMessages(strings.TrimSpace(c.want), c.messages)
}

func TestTraceFindsInputs(t *testing.T) {
	runTracedAsEachUser(t, []scriptCase{
		{"a script and its data", `echo 'print(open("d").read())' >s.py; tracks d python3 s.py; echo 'print(3)' >s.py; traced -- python3 s.py`, tracksOutput + "3 ran", nil},
		{"absence", `step() { traced -- sh -c 'cat etc/rc 2>/dev/null || echo default'; }; step; mkdir etc; step; echo mine >etc/rc; step`, "default ran default hit mine ran", nil},
		{"a listing", `mkdir d; touch d/a; traced -- ls d; echo edit >d/a; traced -- ls d; touch d/b; traced -- ls d`, "a ran a hit a b ran", nil},
		{"going back", `for v in 1 2 1; do echo $v >f; traced -- cat f; done; rm f; traced -- cat f; echo 2 >f; traced -- cat f`, "1 ran 2 ran 1 hit exit 1 ran 2 hit", nil},
		{"going back to a free scratch name", `step() { traced -- sh -c 'mkdir ../s 2>/dev/null && rmdir ../s; :'; }; step; touch ../s; step; rm ../s; step`, "ran ran hit", nil},
		{"going back to other paths", `echo A >a; echo B >b; for v in a b a b; do echo $v >f; traced -- sh -c 'cat $(cat f)'; done`, "A ran B ran A hit B hit", nil},
		{"a shim", `mkdir bin; printf '#!/bin/sh\nexec "$HOME/python$(cat .python-version)"\n' >bin/python3
			for v in v1 v2; do printf '#!/bin/sh\necho %s\n' $v >~/python$v; done; chmod +x bin/* ~/python*
			PATH=$PWD/bin:$PATH; tracks .python-version python3 -V`, tracksOutput, nil},
		{"an interpreter", `printf '#!./mine\n' >s; chmod +x s; cp /bin/true mine; traced -- ./s; traced -- ./s; cp /bin/false mine; traced -- ./s`, "ran hit exit 1 ran", nil},
		{"a loader", `cp "$(ldd /bin/true | grep -o '/[^ ]*/ld-[^ ]*' | tail -n 1)" ld; echo 'int main(){}' | cc -xc - -Wl,-I./ld
			traced -- ./a.out; traced -- ./a.out; echo >>ld; traced -- ./a.out`, "ran hit ran", nil},
		{"a search along PATH", `mkdir a b; tool() { printf '#!/bin/sh\necho %s\n' $1 >$1/tool; chmod +x $1/tool; }; PATH=$PWD/a:$PWD/b:$PATH
			both() { traced -- env tool; traced --portable -- tool; }; tool b; both; both; tool a; both`, "b ran b ran b hit b hit a ran a ran", nil},
		{"only looked at", `echo 1 >f; step() { traced "$@" -- stat -c %s f; }; step; step --portable; touch -t 200001010000 f; step; step --portable
			echo 2 >f; touch -t 200001010000 f; step; step --portable; chmod +x f; step`, "2 ran 2 ran 2 ran 2 hit 2 hit 2 ran 2 ran", nil},
		{"symlinks", `mkdir a b; echo same | tee a/f b/f >/dev/null; for to in a a b; do ln -sfn $to l; traced -- cat l/f; done
			mkdir a/in; ln -s a/in up; tracks a/g cat up/../g`, "same ran same hit same ran " + tracksOutput, nil},
		{"descriptors, directories and threads", `mkdir d; tracks d/f calls openat d f; tracks d/f calls fchdir d f; tracks d/f sh -c 'cd d; cat f'
			tracks f calls thread f; tracks f calls openat2 f; tracks f calls page-end f; tracks f cat /proc/self/cwd/f`, strings.Repeat(tracksOutput, 7), nil},
		{"a program by its descriptor", `cp /bin/true x; traced -- calls fexecve x; traced -- calls fexecve x; cp /bin/false x; traced -- calls fexecve x`, "ran hit exit 1 ran", nil},
		{"links and folders of its own", `tracks f sh -c 'ln -s f l; cat l; rm l'; tracks f sh -c 'ln f h; cat h; rm h'
			tracks f sh -c 'd=$(mktemp -d); mkdir $d/a; cp f $d/a; mv $d/a $d/b; cat $d/b/f; rm -r $d'`, strings.Repeat(tracksOutput, 3), nil},
		{"a file that cannot be read", `echo v1 >f; chmod 0 f; step() { traced -- sh -c 'cat f 2>/dev/null || echo v1'; }; step; step; chmod 644 f; echo v2 >f; step`, tracksOutput, nil},
		{"what is no input", `mkdir tmp; step() { traced --exclude '*.log' --exclude tmp -- sh -c 'cat /proc/uptime /sys/none x.log "$FCACHE_DIR"/* tmp/f >/dev/null 2>&1
			head -c 1 /dev/urandom >/dev/null; ls . >/dev/null; cat f'; }; echo v1 >f; step; touch x.log tmp/f; step; echo v2 >f; step`, tracksOutput, nil},
		{"a symlink out of what is excluded", `mkdir x; ln -s ../f x/l; for v in v1 v1 v2; do echo $v >f; traced --exclude x -- cat x/l; done`, tracksOutput, nil},
		{"a traced call inside", `tracks f fcache run --trace -- cat f`, tracksOutput, nil},
	})
}

func TestTraceAndWhatTheCommandChanges(t *testing.T) {
	const (
		changed = "changed what it had looked at"
		left    = "which a hit will not"
	)
	runTracedAsEachUser(t, []scriptCase{
		{"an input", `echo 0 >n; for i in 1 2; do traced -- sh -c 'echo $(($(cat n) + 1)) >n; cat n'; done`, "1 ran 2 ran", []string{changed, changed}},
		{"an input elsewhere", `for i in 1 2; do traced -- sh -c 'echo >>../n; grep -c "" ../n'; done`, "1 ran 2 ran", []string{"/n, and so " + changed, "/n, and so " + changed}},
		{"a stamp", `for i in 1 2 3; do traced -- sh -c 'test -e stamp && echo again || touch stamp'; done`, "ran again ran again hit", []string{changed}},
		{"a rename", `echo a >a; echo b >b; traced -- calls exchange a b; traced -- sh -c 'mv a c; cat c'; mkdir d; traced -- sh -c 'mv d e; mv e d'`,
			"ran b ran ran", []string{changed, changed, "moved the folder d"}},
		{"another process", `echo v1 >f; (until [ -e ../begun ]; do sleep 0.01; done; echo v2 >f; touch ../edited) &
			traced --exclude begun --exclude edited -- sh -c 'cat f; touch ../begun; until [ -e ../edited ]; do sleep 0.01; done'; wait`, "v1 ran", []string{"f changed while"}},
		{"files left behind", `mkdir d; step() { traced -- sh -c 'echo x >d/f; echo x >g; cat g'; }; step; step`, "x ran x hit", []string{"wrote d/f, g, " + left}},
		{"a file left outside", `mkdir ../dist; step() { traced -- sh -c 'echo v >../dist/f'; }; step; step`, "ran hit", []string{"/dist/f, " + left + "; add --output, or --exclude"}},
		{"outputs", `step() { traced --output b/out -- sh -c 'ls; mkdir -p b.tmp b; cp f b.tmp; rm -rf b/out; mv b.tmp b/out'; cat b/out/f; }
			echo v1 >f; step; rm -r b; step; echo v2 >f; step; echo v1 >f; step; echo v2 >f; step`, "f ran v1 f hit v1 b f ran v2 b f ran v1 b f hit v2", nil},
		{"an output that is edited in place", `for v in a b a; do printf 'z\n%s\n' $v >f; traced --output f -- sort -o f f; cat f; done`, "ran a z ran b z hit a z", nil},
		{"an output that is added to", `for v in a b a; do echo $v >f; traced --output f -- sh -c 'echo z >>f'; cat f; done`, "ran a z ran b z hit a z", nil},
		{"a removal from an output", `step() { traced --output d -- sh -c 'rm -rf d; mkdir d; echo >d/new'; }; mkdir d; touch d/old; step; step; step`,
			"ran ran hit", []string{"removed d/old, " + left + "; add --clean"}},
		{"a compiler's output", `echo 'int main(){}' >m.c; step() { traced --output app -- cc -o app m.c; ./app; }; step; step; rm app; step`, "ran hit hit", nil},
	})
}

func TestTraceFailsClosed(t *testing.T) {
	// twice ends with a list of the entries, which must be empty.
	twice := func(command string) string {
		return "echo v1 >f; traced -- " + command + "; traced -- " + command + "; fcache list"
	}
	warnedTwice := func(text string) []string { return []string{text, text} }
	cases := []scriptCase{
		{"another root", twice("calls chroot"), "ran ran", warnedTwice("its root")},
		{"an unknown call", twice("calls unknown"), "ran ran", warnedTwice("system call 9999")},
		{"a named pipe", `mkfifo q; echo v1 >q & traced -- cat q; wait`, "v1 ran", []string{"q, which is a pipe"}},
		{"a sandbox", `for i in 1 2; do calls sandbox fcache run --trace -- echo hi; done; fcache list`, "hi hi", warnedTwice("forbids seccomp")},
		{"a nested trace", `for v in v1 v2; do echo $v >f; fcache run --quiet --trace -- env -u FCACHE_HELD fcache run --trace -- cat f; done`, "v1 v2", warnedTwice("watched already")},
		{"a function", `eval "$(fcache shell bash)"; f() { echo hi; }; fcache_run v --trace -- f; echo $v; fcache list`, "hi", []string{"a function cannot be traced"}},
		{"a process that hides", `for v in v1 v2; do echo $v >f; fcache run --quiet --trace -- calls hidden f; done`, "v1 v2", nil},
	}
	if runtime.GOARCH == "amd64" {
		cases = append(cases, scriptCase{"x32", twice("calls x32"), "ran ran", warnedTwice("32-bit")})
		needCallsProgram(t)
		kernelRunsI386 := exec.Command(filepath.Join(binDir, "calls"), "i386").Run() == nil
		if kernelRunsI386 {
			cases = append(cases, scriptCase{"i386", twice("calls i386"), "ran ran", warnedTwice("32-bit")})
		}
	}
	runTracedAsEachUser(t, cases)
}

func TestTraceAndInheritedDescriptors(t *testing.T) {
	// eachValue calls a step with v1 in f, and then with v2.
	eachValue := func(step string) string { return "for v in v1 v2; do echo $v >f; " + step + "; done" }
	refusedTwice := []string{"descriptor 3, which it inherited", "descriptor 3, which it inherited"}
	runTracedAsEachUser(t, []scriptCase{
		{"a file that a shell redirects", eachValue(`traced -- sh -c 'cat <&3' 3<f`), "v1 ran v2 ran", refusedTwice},
		{"a file that is read by number", eachValue(`traced -- bash -c 'read -u 3; echo $REPLY' 3<f`), "v1 ran v2 ran", refusedTwice},
		{"a pipe that is read by number", eachValue(`cat f | traced -- bash -c 'read -u 3; read -u 3 end; echo $REPLY' 3<&0 </dev/null`), "v1 ran v2 ran", refusedTwice},
		{"a file that is named", `echo 'cat /dev/fd/3' >s; ` + eachValue(`cp f $v; traced -- sh s 3<$v`), "v1 ran v2 ran", refusedTwice},
		{"a file that is written", `for i in 1 2; do traced -- sh -c 'echo x >&3' 3>>../log; done; cat ../log`, "ran ran x x", refusedTwice},
		{"a pipe that is written", `for i in 1 2; do traced -- sh -c 'echo x >&3' 3>&1 | cat; done`, "x ran x ran", refusedTwice},
		{"a loop's list", `printf 'a\nb\n' >list; while read -r x <&3; do traced -- echo hi; done 3<list`, "hi ran hi hit", nil},
		{"a copy of fcache's stdout", `for i in 1 2; do traced -- echo hi >../out 3>&1; cat ../out; done`, "hi ran hi hit", nil},
		{"a number that the command uses anew", `echo v1 >f; for i in 1 2; do traced -- sh -c 'exec 3<f; cat <&3' 3>../lock; done`, "v1 ran v1 hit", nil},
	})
}

func TestTraceWithOtherFlags(t *testing.T) {
	runTracedAsEachUser(t, []scriptCase{
		{"portable", `mkdir -p a/sub; git init -q a; echo v1 >a/f; cp -r a b; step() { (cd $1/sub; traced --portable -- sh -c 'cat "$(dirname "$PWD")/f"'); }
			step a; step b; echo v2 >b/f; step b; rm -r a/f; echo v1 >b/f; step b`, "v1 ran v1 hit v2 ran v1 hit", nil},
		{"portable, above the directory", `mkdir -p a/sub b/sub; echo v1 >a/f; echo v2 >b/f
			for d in a b; do (cd $d/sub; traced --portable -- cat ../f; traced --portable -- sh -c 'cat "$(dirname "$PWD")/f"'); done`, "v1 ran v1 ran v2 ran v2 ran", nil},
		{"portable, with an absolute argument", `mkdir a b; echo v1 | tee a/f b/f >/dev/null; f=$PWD/a/f
			cd a; traced --portable -- cat $f; echo v2 >f; cd ../b; traced --portable -- cat $f`, "v1 ran v2 ran", nil},
		{"no directory", `mkdir a b; echo A >a/f; echo B >b/f; echo v1 >../g
			for d in a b; do (cd $d; traced --no-cwd -- cat f; traced --no-cwd -- cat ~/g); done`, "A ran v1 ran B ran v1 hit", nil},
		{"a key", `for v in v1 v1 v2; do echo $v >f; traced --key k -- cat f; done; fcache get k`, tracksOutput + "v2", nil},
		{"modes", `echo v1 >f; step() { traced "$@" -- cat f; }; step; step --force; step --check; echo v2 >f; step; step --forget; step --check; step; echo v1 >f; step; step --disable`,
			"v1 ran v1 ran hit v2 ran ran exit 1 ran v2 ran v1 ran v1 ran", nil},
		{"warm", `echo v1 >f; fcache run --trace --warm -- cat f; until fcache run --trace --check -- cat f; do sleep 0.02; done; traced -- cat f`, "v1 hit", nil},
		{"stdin", `echo v1 >f; for in in a a b; do echo $in | traced --stdin -- cat - f; done`, "a v1 ran a v1 hit b v1 ran", nil},
		{"--stale-if-error", `echo v1 >f; step() { traced --force --stale-if-error 1h --ignore-env BROKEN -- sh -c 'cat f; [ -z "$BROKEN" ]'; }; step; export BROKEN=1; step; echo v2 >f; step`,
			"v1 ran v1 ran v2 exit 1 ran", []string{"last good output"}},
		{"explain", `mkdir d; echo v1 >f; ln -s f l; step() { fcache run --trace "$@" -- sh -c 'cat l; ls d; test -e g || :'; }; step; echo v2 >f
			step --explain | grep -E '^files| [dfgl]$'`, "v1 listed d read f absent g symlink l files changed f", nil},
		{"untraced calls have their own records", `echo v1 >f; fcache run -- cat f; echo v2 >f; traced -- cat f; fcache stats --json | grep -o '"hits":[0-9]*'
			traced -- cat f; fcache stats --json | grep -o '"hits":[0-9]*'`, `v1 v2 ran "hits":0 v2 hit "hits":1`, nil},
		{"the shell function", `eval "$(fcache shell bash)"; for v in v1 v1 v2; do echo $v >f; fcache_run out --trace -- cat f; echo $out; done`, "v1 v1 v2", nil},
	})
}

func TestTraceLeavesTheCommandAsItIs(t *testing.T) {
	runTracedAsEachUser(t, []scriptCase{
		{"exit codes", `printf '#!/absent\n' >bad; echo 'echo plain' >plain; chmod +x bad plain
			traced -- sh -c 'exit 7'; traced -- ./bad; traced -- ./plain; traced -- ./plain; { traced -- sh -c 'kill $$'; } 2>/dev/null`, "exit 7 ran exit 127 ran plain ran plain hit exit 143 ran", nil},
		{"descriptors, limits and variables", `step() { "$@" sh -c 'ls /proc/$$/fd; ulimit -Sn; env | grep -vc "^FCACHE_HELD\|^_="; grep "^Sig[BI]" /proc/self/status' 3<&0 4>&1 6>&1; }
			ulimit -Sn 500; trap '' HUP; [ "$(step fcache run --trace --)" = "$(step fcache run --)" ] && echo same`, "same", nil},
		{"a timer fails no call", `traced -- calls timer; traced -- calls timer`, "ran hit", nil},
		{"io_uring is missing", `traced -- calls io_uring; traced -- calls io_uring`, "ran hit", nil},
		{"no new rights", `traced -- grep NoNewPrivs /proc/self/status`, "NoNewPrivs: 1 ran", nil},
		{"jobs that end while dash looks at files", `touch f; traced -- dash -c 'for i in $(seq 300); do true & for j in 1 2 3 4 5; do [ -f f ] || echo lost; done; done; wait'`, "ran", nil},
		{"a daemon goes on", `echo v1 >f; traced --exclude go -- sh -c '(until [ -e ../go ]; do sleep 0.02; done; cat f >../seen; mv ../seen ../done) >/dev/null 2>&1 &'
			touch ../go; until [ -e ../done ]; do sleep 0.02; done; cat ../done`, "ran v1", nil},
		{"the command goes on if fcache is killed", `echo v1 >f; fcache run --trace -- sh -c 'exec >/dev/null 2>&1; touch ../begun; until [ -e ../go ]; do :; done; cp f ../seen; mv ../seen ../done' &
			until [ -e ../begun ]; do sleep 0.02; done; { kill -9 $!; wait $!; } 2>/dev/null || :; touch ../go; until [ -e ../done ]; do sleep 0.02; done; cat ../done`, "v1", nil},
		{"callers that miss together", `echo v1 >f; for i in 1 2 3 4; do fcache run --trace --exclude runs -- sh -c 'echo >>../runs; sleep 0.3; cat f' & done; wait; grep -c '' ../runs`, "v1 v1 v1 v1 1", nil},
	})
}

func TestTraceOnATerminal(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	term := b.onTerminal("fcache", runArgs(`printf 'name? ' >/dev/tty; read -r name; echo "hello $name"; exec sleep 100`, "--trace")...)
	term.waitFor("name? ")
	term.press("a\n")
	term.waitFor("hello a")
	term.press(ctrlC)
	term.finish().wantSignal(syscall.SIGINT)
	wantEmptyCache(b)
}

func TestTraceThroughARemote(t *testing.T) {
	t.Parallel()
	remote := "FCACHE_REMOTE=" + startRedis(t).url()
	first := newBox(t).with(remote)
	// Like two runners of one CI service, the machines have the same HOME.
	second := newBox(t).with(remote, "HOME="+first.sh("printf %s ~").output())
	// The command reads f, and then the file that f names. So each name gives another list of paths.
	for _, step := range []struct {
		machine    *box
		name, want string
	}{
		{first, "a", "ran"}, {second, "a", "hit"},
		{second, "b", "ran"}, {first, "b", "hit"},
		{first, "c", "ran"}, {second, "c", "hit"},
		{second, "a", "hit"},
	} {
		script := `mkdir -p p; cd p; echo $NAME | tee f >$NAME; traced --portable -- sh -c 'cat $(cat f)'`
		step.machine.sh(traceFunctions+"NAME="+step.name+"\n"+script).want(0, step.name+"\n"+step.want+"\n")
	}
}

func TestTraceHasALimit(t *testing.T) {
	t.Parallel()
	needCallsProgram(t)
	b := newBox(t)
	b.fcache("run", "--trace", "--", "calls", "many", "250001").wantMessage(0, "", "could not be traced to the end: it touched over 250,000 paths")
	b.fcache("run", "--trace", "--", "calls", "many", "250001").wantMessage(0, "", "the command is not watched")
	wantEmptyCache(b)
}
