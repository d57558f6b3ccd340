//go:build unix

package e2e

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	// forbidPlainCalls makes a shell function fail if it starts fcache. A call that then succeeds was answered by the coprocess.
	forbidPlainCalls = "_fcache_program() { echo 'a process was started' >&2; return 99; }\n"
	// coprocessID expands to the process ID of this shell's coprocess, which has the shell's own ID as its last argument.
	coprocessID = `$(pgrep -f "__serve .* $$\$")`
)

var shellCases = []struct {
	name, script, want string
	needsCoprocess     bool
}{
	{name: "text stays text", script: `
		key=$'it\'s "$(touch injected)" \n*' value=$'-n a\\n\'"$(touch injected)" %s \x01\x7f\xc3 é\n\n'
		fcache_set "$key" "$value"; fcache_get v "$key"; [[ $v == "$value" ]] && echo same
		fcache_set --help -5; fcache_get v --help; echo "$v"
		fcache_set empty ''; fcache_get v empty; echo "[$v]"
		fcache_run v -- printf '%s' "$value"; fcache_run w -- printf '%s' "$value"
		[[ $v == "$(printf %s "$value")" && $w == "$v" ]] && echo same
		fcache_get 'a[$(touch injected)]' k 2>/dev/null || echo $?
		fcache_run 'a;touch injected' -- true 2>/dev/null || echo $?
		fcache_run v --env 'a[$(touch${IFS}injected)]' -- true
		[ ! -e injected ]`,
		want: "same\n-5\n[]\nsame\n2\n125\n"},
	{name: "every byte and a large value", script: `
		for i in $(seq 255); do printf "\\$(printf %o "$i")"; done >bytes; seq 30000 >>bytes
		fcache set k <bytes; fcache_get v k; fcache_set copy "$v"; fcache get copy | cmp - bytes && echo same`,
		want: "same\n"},
	{name: "misses, flags and errors", script: `
		v=old; fcache_get v absent || echo "$? [$v]"
		fcache_get v absent --default d; echo "$v"
		fcache_set k 1 --ttl 1h; fcache_set k 2 --if-absent || echo $?
		fcache_set k 3 --ttl 60 2>err || echo "$? $(grep -c unit err)"`,
		want: "1 []\nd\n1\n2 1\n"},
	{name: "records are shared with run", script: `
		fcache run -- ./count; fcache_run v -- ./count; echo "$v"
		fcache_run v -- ./count x; fcache run -- ./count x
		for i in 1 2; do fcache_run v --cache-exit any -- sh -c './count; echo oops >&2; exit 3' 2>&1 || echo "$? $v"; done`,
		want: "1\n1\n2\noops\n3 3\noops\n3 3\n"},
	{name: "a hit starts no process", script: `
		f() { echo "f $1"; }; export A=1
		fcache_run v -- ./count; fcache_run v --env A --file count -- ./count; fcache_run v -- f x
		` + forbidPlainCalls + `
		fcache_set k v; fcache_get v k; echo "$v"; fcache_get v absent || echo miss
		fcache_run v -- ./count; echo "$v"; fcache_run v --env A --file count -- ./count; echo "$v"; fcache_run v -- f x; echo "$v"
		fcache_set k v # a hit is counted after its reply, and before the next request is read
		fcache stats --json | grep -o '"hits":[0-9]*,"misses":[0-9]*'`,
		want: "v\nmiss\n1\n2\nf x\n\"hits\":4,\"misses\":4\n", needsCoprocess: true},
	{name: "a function is keyed on its body", script: `
		unexported=seen
		f() { echo "$unexported $1 $(./count)"; }
		fcache_run v -- f a; fcache_run v -- f a; echo "$v"; fcache_run v -- f b; echo "$v"
		f() { echo "edited $(./count)"; }
		fcache_run v -- f a; echo "$v"
		g() { ./count; echo oops >&2; return 4; }
		for i in 1 2; do fcache_run v -- g 2>&1 || echo "$? $v"; done
		h() { cat; }
		for i in a b; do echo $i >in; fcache_run v --stdin -- h <in; echo "$v"; done
		TMPDIR=/absent fcache_run v -- f z 2>/dev/null; echo "$v"
		FCACHE_DIR=count fcache_run v -- f z 2>/dev/null; echo "$v"`,
		want: "seen a 1\nseen b 2\nedited 3\noops\n4 4\noops\n4 5\na\nb\nedited 6\nedited 7\n"},
	{name: "a function is keyed on variables that are not exported", script: `
		f() { echo "${b-unset} $(./count)"; }
		fcache_run v --env b -- f; echo "$v"
		for b in 1 2 1; do fcache_run v --env=b -- f; echo "$v"; done`,
		want: "unset 1\n1 2\n2 3\n1 2\n"},
	{name: "globs of variables", script: `
		f() { echo "${APP_B-unset} $(./count)"; }; export APP_A=1
		calls() {
			for APP_B in 1 2; do fcache_run v --env 'APP_*' -- f; echo "$v"; done
			for APP_A in 2 1; do fcache_run v --env 'APP_[AB]' -- ./count; echo "$v"; done; APP_A=1
		}
		calls; calls; unset APP_B; fcache_run v --env 'APP_*' -- f; echo "$v"`,
		want: strings.Repeat("1 1\n2 2\n3\n4\n", 2) + "unset 5\n"},
	{name: "arrays, references and other functions count", script: `
		IFS=$'\n\t'; f() { echo "${list[@]} $(helper)"; }; huge=$(printf %200000s); my_x=1
		for last in a a b; do list=(x $last); helper() { echo 1; }; fcache_run v --env list --env helper --env '*_x' -- f; echo "$v"; done
		helper() { echo 2; }; fcache_run v --env list --env helper --env '*_x' -- f; echo "$v"
		for last in a b; do list=(x $last); fcache_run v --env 'lis*' --quiet -- f; fcache_run v --env 'lis*' --quiet -- f; echo "$v"; done
		g() { echo "$ref"; }
		for target in 1 2; do
			if [ "${BASH_VERSINFO-0}" -ge 5 ]; then declare -n ref=target; else ref=$target; fi
			fcache_run v --env ref -- g; echo "$v"
		done`,
		want: "x a 1\nx a 1\nx b 1\nx b 2\nx a 2\nx b 2\n1\n2\n"},
	{name: "filtered inputs and globs of variables start no process", script: `
		mkdir d; git init -q d; echo '*.o' >d/.gitignore; export APP_A=1
		call() { fcache_run v --env 'APP_*' --file d --gitignore --exclude '*.log' --scope a --scope b -- ./count; echo "$v"; }
		call; touch d/a.o d/a.log; ` + forbidPlainCalls + `call; touch d/a.c; call 2>&1 >/dev/null || :`,
		want: "1\n1\na process was started\n", needsCoprocess: true},
	{name: "input is passed on, or there is a hint", script: `
		g() { ./count; }; h() { cat; }; echo text >in
		for i in 1 2; do fcache_run v -- g <in; echo "$v"; done
		for command in cat h; do
			fcache_run v -- $command; fcache_run v -- $command
			fcache_run v --quiet -- $command <in; echo "$v"
			fcache_run v -- $command <<<text 2>err; grep -c -e --stdin err
		done`,
		want: "1\n1\ntext\n1\ntext\n1\n"},
	{name: "a function runs once for callers together", script: `
		f() { ./count; sleep 0.3; }
		for i in 1 2 3 4; do { fcache_run v -- f; echo "$v"; } & done; wait`,
		want: "1\n1\n1\n1\n"},
	{name: "subshells, pipelines and background jobs", script: `
		for k in a b c; do fcache_set $k $k; done
		(fcache_get v a; echo "$v"); echo "$(fcache_get v b; echo "$v")"
		printf '%s\n' a b c | while read -r k; do fcache_get v "$k"; echo "$v"; done | cat
		loop() { for i in $(seq 20); do fcache_get v "$1"; [ "$v" = "$1" ] || echo wrong; done; }
		loop a & loop b & job=$!; loop c; [ "$job" = "$!" ]; wait; echo done`,
		want: "a\nb\na\nb\nc\ndone\n"},
	{name: "cd and changed settings", script: `
		show() { fcache_run v "$@"; echo "${v##*/}"; }
		mkdir a b; cd a; show -- pwd; show -- pwd; cd ../b; show -- pwd; mv ../b ../c; mkdir ../b; show -- pwd -P; cd "$HOME"
		fcache_set k first
		FCACHE_DIR=other fcache_get v k || echo miss
		FCACHE_DISABLE=1; fcache_get v k; echo "$v"; export FCACHE_DISABLE; fcache_get v k || echo miss; unset FCACHE_DISABLE
		fcache config timeout 1ms; fcache_get v k || echo miss; fcache config --unset timeout
		export A=1; show --env A -- ./count; A=2; show --env A -- ./count; A=1; show --env A -- ./count
		FCACHE_SCOPE=s show --env A -- ./count
		printf '#!/bin/sh\necho mine\n' >a/uname; chmod +x a/uname; fcache_run v -- uname; PATH=$HOME/a:$PATH; show -- uname`,
		want: "a\na\nb\nc\nmiss\nfirst\nmiss\nmiss\n1\n2\n1\n3\nmine\n"},
	{name: "a dead coprocess", script: `
		fcache_set k v; pid=` + coprocessID + `; kill -9 "$pid"
		fcache_get v k; echo "$v"; fcache_get v k; ` + forbidPlainCalls + `fcache_get v k; echo "$v"`,
		want: "v\nv\n", needsCoprocess: true},
	{name: "no room for a coprocess", script: `export TMPDIR=/absent; fcache_set k v; fcache_get v k; echo "$v"`,
		want: "v\n"},
}

// testShell is a shell in which the shell functions are tested.
type testShell struct {
	program        string
	noStartUpFiles string // the flag that keeps the shell from reading its start-up files
	loadFunctions  string // the command that defines the shell functions
	hasCoprocess   bool
}

// oldBash returns the bash 3.2 that OLD_BASH names. Without one it returns
// today's bash, with the functions edited to take it for an old bash.
func oldBash() testShell {
	if program := os.Getenv("OLD_BASH"); program != "" {
		return testShell{program: program, noStartUpFiles: "--norc", loadFunctions: `eval "$(fcache shell bash)"`}
	}
	return testShell{program: "bash", noStartUpFiles: "--norc", loadFunctions: `eval "$(fcache shell bash | sed 's/< 404/< 99999/')"`}
}

// eachShell runs a test in bash, zsh and an old bash, each in a box that has countScript as "count".
func eachShell(t *testing.T, test func(t *testing.T, b *box, shell testShell)) {
	for name, shell := range map[string]testShell{
		"bash":     {program: "bash", noStartUpFiles: "--norc", loadFunctions: `eval "$(fcache shell bash)"`, hasCoprocess: true},
		"zsh":      {program: "zsh", noStartUpFiles: "-f", loadFunctions: `eval "$(fcache shell zsh)"`, hasCoprocess: true},
		"old bash": oldBash(),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			need(t, shell.program, "pgrep")
			b := newBox(t)
			b.write("count", countScript)
			test(t, b, shell)
		})
	}
}

func TestShellFunctions(t *testing.T) {
	t.Parallel()
	for _, c := range shellCases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			eachShell(t, func(_ *testing.T, b *box, shell testShell) {
				run := func(script string) outcome { return b.command(shell.program, "-c", script).start().wait() }
				if c.needsCoprocess && !shell.hasCoprocess {
					// In place of the case, check that this shell works with no coprocess.
					run(shell.loadFunctions+"\nfcache_set k v; fcache_get v k; echo $v "+coprocessID).want(0, "v\n")
					return
				}
				run("set -eu\n"+shell.loadFunctions+"\n"+c.script).want(0, c.want)
			})
		})
	}
}

func TestShellFunctionsSurviveCtrlC(t *testing.T) {
	t.Parallel()
	eachShell(t, func(t *testing.T, b *box, shell testShell) {
		const prompt = "ready>"
		term := b.with("PS1="+prompt).onTerminal(shell.program, shell.noStartUpFiles)
		findCoprocess := `pgrep -f "__serve .* ` + strconv.Itoa(term.Process.Pid) + `$"`
		linesEntered := 0
		// enter types a line, and wants it to leave a value in $v. The line's number tells its answer from earlier answers.
		enter := func(line, want string) {
			linesEntered++
			number := strconv.Itoa(linesEntered)
			term.press(line + `; echo "<$v>$((` + number + `+0))"` + "\n")
			term.waitFor("<" + want + ">" + number)
		}
		interrupt := func() {
			defer term.showOnFailure()
			prompts := strings.Count(term.stdout.String(), prompt)
			b.waitUntil("the prompt is back", func() bool {
				term.press(ctrlC)
				time.Sleep(100 * time.Millisecond)
				return strings.Count(term.stdout.String(), prompt) > prompts
			})
		}

		// Interrupt a function while it runs. Its partial output must not be stored.
		enter(shell.loadFunctions+"; fcache_set a A; fcache_set b B; fcache_get v a; f() { echo part; echo >>tally; sleep 100; }", "A")
		term.press("fcache_run v -- f\n")
		b.waitForLines("tally", 1)
		interrupt()
		enter("fcache_run v --check -- f || fcache_get v b", "B")

		if shell.hasCoprocess {
			// Interrupt a request whose reply then arrives late. The next request must not get that reply.
			pid := parseInt(t, b.sh(findCoprocess).output())
			check(t, syscall.Kill(pid, syscall.SIGSTOP))
			term.press("echo >>tally; fcache_get v a\n")
			b.waitForLines("tally", 2)
			interrupt()
			check(t, syscall.Kill(pid, syscall.SIGCONT))
			enter("fcache_get v b", "B")
		}
		term.press("exit\n")
		term.finish().wantSuccess()
		b.waitUntil("the coprocess is gone", func() bool { return b.sh(findCoprocess).code == 1 })
	})
}
