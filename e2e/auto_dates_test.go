//go:build linux

package e2e

import "testing"

func TestAutoDatesARightFileOnlyIfItMust(t *testing.T) {
	need(t, "make")
	// step prints whether the call changed the ctime of out, and whether make is content afterwards.
	const project = `git init -q; echo 1 >in; echo 2 >other; printf 'out: in\n\tcat in >out\n' >Makefile; git add -A
		touch -d 2001-01-01 in other; unset MAKELEVEL
		call() { auto $flags "$@" -- sh -c 'cat in >out'; }
		step() {
			was=$(stat -c %z out); sleep 0.05; call "$@"
			[ "$(stat -c %z out)" = "$was" ] && echo left || echo dated
			make -q || echo stale
		}
		`
	var cases []scriptCase
	for name, flags := range map[string]string{"here": "", "portable": "--portable"} {
		start := "flags=" + flags + "; " + project
		cases = append(cases,
			scriptCase{name + ", a touched source", start + "call; step; step; touch in; step; step", "ran hit left hit left hit dated hit left", nil},
			scriptCase{name + ", a future mtime", start + "call; touch -d tomorrow out; step; step", "ran hit dated hit left", nil},
			scriptCase{name + ", a declared input", start + "call --file other; touch other; step --file other; [ out -nt other ] && echo newer", "ran hit dated newer", nil},
			scriptCase{name + ", an edit of the same size", start + "call; step; echo 9 >out; step; cat out", "ran hit left hit dated 1", nil},
		)
	}
	cases = append(cases, scriptCase{"a recipe of make", `echo 1 >in; printf 'out: in Makefile\n\t@fcache run --auto -- sh -c "cat in >out"\n' >Makefile
		for i in 1 2 3; do sleep 0.05; touch Makefile; sleep 0.05; make; make -q && echo content; done`, "content content content", nil})
	runAutoAsEachUser(t, cases)
}
