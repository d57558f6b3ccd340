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
