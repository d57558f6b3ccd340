//go:build unix

package e2e

import "testing"

// changedBack is a piece of the warning about an input that was changed and restored during a run.
const changedBack = "changed and changed back"

func TestAResultOfInputsThatChangedBackIsNotStored(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ flag, input, change, undo string }{
		"a file comes and goes":  {"--file", "in", "touch in/b", "rm in/b"},
		"a match comes and goes": {"--file", "in/*", "touch in/b", "rm in/b"},
		"an absent input":        {"--file", "in/{b,f}", "touch in/b", "rm in/b"},
		"an edit is put back":    {"--file", "in/f", "cp -p in/f saved; echo new >in/f", "cp -p saved in/f"},
		"the same, by mtime":     {"--modtime", "in", "cp -p in/f saved; echo new >in/f", "cp -p saved in/f"},
		"the program is edited":  {"--scope", "none", "cp -p show saved; echo 'echo new' >>show", "cp -p saved show"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			// The command looks at its inputs after the test has changed them, and before the test undoes the change.
			b.write("show", "#!/bin/sh\necho >>tally; "+waitAtGate+"\nls in; cat in/f show; echo >>tally\nuntil [ -e undone ]; do sleep 0.02; done\n")
			b.sh("mkdir in; echo old >in/f").want(0, "")
			args := []string{"run", c.flag, c.input, "--", "./show"}
			p := b.start(args...)
			b.waitForLines("tally", 1)
			b.sh(c.change).want(0, "")
			b.openGate()
			b.waitForLines("tally", 2)
			b.sh(c.undo+"; touch undone").want(0, "")
			disturbed := p.wait()
			disturbed.wantMessage(0, disturbed.stdout, changedBack)

			want := b.sh("./show").output()
			if disturbed.stdout == want {
				t.Fatal("the command did not see the change")
			}
			b.fcache(args...).want(0, want)
			b.fcache("run", "--no-run", c.flag, c.input, "--", "./show").want(0, want)
		})
	}
}

func TestACommandsOwnChangesAmongItsInputsAreStored(t *testing.T) {
	runInBashAndDash(t, []scriptCase{
		{"an output, on the first run", `mkdir -p src; touch src/a; for i in 1 2; do
			fcache run --file . --output src/out/app -- sh -c 'touch tmp src/tmp; rm tmp src/tmp; mkdir -p src/out; ../count | tee src/out/app'; done`, "1\n1\n", nil},
		{"a glob of outputs, on the first run", `mkdir src; touch src/a.c src/a.o; for i in 1 2; do
			fcache run --file '**/*.c' --output '**/*.o' -- sh -c 'rm src/a.o; ../count | tee src/a.o'; done`, "1\n1\n", nil},
		{"an excluded file, on the first run", `touch a; for i in 1 2; do fcache run --file . --exclude '*.log' -- sh -c '../count | tee x.log'; done`, "1\n1\n", nil},
		{"a temp file, on the second", `step() { fcache run --file . -- sh -c 'touch tmp; rm tmp; ../count'; }
			step; step; step; touch new; step; step`, "1\n2\n2\n3\n3\n", []string{changedBack}},
		{"a chmod and a hard link, on the second", `touch in; for i in 1 2 3; do
			fcache run --file in --output out --clean -- sh -c 'chmod -x in; ln in out; ../count'; done`, "1\n2\n2\n", []string{changedBack}},
		{"only in two runs in a row", `step() { fcache run --force --file . -- sh -c '[ -e ../quiet ] || { touch tmp; rm tmp; }'; }
			step; touch ../quiet; step; rm ../quiet; step; step`, "", []string{changedBack, changedBack}},
	})
}

func TestScratchSpaceIsLearnedAcrossMachines(t *testing.T) {
	t.Parallel()
	url := startRedis(t).url()
	const call = "mkdir in; fcache run --portable --file in -- sh -c 'touch in/tmp; rm in/tmp; echo $$'"
	first := newMachine(t, url).sh(call)
	first.wantMessage(0, first.stdout, changedBack)
	second := newMachine(t, url).sh(call).output()
	newMachine(t, url).sh(call).want(0, second)
}
