//go:build unix

package e2e

import (
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// diagnosis is the output of doctor --json.
type diagnosis struct {
	OK     bool
	Checks []struct{ Name, Status, Detail, Remedy string }
}

// wantDiagnosis runs doctor. want has a pattern for "STATUS: DETAIL: REMEDY" of some checks. Every
// other check must be ok or skipped, except tracing. The exit code must agree, and no secret may show.
func wantDiagnosis(b *box, want map[string]string) {
	b.t.Helper()
	o := b.fcache("doctor", "--json")
	var d diagnosis
	check(b.t, json.Unmarshal([]byte(o.stdout), &d))
	unseen := maps.Clone(want)
	wantCode := 0
	for _, c := range d.Checks {
		line := c.Status + ": " + c.Detail + ": " + c.Remedy
		pattern, isNamed := want[c.Name]
		delete(unseen, c.Name)
		if !isNamed && c.Name != "tracing" {
			pattern = "ok|skipped"
		}
		if !regexp.MustCompile("^(" + pattern + ")").MatchString(line) {
			b.t.Errorf("%s is %q, want %s", c.Name, line, pattern)
		}
		needsRemedy := c.Status == "failed" || c.Status == "limited"
		if needsRemedy && c.Remedy == "" {
			b.t.Errorf("%s has no remedy: %s", c.Name, line)
		}
		if c.Status == "failed" {
			wantCode = 1
		}
	}
	if len(unseen) > 0 || d.OK != (wantCode == 0) {
		b.t.Errorf("not checked: %v, in %s", unseen, o.stdout)
	}
	o.want(wantCode, o.stdout)
	if strings.Contains(o.stdout, "hunter2") || strings.Contains(o.stdout, awsSecret) {
		b.t.Errorf("a secret shows in %s", o.stdout)
	}
}

func TestDoctorChecksThisMachineAndLeavesNothing(t *testing.T) {
	t.Parallel()
	needLinux(t)
	b := newBox(t)
	b = b.with("TMPDIR=" + b.workDir)
	const listFiles = "find .. -type f -printf '%p %s\\n' -o -print | sort"
	for _, directory := range []string{"ok: .*, which the first write will make", "ok: [^,]*$"} {
		before := b.sh(listFiles).output()
		wantDiagnosis(b, map[string]string{"directory": directory, "locks": "ok", "file system": "ok", "tracing": "ok", "remote": "skipped"})
		b.sh(listFiles).want(0, before)
		b.fcache("set", "k", "v").want(0, "")
	}
	if text := b.fcache("doctor").output(); !regexp.MustCompile(`(?m)^ok +tracing +a command was traced`).MatchString(text) {
		t.Error(text)
	}
	// The kernel gives a process only one seccomp listener.
	o := b.fcache("run", "--trace", "--", "fcache", "doctor")
	if o.code != 0 || !regexp.MustCompile(`limited +tracing .*\n +effect: .*\n +to mend: `).MatchString(o.stdout) {
		t.Errorf("under a tracer: %v", o)
	}
}

func TestDoctorNamesAFaultOfTheDirectoryOrTheSettings(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("file", "")
	wantDiagnosis(b.with("FCACHE_DIR=file"), map[string]string{"directory": "failed: .*not a directory"})
	wantDiagnosis(b.with("FCACHE_REMOTE=ftp://me:hunter2@127.0.0.1"), map[string]string{"settings": "failed: FCACHE_REMOTE: "})
	wantDiagnosis(b.with("FCACHE_DISABLE=1"), map[string]string{"settings": "limited: .*FCACHE_DISABLE"})
	b.fcache("set", "k", "v").want(0, "")
	check(t, os.Chmod(b.cacheDir, 0o777))
	wantDiagnosis(b, map[string]string{"directory": "failed: .*world-writable: chmod o-w"})
	b.sh("chmod 700 $FCACHE_DIR; echo nonsense >$FCACHE_DIR/.fcache/config").want(0, "")
	wantDiagnosis(b, map[string]string{"directory": "failed: .*config, line 1"})
}

func TestDoctorPassesARemoteThatWorksAndLeavesNothingThere(t *testing.T) {
	t.Parallel()
	allOK := map[string]string{}
	for _, name := range []string{"remote", "reads", "writes", "overwrites", "proxy's cache", "conditional writes", "deletes", "large values"} {
		allOK[name] = "ok"
	}
	redis := startRedis(t)
	redis.addDocumentedUser("trusted", "hunter2")
	s3 := startS3(t)
	lighttpd := startLighttpd(t)
	for _, url := range []string{"redis://trusted:hunter2@" + redis.address(), s3.url, lighttpd.behindNginxCache("").url} {
		wantDiagnosis(newMachine(t, url).with("FCACHE_REMOTE_TOKEN=hunter2"), allOK)
	}
	left := slices.Concat(redis.keys("*"), s3.listObjects())
	if len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestDoctorSaysWhatIsWrongWithARemote(t *testing.T) {
	t.Parallel()
	s3 := startS3(t)
	lighttpd := startLighttpd(t)
	withPassword := func(url string) string { return strings.Replace(url, "://", "://me:hunter2@", 1) }
	answering := func(status int, code string) string {
		return serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { answerAsS3(w, r, status, code) }))
	}
	type checks = map[string]string
	for name, c := range map[string]struct {
		url  string
		want checks
	}{
		"no server":        {withPassword("http://127.0.0.1:" + freePort(t)), checks{"reads": "failed: .*refused: check the URL's host", "writes": "skipped"}},
		"a wrong password": {withPassword(answering(401, "")), checks{"reads": "failed: .*401.*FCACHE_REMOTE_TOKEN"}},
		"a wrong key":      {"s3://b?endpoint=" + answering(403, "InvalidAccessKeyId"), checks{"reads": "failed: .*check AWS_ACCESS_KEY_ID"}},
		"a bad option":     {s3.url + "&secret=hunter2", checks{"remote": "failed: .*unknown option"}},
		"bazel-remote":     {startLikeBazelRemote(t), checks{"reads": "failed: .*only Bazel's own keys"}},
		"no ListBucket":    {s3.under(withoutListBucket).url, checks{"reads": "limited: .*s3:ListBucket", "conditional writes": "ok"}},
		"only reads":       {s3.under(onlyReads).url, checks{"reads": "ok", "writes": "failed: .*s3:PutObject.*FCACHE_REMOTE_READ_ONLY"}},
		"anonymous":        {s3.under(onlyReads).url + "&anonymous=true", checks{"reads": "ok", "writes": "skipped: .*read-only"}},
		"written once": {s3.under(writeOnce).url, checks{
			"overwrites": "limited: .*for overwrites too", "conditional writes": "limited", "deletes": "limited: .*s3:DeleteObject", "large values": "skipped",
		}},
		"nginx":           {startNginx(t).url, checks{"conditional writes": "limited: .*ignores conditional writes"}},
		"Apache":          {startApache(t).url, checks{"conditional writes": "limited: .*weak ETag"}},
		"a limit on size": {lighttpd.behindNginxCache("client_max_body_size 1m;").url, checks{"large values": "limited: .*2.0 MiB.*client_max_body_size"}},
		"a hidden cache":  {lighttpd.behindNginxCache(ignoringQueries).url, checks{"proxy's cache": "failed: .*not found.*query string"}},
		"a cache of hits alone": {
			lighttpd.under(withoutListBucket).behindNginxCache(ignoringQueries).url,
			checks{"reads": "limited", "proxy's cache": "failed: .*has been replaced.*query string"},
		},
		"an admitted cache": {lighttpd.behindNginxCache(ignoringQueries + admittingHits).url, checks{"reads": "failed: .*from its cache.*query string"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantDiagnosis(newMachine(t, c.url), c.want)
		})
	}
}

func TestDoctorTriesARemoteThatIsBeingSkipped(t *testing.T) {
	t.Parallel()
	r := startRedis(t)
	b := newMachine(t, r.url())
	r.stop()
	b.fcache("get", "k").wantMessage(1, "", "refused")
	r.start()
	wantDiagnosis(b, map[string]string{"remote": "limited: .*skipped for another", "writes": "ok"})
}
