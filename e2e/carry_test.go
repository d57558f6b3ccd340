//go:build linux

package e2e

import "testing"

// carryFunctions gives the scripts "job", which starts a fresh runner with the files of ../origin, and "carry". The tool "mytool" prints the files that
// it is given. It keeps a copy of each in its cache, by content, and says "made" for each that was not there. It fails if the file "broken" is there.
const carryFunctions = `TOP=$PWD; mkdir -p origin bin; export PATH=$TOP/bin:$PATH FCACHE_PROJECT=app FCACHE_TIMEOUT=1h
cat >bin/mytool <<'END'
#!/bin/sh
cache=${MYCACHE:-$HOME/.mytool}; mkdir -p "$cache"
for file; do copy=$cache/$(cksum <$file | tr -d ' '); [ -e "$copy" ] || { echo made >&2; cp $file "$copy"; }; cat "$copy"; done
[ ! -e broken ]
END
chmod +x bin/mytool; printf '[mytool]\nprograms = mytool\ncache = ${MYCACHE:-~/.mytool}\n' >origin/.fcache-tools; for f in a b c; do echo $f >origin/$f; done
job() { cd $TOP; chmod -R u+w .; rm -rf runner; mkdir -p runner/home; cp -R origin runner/p; cd runner/p; git init -q; export HOME=$TOP/runner/home; echo -n '| '; }
edit() { echo $2 >$TOP/origin/$1; }
carry() {
	fcache run --auto --portable --carry --ignore-env MYCACHE -v $FLAGS -- "$@" 2>$TOP/said || echo "exit $?"
	grep warning $TOP/said >&2 || :
	if grep -q '^fcache: hit' $TOP/said; then echo hit; else echo ran $(grep -c ^made $TOP/said); fi
}
`

func runCarrying(t *testing.T, cases []scriptCase) {
	t.Parallel()
	need(t, "git")
	for _, c := range cases {
		c.script = carryFunctions + c.script
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.runTraced(t, newUnprivilegedBox(t))
		})
	}
}

func TestAMissStartsWarm(t *testing.T) {
	runCarrying(t, []scriptCase{
		{"after an edit", `job; carry mytool a b; job; carry mytool a b; ls -A ~; edit b b2; job; carry mytool a b; job; carry mytool a b`,
			"| a b ran 2 | a b hit | a b2 ran 1 | a b2 hit", nil},
		{"after another step's hit", `steps() { job; carry mytool a; carry mytool a b; }; steps; edit b b2; steps; steps`,
			"| a ran 1 a b ran 1 | a hit a b2 ran 1 | a hit a b2 hit", nil},
		{"in a new step", `job; carry mytool a; job; carry mytool a b`, "| a ran 1 | a b ran 1", nil},
		{"after a failure", `edit broken yes; job; carry mytool a; rm $TOP/origin/broken; job; carry mytool a`, "| a exit 1 ran 1 | a ran 0", nil},
		{"after a run that is not stored", `step() { job; carry sh -c 'mytool a; echo >~/stray'; }; step; step`,
			"| a ran 1 | a ran 0", []string{"stray", "stray"}},
		{"wherever this machine has the cache", `job; carry mytool a b; edit b b2; job; MYCACHE=$HOME/elsewhere carry mytool a b; ls -A ~`,
			"| a b ran 2 | a b2 ran 1 elsewhere", nil},
		{"by the variable", `step() { job; FCACHE_CARRY=true fcache run --auto --portable -- mytool a b 2>&1; }; step; edit b b2; step`, "| made a made b | a made b2", nil},
		{"from a plain save, and back", `job; mytool a 2>&1; fcache save ~/.mytool; job; carry mytool a b; job; fcache restore ~/.mytool; mytool a b`,
			"| made a | a b ran 1 | a b", nil},
		{"after remove-all --untouched", `step() { job; export FCACHE_JOB=$1; carry mytool a b; fcache remove-all --untouched; }; step 1; step 2; edit b b2; step 3`,
			"| a b ran 2 | a b hit | a b2 ran 1", nil},
		{"with a cache in the project", `printf '[mytool]\nprograms = mytool\ncache = .mycache\n' >origin/.fcache-tools
			step() { job; MYCACHE=out/.mycache carry sh -c 'mytool a b >result; echo * >names'; cat result; find out; }; step | sed /mycache.*[0-9]/d; edit b b2; step | sed /mycache.*[0-9]/d; step`,
			"| ran 2 a b out out/.mycache | ran 1 a b2 out out/.mycache | hit a b2 out", nil},
	})
}

func TestCarryingGivesNoWrongHit(t *testing.T) {
	const (
		installer = `printf '[mypm]\nprograms = mytool\npackages = ~/.mytool\nlock-files = lock\n' >origin/.fcache-tools; `
		unpinned  = "no lock file pins"
	)
	runCarrying(t, []scriptCase{
		{"another program reads the cache", `job; carry mytool a; job; carry sh -c 'cat ~/.mytool/*'; edit a a2; job; carry mytool a; job; carry sh -c 'cat ~/.mytool/* | grep 2'
			job; carry sh -c 'cat ~/.mytool/*'`, "| a ran 1 | a ran 0 | a2 ran 1 | a2 ran 0 | exit 1 ran 0", nil},
		{"pinned packages that were in place", installer + `edit lock v1; job; mytool lock 2>&1; carry mytool lock; job; carry mytool lock; edit lock v2; job; carry mytool lock`,
			"| made v1 v1 ran 0 | v1 hit | v2 ran 1", nil},
		{"unpinned packages", installer + `job; carry mytool a; job; carry mytool a a; job; FLAGS=--allow-network carry mytool a a; job; FLAGS=--allow-network carry mytool a a`,
			"| a ran 1 | a a ran 0 | a a ran 0 | a a hit", []string{unpinned}},
		{"unpinned packages of this machine's own", installer + `FLAGS=--allow-network; own() { job; mytool a 2>&1; echo $1 | tee ~/.mytool/* >/dev/null; carry mytool a; }; own v1; own v2; job; carry mytool a`,
			"| made a v1 ran 0 | made a v2 ran 0 | a ran 1", nil},
		{"a folder in the project that the command has no use for", `printf '[mytool]\nprograms = mytool\ncache = ./mycache\n' >origin/.fcache-tools
			job; MYCACHE=mycache carry mytool a; for i in 1 2 3; do job; carry ls; done`,
			"| a ran 1 | a b c mycache ran 0 | a b c ran 0 | a b c hit", []string{"which did not use it"}},
		{"a header that the tool does not check", `cat >bin/mytool <<'END'
#!/bin/sh
mkdir -p ~/.mytool; [ -e ~/.mytool/built ] || { echo made >&2; cat v.h >~/.mytool/built; }; cat ~/.mytool/built "$@"
END
			echo 'unchecked = *.h $MYPATH' >>origin/.fcache-tools; step() { edit a $1; job; carry mytool a; }
			edit v.h 1; step a1; step a2; edit v.h 2; step a3; step a4; MYPATH=/inc step a5`, "| 1 a1 ran 1 | 1 a2 ran 0 | 2 a3 ran 1 | 2 a4 ran 0 | 2 a5 ran 1", nil},
	})
}

func TestAMissStartsWarmOnAnotherRunner(t *testing.T) {
	eachFleet(t, func(_ *testing.T, runners fleet) {
		for _, job := range []struct{ b, want string }{{"b", "| a\nb\nran 2\n"}, {"b", "| a\nb\nhit\n"}, {"b2", "| a\nb2\nran 1\n"}} {
			runners().sh(carryFunctions+"edit b "+job.b+"; job; carry mytool a b").want(0, job.want)
		}
	})
}
