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
	// countScript prints how many times it has run.
	countScript = "#!/bin/sh\necho >>\"$HOME/runs\"; grep -c '' \"$HOME/runs\"\n"
	// forbidPlainCalls makes any plain call fail, which shows that the coprocess answered.
	forbidPlainCalls = "_fcache_program() { echo 'a process was started' >&2; return 99; }\n"
	// coprocessID finds the one of this shell, by the process ID in its arguments.
	coprocessID = `$(pgrep -f "__serve .* $$\$")`
)

var shellCases = []struct {
	name, script, want string
	needsCoprocess     bool
}{
	{"text stays text", `
		key=$'it\'s "$(touch injected)" \n*' value=$'-n a\\n\'"$(touch injected)" %s \x01\x7f\xc3 é\n\n'
		fcache_set "$key" "$value"; fcache_get v "$key"; [[ $v == "$value" ]] && echo same
		fcache_set --help -5; fcache_get v --help; echo "$v"
		fcache_set empty ''; fcache_get v empty; echo "[$v]"
		fcache_run v -- printf '%s' "$value"; fcache_run w -- printf '%s' "$value"
		[[ $v == "$(printf %s "$value")" && $w == "$v" ]] && echo same
		fcache_get 'a[$(touch injected)]' k 2>/dev/null || echo $?
		fcache_run 'a;touch injected' -- true 2>/dev/null || echo $?
		fcache_run v --env 'a[$(touch${IFS}injected)]' -- true
		[ ! -e injected ]`, "same\n-5\n[]\nsame\n2\n125\n", false},
	{"every byte and a large value", `
		for i in $(seq 255); do printf "\\$(printf %o "$i")"; done >bytes; seq 30000 >>bytes
		fcache set k <bytes; fcache_get v k; fcache_set copy "$v"; fcache get copy | cmp - bytes && echo same`, "same\n", false},
	{"misses, flags and errors", `
		v=old; fcache_get v absent || echo "$? [$v]"
		fcache_get v absent --default d; echo "$v"
		fcache_set k 1 --ttl 1h; fcache_set k 2 --if-absent || echo $?
		fcache_set k 3 --ttl 60 2>err || echo "$? $(grep -c unit err)"`, "1 []\nd\n1\n2 1\n", false},
	{"records are shared with run", `
		fcache run -- ./count; fcache_run v -- ./count; echo "$v"
		fcache_run v -- ./count x; fcache run -- ./count x
		for i in 1 2; do fcache_run v --cache-exit any -- sh -c './count; echo oops >&2; exit 3' 2>&1 || echo "$? $v"; done`,
		"1\n1\n2\noops\n3 3\noops\n3 3\n", false},
	{"a hit starts no process", `
		f() { echo "f $1"; }; export A=1
		fcache_run v -- ./count; fcache_run v --env A --file count -- ./count; fcache_run v -- f x
		` + forbidPlainCalls + `
		fcache_set k v; fcache_get v k; echo "$v"; fcache_get v absent || echo miss
		fcache_run v -- ./count; echo "$v"; fcache_run v --env A --file count -- ./count; echo "$v"; fcache_run v -- f x; echo "$v"
		fcache_set k v # a hit is counted after its reply, and before the next request is read
		fcache stats --json | grep -o '"hits":[0-9]*,"misses":[0-9]*'`, "v\nmiss\n1\n2\nf x\n\"hits\":4,\"misses\":4\n", true},
	{"a function is keyed on its body", `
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
		"seen a 1\nseen b 2\nedited 3\noops\n4 4\noops\n4 5\na\nb\nedited 6\nedited 7\n", false},
	{"a function is keyed on variables that are not exported", `
		f() { echo "${b-unset} $(./count)"; }
		fcache_run v --env b -- f; echo "$v"
		for b in 1 2 1; do fcache_run v --env=b -- f; echo "$v"; done`, "unset 1\n1 2\n2 3\n1 2\n", false},
	{"globs of variables", `
		f() { echo "${APP_B-unset} $(./count)"; }; export APP_A=1
		calls() {
			for APP_B in 1 2; do fcache_run v --env 'APP_*' -- f; echo "$v"; done
			for APP_A in 2 1; do fcache_run v --env 'APP_[AB]' -- ./count; echo "$v"; done; APP_A=1
		}
		calls; calls; unset APP_B; fcache_run v --env 'APP_*' -- f; echo "$v"`, strings.Repeat("1 1\n2 2\n3\n4\n", 2) + "unset 5\n", false},
	{"arrays, references and other functions count", `
		IFS=$'\n\t'; f() { echo "${list[@]} $(helper)"; }; huge=$(printf %200000s); my_x=1
		for last in a a b; do list=(x $last); helper() { echo 1; }; fcache_run v --env list --env helper --env '*_x' -- f; echo "$v"; done
		helper() { echo 2; }; fcache_run v --env list --env helper --env '*_x' -- f; echo "$v"
		for last in a b; do list=(x $last); fcache_run v --env 'lis*' --quiet -- f; fcache_run v --env 'lis*' --quiet -- f; echo "$v"; done
		g() { echo "$ref"; }
		for target in 1 2; do
			if [ "${BASH_VERSINFO-0}" -ge 5 ]; then declare -n ref=target; else ref=$target; fi
			fcache_run v --env ref -- g; echo "$v"
		done`, "x a 1\nx a 1\nx b 1\nx b 2\nx a 2\nx b 2\n1\n2\n", false},
	{"filtered inputs and globs of variables start no process", `
		mkdir d; git init -q d; echo '*.o' >d/.gitignore; export APP_A=1
		call() { fcache_run v --env 'APP_*' --file d --gitignore --exclude '*.log' --scope a --scope b -- ./count; echo "$v"; }
		call; touch d/a.o d/a.log; ` + forbidPlainCalls + `call; touch d/a.c; call 2>&1 >/dev/null || :`, "1\n1\na process was started\n", true},
	{"input is passed on, or there is a hint", `
		g() { ./count; }; h() { cat; }; echo text >in
		for i in 1 2; do fcache_run v -- g <in; echo "$v"; done
		for command in cat h; do
			fcache_run v -- $command; fcache_run v -- $command
			fcache_run v --quiet -- $command <in; echo "$v"
			fcache_run v -- $command <<<text 2>err; grep -c -e --stdin err
		done`, "1\n1\ntext\n1\ntext\n1\n", false},
	{"a function runs once for callers together", `
		f() { ./count; sleep 0.3; }
		for i in 1 2 3 4; do { fcache_run v -- f; echo "$v"; } & done; wait`, "1\n1\n1\n1\n", false},
	{"subshells, pipelines and background jobs", `
		for k in a b c; do fcache_set $k $k; done
		(fcache_get v a; echo "$v"); echo "$(fcache_get v b; echo "$v")"
		printf '%s\n' a b c | while read -r k; do fcache_get v "$k"; echo "$v"; done | cat
		loop() { for i in $(seq 20); do fcache_get v "$1"; [ "$v" = "$1" ] || echo wrong; done; }
		loop a & loop b & job=$!; loop c; [ "$job" = "$!" ]; wait; echo done`, "a\nb\na\nb\nc\ndone\n", false},
	{"cd and changed settings", `
		show() { fcache_run v "$@"; echo "${v##*/}"; }
		mkdir a b; cd a; show -- pwd; show -- pwd; cd ../b; show -- pwd; mv ../b ../c; mkdir ../b; show -- pwd -P; cd "$HOME"
		fcache_set k first
		FCACHE_DIR=other fcache_get v k || echo miss
		FCACHE_DISABLE=1; fcache_get v k; echo "$v"; export FCACHE_DISABLE; fcache_get v k || echo miss; unset FCACHE_DISABLE
		fcache config timeout 1ms; fcache_get v k || echo miss; fcache config --unset timeout
		export A=1; show --env A -- ./count; A=2; show --env A -- ./count; A=1; show --env A -- ./count
		FCACHE_SCOPE=s show --env A -- ./count
		printf '#!/bin/sh\necho mine\n' >a/uname; chmod +x a/uname; fcache_run v -- uname; PATH=$HOME/a:$PATH; show -- uname`,
		"a\na\nb\nc\nmiss\nfirst\nmiss\nmiss\n1\n2\n1\n3\nmine\n", false},
	{"a dead coprocess", `
		fcache_set k v; pid=` + coprocessID + `; kill -9 "$pid"
		fcache_get v k; echo "$v"; fcache_get v k; ` + forbidPlainCalls + `fcache_get v k; echo "$v"`, "v\nv\n", true},
	{"no room for a coprocess", `export TMPDIR=/absent; fcache_set k v; fcache_get v k; echo "$v"`, "v\n", false},
}

// eachShell also runs OLD_BASH, if that names a bash 3.2, and else a bash that takes its path.
func eachShell(t *testing.T, test func(t *testing.T, b *box, shell, load string, hasCoprocess bool)) {
	old := []string{"bash", `eval "$(fcache shell bash | sed 's/< 404/< 99999/')"`}
	if program := os.Getenv("OLD_BASH"); program != "" {
		old = []string{program, `eval "$(fcache shell bash)"`}
	}
	for name, shell := range map[string][]string{
		"bash": {"bash", `eval "$(fcache shell bash)"`}, "zsh": {"zsh", `eval "$(fcache shell zsh)"`}, "old bash": old,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			need(t, shell[0], "pgrep")
			b := newBox(t)
			b.write("count", countScript)
			test(t, b, shell[0], shell[1], name != "old bash")
		})
	}
}

func TestShellFunctions(t *testing.T) {
	t.Parallel()
	for _, c := range shellCases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			eachShell(t, func(_ *testing.T, b *box, shell, load string, hasCoprocess bool) {
				if hasCoprocess || !c.needsCoprocess {
					b.command(shell, "-c", "set -eu\n"+load+"\n"+c.script).start().wait().want(0, c.want)
				} else {
					b.command(shell, "-c", load+"\nfcache_set k v; fcache_get v k; echo $v "+coprocessID).start().wait().want(0, "v\n")
				}
			})
		})
	}
}

func TestShellFunctionsSurviveCtrlC(t *testing.T) {
	t.Parallel()
	eachShell(t, func(t *testing.T, b *box, shell, load string, hasCoprocess bool) {
		const prompt = "ready>"
		term := b.with("PS1="+prompt).onTerminal(shell, map[bool]string{true: "-f", false: "--norc"}[shell == "zsh"])
		step := 0
		enter := func(line, want string) {
			step++
			term.press(line + "; echo \"<$v>$((" + strconv.Itoa(step) + "+0))\"\n")
			term.waitFor("<" + want + ">" + strconv.Itoa(step))
		}
		interrupt := func() {
			defer term.showOnFailure()
			prompts := strings.Count(term.stdout.String(), prompt)
			b.waitUntil("the prompt is back", func() bool {
				term.press("\x03")
				time.Sleep(100 * time.Millisecond)
				return strings.Count(term.stdout.String(), prompt) > prompts
			})
		}
		enter(load+"; fcache_set a A; fcache_set b B; fcache_get v a; f() { echo part; echo >>tally; sleep 100; }", "A")
		term.press("fcache_run v -- f\n")
		b.waitForLines("tally", 1)
		interrupt()
		enter("fcache_run v --check -- f || fcache_get v b", "B")
		if hasCoprocess {
			// Interrupt a request whose reply then arrives late.
			pid, err := strconv.Atoi(strings.TrimSpace(b.sh(`pgrep -f "__serve .* ` + strconv.Itoa(term.Process.Pid) + `$"`).output()))
			check(t, err)
			check(t, syscall.Kill(pid, syscall.SIGSTOP))
			term.press("echo >>tally; fcache_get v a\n")
			b.waitForLines("tally", 2)
			interrupt()
			check(t, syscall.Kill(pid, syscall.SIGCONT))
			enter("fcache_get v b", "B")
		}
		term.press("exit\n")
		if o := term.finish(); o.code != 0 {
			t.Error(o)
		}
		b.waitUntil("the coprocess is gone", func() bool { return b.sh(`pgrep -f "__serve .* `+strconv.Itoa(term.Process.Pid)+`$"`).code == 1 })
	})
}

func TestCompletionInRealShells(t *testing.T) {
	t.Parallel()
	for shell, start := range map[string][]string{
		"bash": {`eval "$(fcache completion bash)"`, "--norc", `_tool() { COMPREPLY=("${1#./}-${#COMP_WORDS[@]}"); }; complete -F _tool ./tool`},
		"zsh":  {`autoload -U compinit; compinit -u -D; eval "$(fcache completion zsh)"`, "-f", `_tool() { compadd -- $words[1]:t-$CURRENT; }; compdef _tool tool`},
		"fish": {`fcache completion fish | source`, "--no-config", `complete -c tool -f -a tool-2`},
	} {
		t.Run(shell, func(t *testing.T) {
			t.Parallel()
			need(t, shell)
			b := newBox(t)
			b.write("a-file", "content")
			b.sh(`fcache set user:one first; fcache set 'odd $(touch injected) '\''key' second; fcache set --dir other elsewhere third`).want(0, "")
			term := b.onTerminal(shell, start[1])
			b.write("tool", "#!/bin/sh\necho \"$1\"\n")
			b.sh("fcache run -- echo one; fcache run -- echo two").wantSuccess()
			term.press(start[0] + "; " + start[2] + "; echo >>tally\n")
			b.waitForLines("tally", 1)
			for i, c := range [][2]string{
				{"fcache ge\tuser:o\t", "first"},
				{"fcache get od\t", "second"},
				{"fcache get 'od\t", "second"},
				{"fcache --dir other get el\t", "third"},
				{"fcache get absent --defa\tfourth", "fourth"},
				{"fcache list --prefix=us\t", "user:one\n"},
				{"fcache run -- cat a-f\t", "content"},
				{"fcache run --ttl 1m -- ./tool \t", "tool-2\n"},
				{"fcache run -- touch injected \t\x15fcache remove-all -- \t\x15fcache get user:one", "first"},
			} {
				term.press(c[0] + " >out; echo >>tally\n")
				b.waitForLines("tally", i+2)
				if got, _ := os.ReadFile(b.path("out")); string(got) != c[1] {
					t.Fatalf("%q gave %q, want %q; the screen: %q", c[0], got, c[1], term.stdout.String())
				}
			}
			term.press("fcache get run:\t\t")
			term.waitFor("echo two")
			b.sh("test ! -e injected").want(0, "")
		})
	}
}
