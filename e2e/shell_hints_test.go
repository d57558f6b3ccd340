//go:build unix

package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"fcache/internal/envnames"
)

// compareHints is a script that defines two functions. "record" stores a run. "compare FLAG…" hits that
// record with fcache run and with fcache_run. It prints the variables that both tell of, or else all that each said.
const compareHints = `set -eu; IFS=; exec </dev/null; unset LC_ALL
record() { fcache run --force "$@" -- true; }
compare() {
	fcache run "$@" -- true 2>plain
	fcache_run v "$@" -- true 2>function
	plain=$(sed 's/, age .*//' plain) function=$(sed 's/, age .*//' function)
	[ "$plain" = "$function" ] || echo "run said: $plain; fcache_run said: $function"
	echo "[$(sed -n 's/.* another \([^;]*\);.*/\1/p' function | paste -sd/ -)]"
}
`

var hintCases = []struct{ name, script, want string }{
	{"the same account", `export TZ=UTC CLOUDSDK_A='a b' CLOUDSDK_B= LANG=C TERM=xterm; record; compare; compare -v`, "[] []"},
	{"changed, unset and empty", `export TZ=UTC; record; TZ=JST-9; compare; TZ=; compare; unset TZ; compare`, "[TZ] [TZ] [TZ]"},
	{"set for one call", `record; TZ=UTC compare; CLOUDSDK_A=1 compare; compare`, "[TZ] [CLOUDSDK_A] []"},
	{"a prefix", `export CLOUDSDK_A=1 CLOUDSDK_B=1; record; CLOUDSDK_B=$'2\n*'; compare; unset CLOUDSDK_A CLOUDSDK_B; compare`,
		"[CLOUDSDK_B] [CLOUDSDK_A, CLOUDSDK_B]"},
	{"not exported", `record; TZ=UTC CLOUDSDK_A=1 LANG=C; GOOS=(a b) CLOUDSDK_B=(a b); export GOOS CLOUDSDK_B; compare -v`, "[]"},
	{"only -v tells of the locale", `export TERM=dumb; record; TERM=xterm; compare; compare -v; TZ=UTC compare -v`, "[] [TERM] [TZ/TERM]"},
	{"ignored", `record; export TZ=UTC GOOS=js; compare --ignore-env TZ; FCACHE_IGNORE_ENV='GO*' compare; compare --quiet`, "[GOOS] [TZ] []"},
	{"with --env", `export A=1 TZ=UTC CLOUDSDK_A=1; record --env A --env TZ; compare --env A --env TZ; GOOS=js compare --env A --env TZ`, "[] [GOOS]"},
	{"with a scope", `export FCACHE_SCOPE=s; record; TZ=UTC compare`, "[TZ]"},
}

// wantHints runs a script after compareHints. If the shell has a coprocess, that must answer every call.
func wantHints(b *box, shell testShell, script, want string) {
	b.t.Helper()
	setUp := compareHints + shell.loadFunctions + "\n"
	if shell.hasCoprocess {
		setUp += "fcache_set start coprocess\n" + forbidPlainCalls
	}
	got := b.command(shell.program, "-c", setUp+script).start().wait().output()
	if got := strings.Join(strings.Fields(got), " "); got != want {
		b.t.Errorf("%s\ngot  %s\nwant %s", script, got, want)
	}
}

func TestShellFunctionsGiveTheHintsOfRun(t *testing.T) {
	t.Parallel()
	eachShell(t, func(_ *testing.T, b *box, shell testShell) {
		for _, c := range hintCases {
			wantHints(b, shell, c.script, c.want)
		}
		for _, name := range envnames.Accounts {
			wantHints(b, shell, "record; "+name+"=C compare", "["+name+"]")
		}
		for _, name := range envnames.Locale {
			wantHints(b, shell, "record; "+name+"=C compare -v", "["+name+"]")
		}
	})
}

// The files in testdata/released-functions are what the last release printed, less what it said of its own machine.
func TestTheLastReleasesShellFunctionsGiveTheHintsOfRun(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"bash", "zsh"} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			need(t, program)
			b := newBox(t).with("FUNCTIONS=" + filepath.Join(repoRoot, "e2e/testdata/released-functions", program))
			shell := testShell{program: program, loadFunctions: `. "$FUNCTIONS"`, hasCoprocess: true}
			for _, c := range hintCases {
				wantHints(b, shell, c.script, c.want)
			}
			wantHints(b, shell, `fcache_set k value; fcache_get v k; echo "$v"`, "value")
		})
	}
}

func TestAHitOfFcacheRunTakesOneExchange(t *testing.T) {
	t.Parallel()
	eachShell(t, func(_ *testing.T, b *box, shell testShell) {
		// A second exchange is a second call of _fcache_ask.
		const countExchanges = `eval "$(typeset -f _fcache_ask | sed '1s/_fcache_ask/counted/')"
			_fcache_ask() { echo exchange; counted "$@"; }
			`
		wantHints(b, shell, countExchanges+`export TZ=UTC CLOUDSDK_A=1; record; compare`, "exchange []")
		wantHints(b, shell, countExchanges+`record --env AWS_PROFILE; compare --env AWS_PROFILE`, "exchange []")
	})
}
