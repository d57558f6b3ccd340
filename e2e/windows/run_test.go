//go:build windows

package windows

import (
	"os"
	"sync"
	"testing"
	"time"
)

func TestRunReplaysUntilAnInputChanges(t *testing.T) {
	t.Parallel()
	for _, input := range []string{`--file src`, `--file src\in`, `--file src/*`, `--file src\*`, `--file **\in`, `--file . --exclude runs`} {
		m := newMachine(t)
		for _, content := range []string{"one", "one", "two", "one"} {
			m.write("src/in", content)
			m.fcache("run "+input+" -- JOB say=built").want(0, "built")
		}
		m.wantRuns(2)
	}
}

func TestVariablesCountInAnyCase(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for i, pattern := range []string{"MY_MODE", "my_mode", "my_*"} {
		for _, value := range []string{"a", "a", "b"} {
			m.with("My_Mode="+value).fcache("run --scope "+pattern+" --env "+pattern+" -- JOB").want(0, "")
		}
		m.wantRuns(2 * (i + 1))
	}
}

func TestOutputsAreRestoredInAnotherClone(t *testing.T) {
	t.Parallel()
	const build = `run --portable --file src --output dist --clean -- JOB build=dist\deep\out`
	first := newMachine(t)
	first.write("src/in", "one")
	first.fcache(build).want(0, "")
	second := newMachine(t, "FCACHE_DIR="+first.cacheDir)
	second.write("src/in", "one")
	for _, content := range []string{"", "wrong"} {
		second.fcache(build).want(0, "")
		second.wantFile("dist/deep/out", "one")
		if second.exists("dist/stray") {
			t.Error("--clean left a file")
		}
		second.write("dist/deep/out", content)
		second.write("dist/stray", "")
	}
	second.wantRuns(0)
	second.write("src/in", "two")
	second.fcache(build).want(0, "")
	second.wantFile("dist/deep/out", "two")
}

func TestOutputsMayBeNamedWithBackslashes(t *testing.T) {
	t.Parallel()
	for _, output := range []string{`dist\out`, `dist\*`, `.\dist\`} {
		m := newMachine(t)
		m.write("src/in", "one")
		for range 2 {
			check(t, os.RemoveAll(m.path("dist")))
			m.fcache("run --output "+output+` -- JOB build=dist\out`).want(0, "")
			m.wantFile("dist/out", "one")
		}
		m.wantRuns(1)
	}
}

func TestCleanRefusesWhatMustStayInAnySpelling(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.write("src/in", "one")
	m.write(".git/HEAD", "ref")
	for _, output := range []string{".", "..", "SRC", `Src\IN`, ".GIT", "src."} {
		m.fcache(`run --file src\in --clean --output `+output+" -- JOB").wantMessage(125, "--clean")
		m.wantFile("src/in", "one")
		m.wantFile(".git/HEAD", "ref")
	}
}

func TestCommandsOfTheShell(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.fcache("run -- dir").wantMessage(127, "cmd /c")
	m.fcache("run --portable -- cmd /c echo p").want(0, "p\r\n")
	m.fcache("run --auto --quiet -- cmd /c echo p").want(0, "p\r\n")
	m.fcache("run --trace -- cmd /c echo p").wantMessage(0, "Linux")
	m.fcache("run -- cmd /c exit 7").want(7, "")
	m.write("script.cmd", "@echo %1\r\n")
	m.fcache(`run -- .\script one`).want(0, "one\r\n")
	m.fcache(`run -v -- .\script one`).wantMessage(0, "hit")
	m.write("script.cmd", "@echo edited %1\r\n")
	m.fcache(`run -- .\script one`).want(0, "edited one\r\n")
}

func TestPipedInput(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for _, text := range []string{"a", "b", "a"} {
		m.piping(text).fcache("run --stdin -- JOB echo").want(0, text)
	}
	m.wantRuns(2)
	m.piping("a").fcache("run -- JOB echo").wantMessage(0, "--stdin")

	// A CI runner gives each step a pipe that it has closed.
	pipe, writer, err := os.Pipe()
	check(t, err)
	defer pipe.Close()
	check(t, writer.Close())
	m.stdin = pipe
	m.fcache("run -- JOB say=quiet").want(0, "quiet")
}

func TestCallersThatMissTogetherRunOnce(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	var callers sync.WaitGroup
	for range 6 {
		callers.Go(func() { m.fcache("run -- JOB await=go say=done").want(0, "done") })
	}
	m.waitUntil("the command runs", func() bool { return m.runs() > 0 })
	m.fcache("run -v --no-run -- JOB await=go say=done").wantMessage(1, "miss")
	m.write("go", "")
	callers.Wait()
	m.wantRuns(1)
}

func TestAKilledCallerLeavesNoLock(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const call = "run -- JOB await=go hold=last say=done"
	killed := m.command(call)
	check(t, killed.Start())
	m.waitUntil("the command runs", func() bool { return m.runs() == 1 })
	check(t, killed.Process.Kill())
	_ = killed.Wait()
	m.write("go", "")
	m.waitUntil("the orphan ends", func() bool { return os.Remove(m.path("last")) == nil })
	m.fcache(call).want(0, "done")
	m.wantRuns(2)
}

func TestFailuresAreRememberedAndStoodInFor(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const call = "run --ttl 1m --stale-if-error 1d --retry-after 10m -- JOB need=up say=good"
	m.write("up", "")
	m.fcache(call).want(0, "good")
	check(t, os.Remove(m.path("up")))
	m.backdate(time.Hour)
	for range 2 {
		if o := m.fcache(call); o.code != 0 || o.stdout != "good" {
			t.Errorf("%+v", o)
		}
	}
	m.wantRuns(2)
	m.fcache("run --not-empty -q -- JOB").want(1, "")
}

func TestUntilAndNoReplay(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	call := "run --no-replay --until " + time.Now().Add(2*time.Hour).Format("15:04") + " -- JOB say=once"
	m.fcache(call).want(0, "once")
	m.fcache(call).want(0, "")
	m.backdate(4 * time.Hour)
	m.fcache(call).want(0, "once")
}

func TestTheTimeLimitEndsTheCommandsChildrenToo(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.fcache("run --time-limit 5s -- JOB start=held await=never").wantMessage(124, "5s")
	m.wantRuns(2)
	m.waitUntil("the child ends", func() bool { return os.Remove(m.path("held")) == nil })
}

func TestARunGoesOnInTheBackground(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const job = " --ttl 1d -- JOB await=go say=late"
	isStored := func() bool { return m.fcache("run --check --ttl 1m -- JOB await=go say=late").code == 0 }
	m.fcache("run --wait 100ms"+job).want(1, "")
	m.write("go", "")
	m.waitUntil("the run is stored", isStored)
	m.backdate(time.Hour)
	m.fcache("run --stale 1m"+job).want(0, "late")
	m.waitUntil("the record is refreshed", isStored)
	m.wantRuns(2)
	m.waitUntil("the refresh has left the folder", func() bool { return os.RemoveAll(m.workDir) == nil })
}
