//go:build linux

package e2e

import (
	"runtime"
	"strings"
	"testing"
)

// toolFunctions gives the scripts "portable", a temp directory of their own, and "mytool". That tool
// prints the file f, and leaves a copy in ~/.mytool. It runs its arguments afterwards.
const toolFunctions = `portable() { auto --portable "$@"; }
git init -q; mkdir ~/tmp ~/bin; export TMPDIR=~/tmp PATH=~/bin:$PATH
printf '#!/bin/sh\nmkdir -p ~/.mytool; cp f ~/.mytool/copy; cat f; "$@"\n' >~/bin/mytool; chmod +x ~/bin/mytool
`

// runWithTools runs each case once, since none depends on its user.
func runWithTools(t *testing.T, cases []scriptCase) {
	t.Parallel()
	need(t, "git", "python3", "cc")
	for _, c := range cases {
		c.script = autoFunctions + toolFunctions + c.script
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.runTraced(t, newUnprivilegedBox(t))
		})
	}
}

func TestARowHoldsOnlyForItsTool(t *testing.T) {
	const outside = "a hit writes only in the project"
	runWithTools(t, []scriptCase{
		{"files in tools' places", `export GOCACHE=~/shared; mkdir -p ~/.config/configstore ~/shared ~/.cache/pip ~/.npm/_logs ~/tmp/jest __pycache__
			for file in ~/.config/configstore/x.json ~/.config/configstore/update-notifier-x.json ~/shared/data ~/.cache/pip/x ~/.npm/_logs/x ~/tmp/jest/x __pycache__/x
			do tracks $file cat $file; done`, strings.Repeat(tracksOutput, 7), nil},
		{"a write to a name like a tool's", `step() { portable -- sh -c 'echo r >$TMPDIR/jest_results.json'; }; step; rm ~/tmp/jest_*; step; cat ~/tmp/jest_*`,
			"ran ran r", []string{outside, outside}},
		{"a listing of the temp directory", `step() { portable -- ls ~/tmp; }; step; step; mkdir ~/tmp/jest; step`, "ran hit jest ran", nil},
		{"an interpreter's other scripts", `mkdir .mypy_cache; tracks .mypy_cache/x python3 -c 'print(open(".mypy_cache/x").read())'`, tracksOutput, nil},
		{"a row of the project's", `echo v1 >f; portable -- mytool; printf '[mytool]\nprograms = mytool\ncache = ~/.mytool\n' >.fcache-tools
			portable -- mytool; rm -r ~/.mytool; portable -- mytool; echo v2 >f; portable -- mytool
			fcache run --auto --portable --explain -- mytool | grep '^tools'; tracks ~/.mytool/copy cat ~/.mytool/copy`,
			"v1 ran " + tracksOutput + "tools mytool " + tracksOutput, []string{outside}},
		{"a tool and another program in one run", `echo v1 >f; printf '[mytool]\nprograms = mytool\ncache = ~/.mytool\n' >.fcache-tools; mkdir ~/.mytool
			step() { portable -- sh -c 'mytool; cat ~/.mytool/note'; }; for v in a b; do echo $v >~/.mytool/note; step; done`,
			"v1 a ran v1 b ran", []string{outside, outside}},
		{"an edited row retires its records", `echo v1 >f; row() { printf '[mytool]\nprograms = mytool\ncache = %s\n' $1 >.fcache-tools; }
			row '~/.mytool'; portable -- mytool; echo '# a comment' >>.fcache-tools; portable -- mytool; row '~/.other'; portable -- mytool`,
			"v1 ran v1 hit v1 ran", []string{outside}},
		{"a bad line", `echo v1 >f; printf '[mytool]\nprograms = mytool\ncash = ~/.mytool\n' >.fcache-tools; portable -- cat f`,
			"v1 ran", []string{`.fcache-tools:3: there is no key "cash"`}},
	})
}

func TestAVariableThatDescribesTheChangeCountsWhereverItIsSpelled(t *testing.T) {
	const (
		tags    = `; for tag in v1-rc v1-rc v1; do CI_COMMIT_TAG=$tag step; done`
		stamped = "v1-rc ran v1-rc hit v1 ran"
		ciInfo  = `mkdir -p node_modules/ci-info; echo 'env.GITHUB_EVENT_NAME' >node_modules/ci-info/index.js; echo ': <package.json; : <node_modules/ci-info/index.js' >~/jest
			events() { for event in push pull_request; do GITHUB_EVENT_NAME=$event portable -- "$@"; done; }; echo {} >package.json; `
	)
	runWithTools(t, []scriptCase{
		{"a script outside the project", `echo 'case $CI_MERGE_REQUEST_TITLE in fix:*) ;; *) exit 3; esac' >~/check
			for title in 'fix: a' 'fix: a' bad; do CI_MERGE_REQUEST_TITLE=$title portable -- sh ~/check; done`, "ran hit exit 3 ran", nil},
		{"a dependency", `mkdir node_modules; echo 'echo $CI_COMMIT_TAG' >node_modules/tag; step() { portable -- sh node_modules/tag; }` + tags, stamped, nil},
		{"a program", `echo 'char *getenv(); int puts(); int main() { puts(getenv("CI_COMMIT_TAG")); }' | cc -xc -o ~/bin/tag -; step() { portable -- tag; }` + tags, stamped, nil},
		{"a dependency that the step installs", `echo 'echo $CI_COMMIT_TAG' | gzip >tag.gz; mkdir node_modules
			step() { rm -f node_modules/tag; portable -- sh -c 'zcat tag.gz >node_modules/tag; sh node_modules/tag'; }` + tags, stamped, nil},
		{"an excluded file", `echo 'echo $CI_COMMIT_TAG' >tag.sh; step() { portable --exclude tag.sh -- sh tag.sh; }` + tags, stamped, nil},
		{"a module whose bytecode is warm", `echo 'import os; print(os.environ.get("CI_COMMIT_TAG"))' >tag.py; touch -t 200001010000 tag.py; python3 -c 'import tag' >/dev/null
			step() { portable -- python3 -c 'import tag'; }` + tags, stamped, nil},
		{"unset when it was recorded", `echo 'echo ${CI_COMMIT_TAG-none}' >~/tag; portable -- sh ~/tag; CI_COMMIT_TAG=v1 portable -- sh ~/tag`, "none ran v1 ran", nil},
		{"a run's number", `echo ': $GITHUB_RUN_ID' >~/log; for id in 1 2; do GITHUB_RUN_ID=$id portable -- sh ~/log; done`, "ran hit", nil},
		{"a harmless mention", ciInfo + `events sh ~/jest`, "ran hit", nil},
		{"that mention, to another program", ciInfo + `cp ~/jest ~/other; events sh ~/other`, "ran ran", nil},
		{"that mention, in a project that uses the package", ciInfo + `echo '{"dependencies": {"ci-info": "4"}}' >package.json; events sh ~/jest`, "ran ran", nil},
	})
}

func TestGoDoesNotVouchForAHeaderOutsideItsPackage(t *testing.T) {
	t.Parallel()
	need(t, "git", "cc")
	b := newBox(t).withGo().with("CGO_ENABLED=1")
	// The comment makes the package new to Go's cache, which outlives the test.
	o := b.sh(traceFunctions + `mkdir -p a/inc; cd a; git init -q; echo 'module m' >go.mod; echo '#define V 1' >inc/v.h
		printf 'package main // %s\n// #include "inc/v.h"\nimport "C"\nfunc main() { println(C.V) }\n' "$HOME" >main.go
		step() { traced --auto --portable -- go build -trimpath -buildvcs=false -o app .; }
		go build -trimpath -buildvcs=false -o /dev/null .; cp -a . ../b; step
		cd ../b; echo '#define V 2' >inc/v.h; fcache run --auto --portable --check -- go build -trimpath -buildvcs=false -o app . || echo miss`)
	o.wantMessages("ran\nmiss\n", []string{"does not check that against inc/v.h"})
}

// Each step is recorded here. It must hit again, and must miss on an older processor unless it is plain.
func TestCodeForThisProcessorIsNotServedToAnother(t *testing.T) {
	t.Parallel()
	if runtime.GOARCH != "amd64" {
		t.Skip("the emulated processor is an x86")
	}
	need(t, "git", "cc", "qemu-x86_64")
	for name, c := range map[string]struct{ setUp, step, onOlder string }{
		"plain":         {":", "cc -c m.c", "hit"},
		"a flag":        {":", "cc -march=native -c m.c", "miss"},
		"a file's flag": {"echo -march=native >flags", "cc @flags -c m.c", "miss"},
		"a script's":    {"echo 'cc -march=$1 -c m.c' >~/build", "sh ../build native", "miss"},
		"a variable":    {"export CGO_CFLAGS=-march=native", "cat m.c", "miss"},
		"/proc/cpuinfo": {":", "grep -c '^processor' /proc/cpuinfo", "miss"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			newBox(t).sh(`mkdir p; cd p; git init -q; echo 'int f() { return 1; }' >m.c; `+c.setUp+`
				ask() { "$@" "$(command -v fcache)" run --auto --portable --check -- `+c.step+` && echo hit || echo miss; }
				fcache run --auto --portable -- `+c.step+` >/dev/null; rm -f m.o; ask; ask qemu-x86_64 -cpu Nehalem`).want(0, "hit\n"+c.onOlder+"\n")
		})
	}
}

func TestTheToolsPagesFirstExample(t *testing.T) {
	t.Parallel()
	need(t, "git")
	b := newBox(t)
	b.sh("mkdir p; cd p; "+toolFunctions+"echo v1 >f").want(0, "")
	b.write("p/.fcache-tools", codeBlocks(t, "docs/guide/ci.md", "ini")[0])
	call := "cd p; PATH=~/bin:$PATH fcache run --auto --portable "
	b.sh(call+"-- mytool").want(0, "v1\n")
	b.sh(call+"--check -- mytool").want(0, "")
}

func TestAnotherProgramThatClearsAToolsCacheIsNamedAsTheCause(t *testing.T) {
	t.Parallel()
	need(t, "git")
	b := newBox(t)
	b.write("tool", "#!/bin/sh\nmkdir ~/.own\n")
	const call = "fcache run --auto -- sh -c '~/tool; ls ~/.own; rmdir ~/.own'"
	b.sh(`git init -q p; cd p; printf '[tool]\nprograms = tool\ncache = ~/.own\n' >.fcache-tools; `+call).wantMessage(0, "", "name that program in the tool's row")
	b.sh("cd p; echo 'programs = ls rmdir' >>.fcache-tools; "+call).want(0, "")
}
