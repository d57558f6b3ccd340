//go:build unix

package memo

// Each stage is tested alone here, on the values that the stages before it return.

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"fcache/filecache"
)

func write(t *testing.T, path, content string) {
	t.Helper()
	check(t, os.WriteFile(path, []byte(content), 0o644))
}

func planAndKey(t *testing.T, cache *filecache.Cache, spec Spec) (*plan, *key) {
	t.Helper()
	p, err := makePlan(cache, spec)
	check(t, err)
	t.Cleanup(p.close)
	k, err := makeKey(p)
	check(t, err)
	return p, k
}

func runOf(t *testing.T, p *plan, k *key, opts runOptions) *run {
	t.Helper()
	r, err := recordRun(t.Context(), p, k, opts)
	check(t, err)
	t.Cleanup(r.output.close)
	return r
}

func mustRun(t *testing.T, cache *filecache.Cache, spec Spec) Result {
	t.Helper()
	result, err := Run(t.Context(), cache, spec)
	check(t, err)
	return result
}

func wantError(t *testing.T, name string, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("%s: got %v, want an error with %q", name, err, text)
	}
}

func TestAPlanRefusesTheCallersMistakes(t *testing.T) {
	cache := workspace(t)
	args := []string{"true"}
	for text, spec := range map[string]Spec{
		"no command":        {},
		"is negative":       {Args: args, Stale: -1},
		"a path is empty":   {Args: args, Outputs: []string{""}},
		"no such terminal":  {Args: args, Columns: -1},
		"no --output":       {Args: args, Clean: true},
		`"TOKEN=…"`:         {Args: args, Env: []string{"TOKEN=secret"}},
		"cannot read stdin": {Args: args, KeyStdin: true, Stdin: iotest.ErrReader(fs.ErrClosed)},
	} {
		_, err := makePlan(cache, spec)
		wantError(t, text, err, text)
	}
}

func TestAPlanKnowsWhereADisabledCacheIs(t *testing.T) {
	dir := t.TempDir()
	cache, err := filecache.New(filecache.Options{Dir: dir, Disable: true})
	check(t, err)
	p, err := makePlan(cache, Spec{Args: []string{"true"}})
	check(t, err)
	if p.cache != nil || p.CacheDir != dir {
		t.Errorf("cache %v in %q", p.cache, p.CacheDir)
	}
	if _, err := makeKey(p); !errors.Is(err, errNoCache) {
		t.Errorf("the key: %v", err)
	}
}

func TestEachPartChangesTheKey(t *testing.T) {
	cache := workspace(t)
	write(t, "f", "1")
	args := []string{"echo", "a b"}
	seen := map[string]string{}
	add := func(name string, spec Spec) {
		_, k := planAndKey(t, cache, spec)
		if other, taken := seen[k.name]; taken {
			t.Errorf("%s has the same key as %s", name, other)
		}
		seen[k.name] = name
	}
	add("plain", Spec{Args: args})
	add("split argument", Spec{Args: []string{"echo", "a", "b"}})
	add("no directory", Spec{Args: args, NoCwd: true})
	add("portable", Spec{Args: args, Portable: true})
	add("scope", Spec{Args: args, Scope: "s"})
	add("terminal", Spec{Args: args, Columns: 80})
	add("output", Spec{Args: args, Outputs: []string{"o"}})
	add("stdin a", Spec{Args: args, KeyStdin: true, Stdin: strings.NewReader("a")})
	add("stdin b", Spec{Args: args, KeyStdin: true, Stdin: strings.NewReader("b")})
	add("unset variable", Spec{Args: args, Env: []string{"MEMO_TEST"}})
	add("unmatched pattern", Spec{Args: args, Env: []string{"MEMO_TES*"}})
	t.Setenv("MEMO_TEST", "")
	add("empty variable", Spec{Args: args, Env: []string{"MEMO_TEST"}})
	add("matched pattern", Spec{Args: args, Env: []string{"MEMO_TES*"}})
	add("modtime", Spec{Args: args, ModTimes: []string{"f"}})
	add("file", Spec{Args: args, Files: []string{"f"}})
	write(t, "f", "2")
	add("edited file", Spec{Args: args, Files: []string{"f"}})
	t.Chdir(t.TempDir())
	add("other directory", Spec{Args: args})
}

func TestTheOrderOfFlagsIsNotInTheKey(t *testing.T) {
	cache := workspace(t)
	_, one := planAndKey(t, cache, Spec{Args: []string{"true"}, Env: []string{"A", "B"}, Files: []string{"x", "y"}, Scope: "s", Scopes: []string{"t"}})
	_, other := planAndKey(t, cache, Spec{Args: []string{"true"}, Env: []string{"B", "A", "B"}, Files: []string{"y", "x"}, Scopes: []string{"t", "s"}})
	if one.name != other.name {
		t.Errorf("%v\nis not\n%v", one.parts, other.parts)
	}
}

func TestAnArgumentThatNamesADescriptorGivesNoKey(t *testing.T) {
	for arg, refused := range map[string]bool{
		"/dev/fd/63": true, "--in=/proc/self/fd/5": true, "@/dev/fd/5": true,
		"/dev/fd/0": false, "exec 3<f; cat /dev/fd/3": false, "/dev/fd/": false,
	} {
		if err := refuseDescriptors([]string{"cat", arg}); (err != nil) != refused {
			t.Errorf("%s: %v", arg, err)
		}
	}
}

func TestALookupPassesOverARecordThatDoesNotSuitTheCall(t *testing.T) {
	cache := workspace(t)
	anyExit := func(int) bool { return true }
	recorded := Spec{Key: "k", Args: shell("exit 3"), CacheExit: anyExit, Scope: "s"}
	_, err := Run(t.Context(), cache, recorded)
	check(t, err)
	for text, change := range map[string]func(*Spec){
		"":               func(*Spec) {},
		"exit code 3":    func(s *Spec) { s.CacheExit = nil },
		"other outputs":  func(s *Spec) { s.Outputs = []string{"o"} },
		"another scope":  func(s *Spec) { s.Scope = "t" },
		"other input":    func(s *Spec) { s.KeyStdin = true },
		"of this width":  func(s *Spec) { s.Columns = 80 },
		"that field":     func(s *Spec) { s.ExpiresFrom = "ttl" },
		"input is piped": func(s *Spec) { s.Stdin = strings.NewReader("x") },
		"expired":        func(s *Spec) { s.TTL = time.Nanosecond },
	} {
		spec := recorded
		change(&spec)
		p, k := planAndKey(t, cache, spec)
		found := lookUp(p, k, query{})
		found.close()
		if text == "" {
			check(t, found.err)
			continue
		}
		wantError(t, text, found.err, text)
		if found.record != nil || found.fault() != nil {
			t.Errorf("%s is no plain miss: %+v", text, found)
		}
	}
}

func TestARecordWithANamedKeyAnswersOnlyItsOwnStdin(t *testing.T) {
	cache := workspace(t)
	for i, input := range []string{"a", "a", "b"} {
		var stdout bytes.Buffer
		result := mustRun(t, cache, Spec{Key: "k", Args: []string{"cat"}, KeyStdin: true, Stdin: strings.NewReader(input), Stdout: &stdout})
		if result.Hit != (i == 1) || stdout.String() != input {
			t.Errorf("call %d: %+v, %q", i, result, &stdout)
		}
	}
}

func TestAQueryNarrowsOrWidensTheAge(t *testing.T) {
	cache, now := workspaceWithClock(t)
	spec := Spec{Args: []string{"true"}, TTL: time.Hour, StaleIfError: time.Hour}
	mustRun(t, cache, spec)
	cache.Flush()
	stored := *now
	p, k := planAndKey(t, cache, spec)
	for _, c := range []struct {
		age   time.Duration
		query query
		hit   bool
	}{
		{30 * time.Minute, query{}, true},
		{30 * time.Minute, query{maxAge: time.Minute}, false},
		{90 * time.Minute, query{}, false},
		{90 * time.Minute, query{expiredFor: time.Hour}, true},
		{150 * time.Minute, query{expiredFor: time.Hour}, false},
	} {
		*now = stored.Add(c.age)
		found := lookUp(p, k, c.query)
		found.close()
		if (found.record != nil) != c.hit {
			t.Errorf("%+v: %v", c, found.err)
		}
	}
}

func TestARunHoldsStdoutBackOnlyIfAsked(t *testing.T) {
	for _, hold := range []bool{false, true} {
		var stdout, stderr bytes.Buffer
		p, k := planAndKey(t, workspace(t), Spec{Args: shell("echo out; echo err >&2; exit 4"), Stdout: &stdout, Stderr: &stderr})
		r := runOf(t, p, k, runOptions{holdStdout: hold})
		if r.Code != 4 || stderr.String() != "err\n" || (stdout.Len() == 0) != hold || mayStandIn(p, r) != hold {
			t.Errorf("hold %v: exit %d, stdout %q, stderr %q", hold, r.Code, &stdout, &stderr)
		}
		wantError(t, "a failed run", whyFailed(p, r), "exit code 4")
		check(t, r.output.releaseStdout())
		if stdout.String() != "out\n" {
			t.Errorf("hold %v: stdout is %q in the end", hold, &stdout)
		}
	}
}

func TestStoreRefusesWhatCouldGiveAWrongAnswer(t *testing.T) {
	for text, spec := range map[string]Spec{
		"file f changed while":     {Args: shell("echo 2 >f"), Files: []string{"f"}},
		"changed and changed back": {Args: shell("sleep 0.02; touch g; rm g"), Files: []string{"."}},
		"read its piped input":     {Args: []string{"cat"}, Stdin: strings.NewReader("x")},
		"still holds its output":   {Args: shell("sleep 10 &")},
		"has no field ttl":         {Args: shell("echo {}"), ExpiresFrom: "ttl"},
	} {
		cache := workspace(t)
		write(t, "f", "1")
		p, k := planAndKey(t, cache, spec)
		wantError(t, text, store(p, k, lookup{}, runOf(t, p, k, runOptions{})), text)
		if _, err := cache.Get(k.name); !errors.Is(err, filecache.ErrMiss) {
			t.Errorf("%s: the entry: %v", text, err)
		}
	}
}

func TestARunThatEndsByASignalIsAFailureWhateverCodesAreCached(t *testing.T) {
	p, k := planAndKey(t, workspace(t), Spec{Args: shell("kill $$"), CacheExit: func(int) bool { return true }})
	wantError(t, "the run", whyFailed(p, runOf(t, p, k, runOptions{})), "ended by a signal")
}

func TestOnlyAFolderThatIsDisturbedTwiceInARowIsScratchSpace(t *testing.T) {
	cache := workspace(t)
	sh(t, "mkdir in in/a in/b")
	// The pause lets the clock that dates files move on.
	spec := Spec{Args: shell(`sleep 0.02; touch "$(cat which)/temp"; rm "$(cat which)/temp"`), Files: []string{"in"}, Force: true}
	for i, folder := range []string{"in/a", "in/b", "in/b"} {
		write(t, "which", folder)
		if result := mustRun(t, cache, spec); result.Stored != (i == 2) {
			t.Errorf("run %d: %+v", i, result)
		}
	}
}

func TestOutputOverTheLimitIsPassedOnAndNotStored(t *testing.T) {
	const limit, size = 100_000, 300_000
	cache, err := filecache.New(filecache.Options{Dir: t.TempDir(), MaxSize: limit})
	check(t, err)
	defer cache.Close()
	var stderr bytes.Buffer
	p, k := planAndKey(t, cache, Spec{Args: shell("head -c " + strconv.Itoa(size) + " /dev/zero >&2"), Stderr: &stderr})
	r := runOf(t, p, k, runOptions{})
	if err := checkStreams(r); !errors.Is(err, filecache.ErrTooLarge) || stderr.Len() != size {
		t.Errorf("%d bytes were passed on: %v", stderr.Len(), err)
	}
}

func TestOfTwoRunsTheOneThatBeganLaterIsKept(t *testing.T) {
	cache := workspace(t)
	p, k := planAndKey(t, cache, Spec{Args: []string{"cat", "f"}})
	write(t, "f", "earlier")
	earlier := runOf(t, p, k, runOptions{})
	write(t, "f", "later")
	check(t, store(p, k, lookup{}, runOf(t, p, k, runOptions{})))
	if err := store(p, k, lookup{}, earlier); !errors.Is(err, errOvertaken) {
		t.Errorf("the earlier run: %v", err)
	}
	if value, err := cache.Get(k.name); string(value) != "later" {
		t.Errorf("the cache has %q, %v", value, err)
	}
}
