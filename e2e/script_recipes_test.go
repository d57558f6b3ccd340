//go:build linux

package e2e

import (
	"cmp"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"fcache/filecache"
)

// recipeIn returns the block of some language in the guide that holds a text.
func recipeIn(t *testing.T, language, text string) string {
	t.Helper()
	for _, block := range codeBlocks(t, guide, language) {
		if strings.Contains(block, text) {
			return block
		}
	}
	t.Fatalf("no %s recipe has %s", language, text)
	return ""
}

// apiServer answers with its status, or else with its body or 304.
type apiServer struct {
	url    string
	status atomic.Int32
	body   atomic.Pointer[string]
	log    requestLog
}

func startAPI(t *testing.T) *apiServer {
	need(t, "curl")
	s := new(apiServer)
	s.body.Store(new("one\n"))
	s.url = serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := *s.body.Load()
		etag := strconv.Quote(strings.TrimSpace(body))
		w.Header().Set("ETag", etag)
		status := cmp.Or(int(s.status.Load()), http.StatusOK)
		if status == http.StatusOK && r.Header.Get("If-None-Match") == etag {
			status = http.StatusNotModified
		}
		s.log.add(&http.Request{Method: strconv.Itoa(status)})
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}))
	return s
}

func (s *apiServer) wantAnswers(t *testing.T, want string) {
	t.Helper()
	if got := s.log.take(); got != want {
		t.Errorf("the server answered %q, want %q", got, want)
	}
}

func TestTheRecipeForARateLimitedAPI(t *testing.T) {
	t.Parallel()
	server := startAPI(t)
	b := newBox(t).with("URL=" + server.url)
	recipe := recipeIn(t, "bash", "If-None-Match")
	b.sh(recipe+recipe).want(0, "one\none\n")
	b.backdateEntries(10 * time.Minute)
	b.sh(recipe+recipe).want(0, "one\none\n")
	server.body.Store(new("two\n"))
	b.backdateEntries(10 * time.Minute)
	b.sh(recipe).want(0, "two\n")
	server.wantAnswers(t, "200 304 200")

	server.status.Store(http.StatusTooManyRequests)
	b.backdateEntries(10 * time.Minute)
	b.sh("for i in $(seq 20); do { "+recipe+"} & done | uniq -c | xargs").wantResult(0, "20 two\n")
	server.wantAnswers(t, "429")
}

func TestTheRecipeThatRevalidatesAValue(t *testing.T) {
	t.Parallel()
	server := startAPI(t)
	b := newBox(t).with("URL=" + server.url)
	recipe := recipeIn(t, "bash", "touch --allow-expired")
	b.sh(recipe+recipe).want(0, "one\none\n")
	b.backdateEntries(2 * time.Hour)
	server.status.Store(http.StatusTooManyRequests)
	b.sh(recipe+recipe).wantResult(0, "one\none\n")
	server.wantAnswers(t, "200 429")
}

func TestTheRecipesForSegments(t *testing.T) {
	t.Parallel()
	segments := map[string]string{"tmux": `'#\((.*)\)'`, "toml": `command = '(.*)'`}
	for language, pattern := range segments {
		server := startAPI(t)
		b := newBox(t).with("WEATHER_URL=" + server.url)
		command := regexp.MustCompile(pattern).FindStringSubmatch(recipeIn(t, language, "--wait"))[1]
		server.status.Store(http.StatusTooManyRequests)
		b.waitUntil("the failure is known", func() bool { return b.sh(command).code == 22 })
		for range 3 {
			b.sh(command).wantResult(22, "")
		}
		server.wantAnswers(t, "429")

		server.status.Store(0)
		b.backdateEntries(2 * time.Minute)
		b.waitUntil("the segment shows", func() bool { return b.sh(command).stdout == "one\n" })
		server.body.Store(new("two\n"))
		b.backdateEntries(time.Hour)
		b.sh(command).want(0, "one\n")
		b.waitUntil("the segment is refreshed", func() bool { return b.sh("cd /; "+command).stdout == "two\n" })
	}
}

func TestTheRecipeForGitsCredentials(t *testing.T) {
	t.Parallel()
	need(t, "git")
	b := newBox(t)
	b.write(".gitconfig", recipeIn(t, "ini", "credential"))
	b.write("count", countScript)
	b.write("token-helper", "#!/bin/sh\ncat >/dev/null; echo username=u; echo password=t$(~/count); echo password_expiry_utc=$(($(date +%s) + 3600))\n")
	b.sh(`PATH=$PWD:$PATH; ask() { printf 'protocol=https\nhost=example.com\n%b\n' "$2" | git credential $1 | grep ^password= || :; }
		ask fill; ask approve 'username=u\npassword=t1\n'; (cd /; ask fill); ask fill 'username=other\n'; ask reject 'username=u\npassword=t1\n'; ask fill
		find "$FCACHE_DIR" -name '*.cache' -exec touch -d '-1 hour' {} +; ask fill`).
		want(0, "password=t1\npassword=t1\npassword=t2\npassword=t3\npassword=t4\n")
}

// cronLine returns the command of a crontab's one job.
func cronLine(crontab string) string {
	lines := strings.Split(strings.TrimSpace(crontab), "\n")
	const scheduleFields = 5
	return strings.Join(strings.Fields(lines[len(lines)-1])[scheduleFields:], " ")
}

func TestTheRecipesForCron(t *testing.T) {
	t.Parallel()
	newHome := func() *box {
		b := newBox(t)
		b.cacheDir = b.path(".cache/fcache")
		b.write("count", countScript)
		b.sh(`mkdir -p .local/bin bin; ln -s "$(command -v fcache)" .local/bin; cp count bin/backup; cp count bin/report`).wantSuccess()
		return b
	}
	cron := func(b *box, command string, variables ...string) *process {
		return b.command("env", slices.Concat([]string{"-i", "HOME=" + b.workDir}, variables, []string{"/bin/sh", "-c", command})...).start()
	}
	b, daily := newHome(), cronLine(recipeIn(t, "crontab", "backup"))
	cron(b, daily).wait().want(0, "1\n")
	cron(b, daily).wait().want(0, "")
	b.backdateEntries(24 * time.Hour)
	cron(b, daily).wait().want(0, "2\n")

	remote := []string{"FCACHE_REMOTE=" + startRedis(t).url(), "FCACHE_REMOTE_TIMEOUT=1m"}
	var machines []*process
	for range 3 {
		machines = append(machines, cron(newHome(), cronLine(recipeIn(t, "crontab", "report")), remote...))
	}
	printed := ""
	for _, machine := range machines {
		printed += machine.wait().output()
	}
	if printed != "1\n" {
		t.Errorf("the fleet printed %q", printed)
	}

	// Only the library can make a read in the past.
	b = newHome()
	past := b.openCache(filecache.Options{Now: func() time.Time { return time.Now().Add(-40 * 24 * time.Hour) }})
	for _, key := range []string{"unused", "read", "peeked", "written"} {
		check(t, past.Set(key, []byte("v"), filecache.TTL(filecache.Never)))
		_, err := past.Get(key)
		check(t, err)
	}
	check(t, past.Close())
	b = b.with("FCACHE_DIR=" + b.cacheDir)
	b.sh("fcache get read; fcache get --peek peeked; fcache set written v").want(0, "vv")
	cron(b, cronLine(recipeIn(t, "crontab", "--unused-for"))).wait().want(0, "")
	b.sh("fcache list").want(0, "read\nwritten\n")
}

// The stand-in for pyenv chooses its version by a file, as a shim does. Unless it is told the shell, it goes by its parent's name.
func TestTheStartUpRecipeForAShim(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("pyenv", "#!/bin/sh\necho \"echo $(cat ~/version) for ${3:-$(cat /proc/$PPID/comm)}\"\n")
	b.sh(`PATH=$PWD:$PATH; mkdir a b; start() { (cd $1; `+recipeIn(t, "bash", "pyenv")+`); }
		echo 1 >version; start a; start b; echo 2 >version; start a; fcache stats --json | jq .hits`).want(0, "1 for bash\n1 for bash\n2 for bash\n1\n")
}
