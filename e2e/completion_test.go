//go:build unix

package e2e

import (
	"os"
	"testing"
)

func TestCompletionInRealShells(t *testing.T) {
	t.Parallel()
	const eraseLine = "\x15" // Ctrl-U
	// completeTool gives the program ./tool a completion of its own, which offers "tool-2" as its first argument.
	for shell, setUp := range map[string]struct{ noStartUpFiles, load, completeTool string }{
		"bash": {"--norc", `eval "$(fcache completion bash)"`, `_tool() { COMPREPLY=("${1#./}-${#COMP_WORDS[@]}"); }; complete -F _tool ./tool`},
		"zsh":  {"-f", `autoload -U compinit; compinit -u -D; eval "$(fcache completion zsh)"`, `_tool() { compadd -- $words[1]:t-$CURRENT; }; compdef _tool tool`},
		"fish": {"--no-config", `fcache completion fish | source`, `complete -c tool -f -a tool-2`},
	} {
		t.Run(shell, func(t *testing.T) {
			t.Parallel()
			need(t, shell)
			b := newBox(t)
			b.write("a-file", "content")
			b.sh(`fcache set user:one first; fcache set 'odd $(touch injected) '\''key' second; fcache set --dir other elsewhere third`).want(0, "")
			term := b.onTerminal(shell, setUp.noStartUpFiles)
			b.write("tool", "#!/bin/sh\necho \"$1\"\n")
			b.sh("fcache run -- echo one; fcache run -- echo two").wantSuccess()
			term.press(setUp.load + "; " + setUp.completeTool + "; echo >>tally\n")
			b.waitForLines("tally", 1)
			for i, c := range []struct{ typed, want string }{
				{"fcache ge\tuser:o\t", "first"},
				{"fcache get od\t", "second"},
				{"fcache get 'od\t", "second"},
				{"fcache --dir other get el\t", "third"},
				{"fcache get absent --defa\tfourth", "fourth"},
				{"fcache list --prefix=us\t", "user:one\n"},
				{"fcache run -- cat a-f\t", "content"},
				{"fcache run --ttl 1m -- ./tool \t", "tool-2\n"},
				// Completing a line must not run it.
				{"fcache run -- touch injected \t" + eraseLine + "fcache remove-all -- \t" + eraseLine + "fcache get user:one", "first"},
			} {
				term.press(c.typed + " >out; echo >>tally\n")
				b.waitForLines("tally", i+2) // The set-up added the first line.
				if got, _ := os.ReadFile(b.path("out")); string(got) != c.want {
					t.Fatalf("%q gave %q, want %q; the screen: %q", c.typed, got, c.want, term.stdout.String())
				}
			}
			term.press("fcache get run:\t\t")
			term.waitFor("echo two")
			b.sh("test ! -e injected").want(0, "")
		})
	}
}
