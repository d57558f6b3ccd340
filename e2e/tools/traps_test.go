//go:build linux

package tools

import (
	"strings"
	"testing"
)

func pythonJob(t *testing.T) *job {
	t.Helper()
	needTools(t)
	t.Parallel()
	return newRunner(t, python).newJob(firstPlace)
}

func TestPytestsLastFailuresAreAnInput(t *testing.T) {
	j := pythonJob(t)
	const lastFailed = ".pytest_cache/v/cache/lastfailed"
	j.must(`printf 'def test_a(): pass\ndef test_b(): pass\n' >test_more.py`)
	for _, c := range []struct{ failed, want string }{
		{"", "3 passed"},
		{`{"test_more.py::test_a": true}`, "1 passed"},
		{`{"test_more.py::test_a": true, "test_more.py::test_b": true}`, "2 passed"},
		{`{"test_more.py::test_a": true}`, "1 passed"},
	} {
		if c.failed != "" {
			j.must("mkdir -p .pytest_cache/v/cache; echo '" + c.failed + "' >" + lastFailed)
		}
		if o := j.must(auto + "-- pytest -q --lf"); !strings.Contains(o.stdout, c.want) {
			t.Errorf("after %s: want %s: %v", c.failed, c.want, o)
		}
		if left := j.sh("cat " + lastFailed).stdout; strings.Contains(left, "test_") {
			t.Errorf("tests that have passed are left as failed: %s", left)
		}
	}
}

func TestPylintsLastScoreIsAnInput(t *testing.T) {
	j := pythonJob(t)
	const pylint = "pylint --exit-zero app"
	first := j.must(auto + "-- " + pylint)
	if !first.isStored() || strings.Contains(first.stdout, "previous run") {
		t.Errorf("with no earlier score: %v", first)
	}
	second := j.must(auto + "-- " + pylint)
	if alone := j.must(pylint); second.stdout != alone.stdout || !strings.Contains(second.stdout, "previous run") {
		t.Errorf("with an earlier score: %v\nand alone: %v", second, alone)
	}
}

func TestJestsLastFailuresAreNotReplayed(t *testing.T) {
	needTools(t)
	t.Parallel()
	const command = auto + "-- node_modules/.bin/jest --onlyFailures --passWithNoTests"
	j := newRunner(t, setup{project: "jest", installed: []string{"node24"}, modules: "jest"}).newJob(firstPlace)
	j.must("sed -i s/original/edited/ word.js; " + command)
	j.must("! node_modules/.bin/jest")
	if o := j.sh(command); o.code != 1 {
		t.Errorf("the failed test was not run again: %v", o)
	}
}

func TestARunOfStaleBytecodeIsNotStored(t *testing.T) {
	j := pythonJob(t)
	const command = auto + "-- python -c 'import m; print(m.x)'"
	j.must("echo x=1 >m.py; touch -d @946684800.1 m.py; python -c 'import m'; touch -d @946684800.2 __pycache__/m.*")
	j.must("echo x=2 >m.py; touch -d @946684800.3 m.py")
	if o := j.must(command); o.stdout != "1\n" || o.isStored() || !strings.Contains(o.remarks, "m.py") {
		t.Errorf("with stale bytecode: %v", o)
	}
	if o := j.must("touch m.py; " + command); o.stdout != "2\n" {
		t.Errorf("after a touch: %v", o)
	}
}

func TestBytecodeIsTheResultOfCompileall(t *testing.T) {
	j := pythonJob(t)
	const command, list = auto + "-- python -m compileall -q app", "ls app/__pycache__"
	j.must(command)
	want := j.must(list).stdout

	j = j.newJob(secondPlace)
	if o := j.must(command); !o.isHit() {
		t.Errorf("another clone misses: %v", o)
	}
	if got := j.must(list).stdout; got != want {
		t.Errorf("the hit left %q, want %q", got, want)
	}
	j.must("rm -r app/__pycache__; " + command + "; ls app/__pycache__/word.*")
}

func TestAParallelLinkHitsWhateverIsInTheTempDirectory(t *testing.T) {
	needTools(t)
	t.Parallel()
	const command = auto + "-- cc -flto=auto -flto-partition=1to1 -o app main.c word.c"
	r := newRunner(t, setup{project: "c", machines: "make"})
	r.newJob(firstPlace).must(`touch "$TMPDIR/one"; ` + command)
	if o := r.newJob(secondPlace).must(`mkdir "$TMPDIR/two"; ` + command + "; ./app"); !o.isHit() || o.stdout != "original\n" {
		t.Error(o)
	}
}

func TestAMissInAnotherCloneGivesItsReason(t *testing.T) {
	j := pythonJob(t)
	const command = auto + "-- python -m unittest"
	j.must(command)
	if o := j.newJob(secondPlace).must("echo >>app/word.py; " + command); !strings.Contains(o.remarks, "app/word.py") {
		t.Error(o)
	}
}

func TestAPackageThatRunsSeesTheCommit(t *testing.T) {
	needTools(t)
	const runStamp = `sed -i 's/"echo original/"stamp/' package.json; `
	installer := func(lock string, installed ...string) setup {
		return setup{project: "install", installed: append(installed, "node24"), lock: runStamp + lock}
	}
	newYarn := yarn4
	newYarn.lock = runStamp + yarn4.lock
	for name, c := range map[string]struct {
		setup
		command string
	}{
		"npm":    {installer(npmLock + " --ignore-scripts"), "npm ci"},
		"pnpm":   {installer("pnpm install --lockfile-only", "managers"), "pnpm install"},
		"yarn":   {installer("yarn install", "managers"), "yarn install"},
		"yarn 4": {newYarn, "sh -c 'yarn install && cat word.txt'"},
		"bun":    {installer("bun install --lockfile-only", "bun"), "bun install"},
		"pip":    {python, "sh -c 'python -m venv --without-pip .venv && pip --python .venv install -r requirements.txt && .venv/bin/python -m stamp'"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRunner(t, c.setup)
			if o := r.newJob(firstPlace).must(autoWithDownload + "-- " + c.command); !o.isStored() {
				t.Errorf("on main: %v", o)
			}
			if o := r.newJob(firstPlace).sh(autoWithDownload + "--check -- " + c.command); o.code != 1 || !strings.Contains(o.remarks, "GITHUB_SHA") {
				t.Errorf("on a pull request: %v", o)
			}
		})
	}
}

func TestBunsReportHasItsOwnCommit(t *testing.T) {
	needTools(t)
	t.Parallel()
	const lock = `echo 'test("it", () => {})' >one.test.js
		echo '{"scripts": {"check": "bun test --reporter=junit --reporter-outfile=report.xml one.test.js"}}' >package.json`
	r := newRunner(t, setup{project: "shell", installed: []string{"bun"}, lock: lock})
	for _, commit := range []string{"c0ffee1", "c0ffee2"} {
		if o := r.newJob(firstPlace).must(auto + "-- bun run check; cat report.xml"); !o.isStored() || !strings.Contains(o.stdout, commit) {
			t.Errorf("want %s: %v", commit, o)
		}
	}
}

func TestYarnChecksAPublicPullRequestItself(t *testing.T) {
	needTools(t)
	t.Parallel()
	onGitHub := yarn4
	onGitHub.unset = []string{"YARN_DISABLE_SELF_UPDATE_CHECK", "GITLAB_CI", "JENKINS_URL"}
	const command = `export GITHUB_EVENT_PATH=$HOME/event.json; echo '{"repository": {"private": false}}' >"$GITHUB_EVENT_PATH"; ` +
		autoWithDownload + "-- yarn install"
	r := newRunner(t, onGitHub)
	if o := r.newJob(firstPlace).must(command); !o.isStored() || strings.Contains(o.stdout, "hardened") {
		t.Errorf("on main: %v", o)
	}
	if o := r.newJob(firstPlace).must(command); !strings.Contains(o.stdout, "hardened") {
		t.Errorf("on a pull request: %v", o)
	}
}

func TestPlugAndPlayHasItsPackagesAfterAnInstall(t *testing.T) {
	needTools(t)
	t.Parallel()
	r := newRunner(t, yarn4)
	const install = autoWithDownload + "-- yarn install; yarn run stamp"
	const shared = "export YARN_NODE_LINKER=pnp; "
	const own = shared + "export YARN_ENABLE_GLOBAL_CACHE=false YARN_ENABLE_MIRROR=false; "
	if o := r.newJob(firstPlace).must(shared + install); o.isStored() {
		t.Errorf("with the packages in the home: %v", o)
	}
	r.newJob(firstPlace).must(own + install)
	if o := r.newJob(secondPlace).must(own + install); !o.isHit() || !strings.Contains(o.stdout, "built from c0ffee3") {
		t.Errorf("with the packages in the project: %v", o)
	}
}

func TestARunThatOnlyFillsTheHomeIsNotStored(t *testing.T) {
	needTools(t)
	for name, c := range map[string]struct {
		setup
		before, command string
	}{
		"corepack":    {setup: corepack, command: "corepack install"},
		"node-gyp":    {setup: nodeGyp, command: "node-gyp configure"},
		"mvn install": {setup: maven, before: "sed -i 's|<build>|<packaging>pom</packaging>&|' pom.xml; ", command: mvn + "install"},
		"mvn by its pom": {
			setup:   maven,
			before:  `sed -i 's|<build>|<packaging>pom</packaging>&<defaultGoal>install</defaultGoal>|' pom.xml; `,
			command: mvn,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := newRunner(t, c.setup).newJob(firstPlace).must(c.before + autoWithDownload + "-- " + c.command)
			if o.isStored() || !strings.Contains(o.remarks, "/home/") {
				t.Error(o)
			}
		})
	}
}

func TestTheWorkOfARunningGradleDaemonIsNotReplayed(t *testing.T) {
	needTools(t)
	t.Parallel()
	const compile = autoWithDownload + "-- gradle --offline classes; "
	o := newRunner(t, gradle).newJob(firstPlace).sh("trap 'gradle --stop' EXIT; gradle --offline classes; " + compile + compile +
		"sed -i s/original/edited/ src/main/java/Word.java; " + compile + "grep edited build/classes/java/main/Word.class")
	if o.code != 0 || o.isHit() {
		t.Error(o)
	}
}

func TestAWorkspaceHitsWhateverItsSiblingsHaveBuilt(t *testing.T) {
	needTools(t)
	t.Parallel()
	r := newRunner(t, setup{project: "workspaces", installed: []string{"node24"}})
	const build = "cd packages/a; " + auto + "-- npm run build"
	r.newJob(firstPlace).must(build)
	j := r.newJob(firstPlace)
	if o := j.must("touch packages/b/out; " + build); !o.isHit() {
		t.Errorf("a sibling's output makes a miss: %v", o)
	}
	if o := j.must("touch packages/a/src/more; " + build + "; cat out"); !strings.Contains(o.stdout, "more") {
		t.Errorf("a new source is not seen: %v", o)
	}
}

func TestAWorkspaceHitsWhicheverOfItsDependenciesWasBuiltFirst(t *testing.T) {
	needTools(t)
	t.Parallel()
	r := newRunner(t, setup{project: "workspaces", installed: []string{"node24"}})
	const (
		dependencies = "cd packages/a; echo 'export default 1' >one.mjs; echo 'export default 2' >two.mjs; "
		oneIsOlder   = dependencies + "touch -d '1 minute' one.mjs; touch -d '2 minutes' two.mjs; "
		twoIsOlder   = dependencies + "touch -d '1 minute' two.mjs; touch -d '2 minutes' one.mjs; "
		load         = auto + "-- node sum.mjs"
		compare      = auto + "-- sh -c 'node sum.mjs; ls -t one.mjs two.mjs'"
	)
	r.newJob(firstPlace).must(oneIsOlder + load + "; " + compare)
	j := r.newJob(firstPlace)
	if o := j.must(twoIsOlder + load); !o.isHit() {
		t.Errorf("the order of two modules makes a miss: %v", o)
	}
	if o := j.must("cd packages/a; " + compare); o.stdout != "3\none.mjs\ntwo.mjs\n" {
		t.Errorf("the order does not count for another program: %v", o)
	}
	if o := j.must("cd packages/a; echo 'export default 5' >two.mjs; " + load); o.stdout != "6\n" {
		t.Errorf("a changed module is not seen: %v", o)
	}
}
