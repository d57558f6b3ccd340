//go:build linux

package e2e

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
)

// runnerFunctions defines "job", which gives the next step new step files as GitHub's runner does.
const runnerFunctions = `job() {
	export RUNNER_TEMP=$(mktemp -d ~/temp.XXXXXX)
	for name in GITHUB_OUTPUT GITHUB_ENV GITHUB_PATH GITHUB_STEP_SUMMARY; do export $name=$(mktemp $RUNNER_TEMP/${name,,}_XXXXXXXX); done
}
`

func runOnRunners(t *testing.T, cases []scriptCase) {
	for i := range cases {
		cases[i].script = runnerFunctions + cases[i].script
	}
	runWithTools(t, cases)
}

func TestWhatAStepAppendsIsPartOfItsResult(t *testing.T) {
	runOnRunners(t, []scriptCase{
		{"each step file", `step() { job; echo earlier >$GITHUB_PATH; portable -- sh -c 'cat f >>$GITHUB_OUTPUT; echo e >>$GITHUB_ENV; echo p >>$GITHUB_PATH
			[ -w $GITHUB_STEP_SUMMARY ] && echo s >>$GITHUB_STEP_SUMMARY'; cat $GITHUB_OUTPUT $GITHUB_ENV $GITHUB_PATH $GITHUB_STEP_SUMMARY; rm -r $RUNNER_TEMP; }
			for v in v1 v1 v2; do echo $v >f; step; done`, "ran v1 e earlier p s hit v1 e earlier p s ran v2 e earlier p s", nil},
		{"a library that appends if it can", `echo '[ -z "$GITHUB_OUTPUT" ] || echo v >>$GITHUB_OUTPUT' >~/lib; portable -- sh ~/lib
			job; portable -- sh ~/lib; job; portable -- sh ~/lib; cat $GITHUB_OUTPUT; GITHUB_OUTPUT=/dev/null portable -- sh ~/lib`, "ran ran hit v ran", nil},
		{"a file that is gone", `step() { portable -- sh -c '[ -e $GITHUB_OUTPUT ] && echo v >>$GITHUB_OUTPUT || echo none'; }; job; step; job; rm $GITHUB_OUTPUT; step`, "ran none ran", nil},
		{"a step that asks whether it is empty", `step() { portable -- sh -c '[ -s $GITHUB_STEP_SUMMARY ] || echo title >>$GITHUB_STEP_SUMMARY'; cat $GITHUB_STEP_SUMMARY; }
			job; step; job; step; step`, "ran title hit title ran title", nil},
		{"a step that reads one", `for v in v1 v2; do job; echo $v >$GITHUB_ENV; portable -- sh -c 'cat $GITHUB_ENV'; done`, "v1 ran v2 ran", nil},
		{"a step that prints its name", `for i in 1 2; do job; portable -- sh -c 'basename $GITHUB_ENV >name'; cmp name <(basename $GITHUB_ENV); rm name; done`, "ran ran", nil},
		{"a declared output", `export GITHUB_OUTPUT=$PWD/out; for i in 1 2; do rm -f out; portable --output out -- sh -c 'echo v >>$GITHUB_OUTPUT'; cat out; done`, "ran v hit v", nil},
		{"a step that empties one", `job; portable -- sh -c 'echo v >$GITHUB_OUTPUT'`, "ran", []string{"do nothing with $GITHUB_OUTPUT but append to it"}},
		{"the project's path", `for clone in a b; do git init -q $clone; job; (cd $clone; portable -- sh -c 'echo $(pwd)/bin >>$GITHUB_PATH'); grep -o '/./bin' $GITHUB_PATH; done`,
			"ran /a/bin ran /b/bin", nil},
		{"a recheck", `for i in 1 2; do job; portable --recheck -- sh -c 'echo $$ >>$GITHUB_OUTPUT'; done`, "ran ran", []string{"differs from the record in $GITHUB_OUTPUT"}},
	})
}

func TestAJobsGitCredentialsAreNoReasonToMiss(t *testing.T) {
	var cases []scriptCase
	for name, checkOut := range map[string]string{
		"a header": `git config http.https://example.invalid/.extraheader "AUTHORIZATION: basic $1"`,
		"a key":    `git config core.sshCommand "\"/usr/bin/ssh\" -i \"\$RUNNER_TEMP/$1\" -o \"UserKnownHostsFile=\$RUNNER_TEMP/$1_known_hosts\""`,
		"a remote": `git remote add origin https://gitlab-ci-token:$1@example.invalid/p.git`,
		"GitHub's file": `file=$RUNNER_TEMP/git-credentials-$1.config; git config -f $file http.https://example.invalid/.extraheader "AUTHORIZATION: basic $1"
			git config includeIf.gitdir:$PWD/.git.path $file; git config includeIf.gitdir:/github/workspace/.git.path /github/runner_temp/${file##*/}`,
		"GitLab's file": `mkdir $PWD.tmp; file=$PWD.tmp/.gitlab-runner.ext.conf; git config include.path $file; git config -f $file http.extraHeader "X-Gitaly-Correlation-ID: $1"
			git config -f $file url.https://gitlab-ci-token:$1@example.invalid/p.git.insteadOf https://example.invalid/p.git`,
	} {
		// The third job has another setting, beside the credentials. The last two ask git for the credentials.
		script := `checkOut() { job; git init -q ~/p/$1; cd ~/p/$1; file=.git/config; touch é; git add .; ` + checkOut + `; }
			checkOut one; portable -- git ls-files; rm -rf $RUNNER_TEMP ../one.tmp; checkOut two; portable -- git ls-files
			checkOut three; git config -f $file core.quotePath false; portable -- git ls-files
			for token in four five; do checkOut $token; portable -- git config --list | grep -q $token; portable -- cat $file | grep -q $token; done`
		cases = append(cases, scriptCase{name, script, `"\303\251" ran "\303\251" hit é ran`, nil})
	}
	runOnRunners(t, cases)
}

func TestAFolderOnPathCountsByWhereItLeads(t *testing.T) {
	const shells = `mkdir -p ~/shells ~/v1/bin ~/v2/bin; for v in v1 v2; do printf '#!/bin/sh\necho %s\n' $v >~/$v/bin/node; chmod +x ~/$v/bin/node; done; base=$PATH
		shell() { rm -f ~/shells/*; export FNM_MULTISHELL_PATH=~/shells/$1; ln -s ~/$2 $FNM_MULTISHELL_PATH; PATH=$FNM_MULTISHELL_PATH/bin:$base; }
		each() { shell 1 v1; "$@"; shell 2 v1; "$@"; shell 3 v2; "$@"; }; `
	runOnRunners(t, []scriptCase{
		{"portable", shells + `each portable -- sh -c node`, tracksOutput, nil},
		{"traced", shells + `each traced -- node`, tracksOutput, nil},
		{"a plain run", shells + `plain() { fcache run -v -- node 2>&1 | grep -o '^v.\|hit\|ran'; }; each plain`, tracksOutput, nil},
		{"a step that prints the link", shells + `where() { portable -- sh -c 'command -v node' | grep -o 'shells/.\|hit\|ran'; }; each where`, "shells/1 ran shells/2 ran shells/3 ran", nil},
		{"a step that names the link", shells + `echo 1 >~/v1/about; echo 2 >~/v2/about; shell 1 v1; portable -- cat ~/shells/1/about
			shell 2 v1; ln -s ~/v2 ~/shells/1; portable -- cat ~/shells/1/about`, "1 ran 2 ran", nil},
		{"a folder that is new in each job", `base=$PATH; for id in a b; do job; mkdir $RUNNER_TEMP/$id; PATH=$RUNNER_TEMP/$id:$base; portable -- true; done
			grep -o 'move the folder to a fixed path' ~/said`, "ran ran move the folder to a fixed path", nil},
	})
}

func TestAPlainRecordOfTheLastReleaseReplaysThroughALinkOnPath(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("count", countScript)
	b.sh("mkdir real; install count real/count; touch -d @1000000000 real/count; ln -s real link").want(0, "")
	b = b.with("PATH=" + b.path("link") + ":" + binDir + ":/usr/bin:/bin")
	// This is the key as package record's format.go gives it, with the program as format 3 described it.
	identity := fmt.Sprintf("%s -> %s, %d bytes, modified 2001-09-09T01:46:40Z", b.path("link/count"), b.path("real/count"), len(countScript))
	var parts []byte
	for _, text := range []string{"command", "\x05count", "program", identity} {
		parts = append(binary.AppendUvarint(parts, uint64(len(text))), text...)
	}
	key := fmt.Sprintf("run:%x", sha256.Sum256(parts))
	b.fcache("run", "--key", key, "--", "count").want(0, "1\n")
	b.fcache("run", "--no-cwd", "--", "count").want(0, "1\n")
	b.fcache("run", "--no-cwd", "--force", "--", "count").want(0, "2\n")
	b.fcache("has", key).want(1, "")
}

func TestAStepIsGivenARemedyThatWorks(t *testing.T) {
	runOnRunners(t, []scriptCase{
		{"husky", `echo '[ "$HUSKY" = 0 ] || git config core.hooksPath .husky/_' >~/husky; portable -- sh ~/husky; export HUSKY=0; portable -- sh ~/husky; portable -- sh ~/husky`,
			"ran ran hit", []string{"set HUSKY=0"}},
		{"credentials for the remote alone", `python3 -u -m http.server --bind 127.0.0.1 0 >~/server 2>&1 & server=$!; trap 'kill $server' EXIT
			until port=$(grep -so 'port [0-9]*' ~/server); do sleep 0.05; done
			step() { AWS_ACCESS_KEY_ID=$1 AWS_SECRET_ACCESS_KEY=$1 AWS_SESSION_TOKEN=$1 AWS_CREDENTIAL_EXPIRATION=$1 portable --allow-network $2 -- bash -c ": </dev/tcp/127.0.0.1/${port#port }"; }
			step a; step b; remedy=$(grep -o -- '--ignore-env.*' ~/said); step c "$remedy"; step d "$remedy"`, "ran ran ran hit", nil},
	})
}

func TestTheResolversFilesCountUnlessTheyOnlyServeAConnection(t *testing.T) {
	t.Parallel()
	need(t, "git", "unshare")
	if exec.Command("unshare", "-rm", "true").Run() != nil {
		skipForLackOf(t, "a mount namespace")
	}
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	connect := ": </dev/tcp/localhost/" + strings.TrimPrefix(server.URL, "http://127.0.0.1:")
	for step, want := range map[string]string{
		connect: "ran\nhit\n",
		connect + "; grep -o 'runner.' /etc/hosts":  "runner1\nran\nrunner2\nran\n",
		"getent hosts 10.0.0.1 | grep -o 'runner.'": "runner1\nran\nrunner2\nran\n",
	} {
		b := newBox(t).with("STEP=" + step)
		script := traceFunctions + `touch hosts; mount --bind hosts /etc/hosts; mkdir p; cd p; git init -q
			for i in 1 2; do printf '127.0.0.1 localhost\n10.0.0.1 runner%s\n' $i >../hosts; traced --auto --portable --allow-network -- bash -c "$STEP"; done`
		b.command("unshare", "-rm", "bash", "-ec", script).start().wait().want(0, want)
	}
}

func TestGosGlanceAtOtherFilesDoesNotCount(t *testing.T) {
	t.Parallel()
	need(t, "git")
	// Go indexes a folder only if its files are over two seconds old.
	o := newBox(t).withGo().sh(traceFunctions + `mkdir p; cd p; git init -q; printf 'module m\ngo 1.21\n' >go.mod; echo 1 | tee README.md data.txt >/dev/null
		printf 'package main\nimport _ "embed"\n//go:embed data.txt\nvar s string\nfunc main() { print(s) }\n' >m.go; echo 'package main' >m_plan9.go; git add .
		step() { touch -d '1 minute ago' *; traced --auto --portable -- go vet ./...; }
		step; echo 2 >README.md; step; echo 2 >data.txt; step; echo '// more' >>m_plan9.go; step`)
	o.want(0, "ran\nhit\nran\nran\n")
}

func TestNodesTestRunnerHasNoUseForGitsFolder(t *testing.T) {
	t.Parallel()
	need(t, "git", "node")
	o := newBox(t).sh(traceFunctions + `mkdir p; cd p; git init -q; echo 'require("fs").readFileSync("f")' >a.test.js; echo 1 >f; git add .
		commit() { git -c user.name=n -c user.email=n@localhost commit -q --allow-empty -m m; }
		step() { traced --auto --portable -- node --test | tail -n 1; }
		commit; step; commit; step; echo 2 >f; step
		echo 'require("fs").readFileSync(".git/logs/HEAD")' >a.test.js; step; commit; step`)
	o.want(0, "ran\nhit\nran\nran\nran\n")
}
