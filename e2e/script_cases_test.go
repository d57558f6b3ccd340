//go:build unix

package e2e

import "testing"

// countScript is a program that prints how many times it has run. Tests install it as "count".
const countScript = "#!/bin/sh\necho >>\"$HOME/runs\"; grep -c '' \"$HOME/runs\"\n"

// followsFunction defines the shell function "follows FILE FLAG…". It makes three calls with those flags,
// and edits FILE before the third. It prints each call's output, and then the number of runs.
const followsFunction = `follows() {
	file=$1; shift; : >"$HOME/runs"
	for v in v1 v1 v2; do echo $v >"$file"; fcache run "$@" -- sh -c 'echo >>"$HOME/runs"; cat "$0"' "$file"; done
	grep -c '' "$HOME/runs"
}
`

// followsOutput is what "follows" prints if the flags put FILE in the key.
const followsOutput = "v1\nv1\nv2\n2\n"

// A scriptCase is a shell script that must exit 0.
type scriptCase struct {
	name, script string
	want         string   // the script's stdout
	messages     []string // a piece of each line of the script's stderr
}

// runInBashAndDash runs each case with -e, in an empty folder whose parent has countScript as "count".
func runInBashAndDash(t *testing.T, cases []scriptCase) {
	t.Parallel()
	need(t, "dash", "git")
	for _, c := range cases {
		for _, shell := range []string{"bash", "dash"} {
			t.Run(c.name+"/"+shell, func(t *testing.T) {
				t.Parallel()
				b := newBox(t)
				b.write("count", countScript)
				// The final ":" keeps a shell from replacing itself with the case's last command.
				script := followsFunction + "mkdir p; cd p\n" + c.script + "\n:"
				b.command(shell, "-ec", script).start().wait().wantMessages(c.want, c.messages)
			})
		}
	}
}
