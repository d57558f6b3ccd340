//go:build unix

package e2e

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"fcache/internal/skiplog"
)

// These patterns stand for several pages.
const (
	guide     = "docs/guide/*.md"
	reference = "docs/reference/*.md"
)

// pagesOf returns the paths of the pages that a pattern matches.
func pagesOf(t *testing.T, pattern string) []string {
	pages, err := filepath.Glob(filepath.Join(repoRoot, pattern))
	check(t, err)
	if len(pages) == 0 {
		t.Fatal("there is no page", pattern)
	}
	return pages
}

// codeBlocks returns the code blocks of one language on some pages.
func codeBlocks(t *testing.T, pattern, language string) (code []string) {
	for _, page := range pagesOf(t, pattern) {
		text, err := os.ReadFile(page)
		check(t, err)
		for _, block := range strings.Split(string(text), "```"+language+"\n")[1:] {
			block, _, _ = strings.Cut(block, "```")
			code = append(code, block)
		}
	}
	return code
}

// example returns the first sh block on a page that holds text.
func example(t *testing.T, page, text string) string {
	t.Helper()
	for _, block := range codeBlocks(t, page, "sh") {
		if strings.Contains(block, text) {
			return block
		}
	}
	t.Fatalf("%s has no example with %s", page, text)
	return ""
}

// cronCommand returns the command of the guide's crontab line that holds a text.
func cronCommand(t *testing.T, text string) string {
	t.Helper()
	for _, block := range codeBlocks(t, guide, "text") {
		if _, command, isCrontab := strings.Cut(block, " * * * * "); isCrontab && strings.Contains(command, text) {
			return command
		}
	}
	t.Fatalf("no crontab line has %s", text)
	return ""
}

// typedCommands returns the commands of a console block, without their prompts and their output.
func typedCommands(console string) (script string) {
	for line := range strings.Lines(console) {
		if command, isCommand := strings.CutPrefix(line, "$ "); isCommand {
			script += command
		}
	}
	return script
}

// newBoxWithoutFcache returns a box in which fcache is not installed, and none of its variables is set.
func newBoxWithoutFcache(t *testing.T) *box {
	b := newBox(t)
	b.cacheDir = b.path(".cache/fcache")
	if runtime.GOOS == "darwin" {
		b.cacheDir = b.path("Library/Caches/fcache")
	}
	b.env = []string{"HOME=" + b.workDir, "PATH=" + os.Getenv("PATH")}
	return b.withGo()
}

func TestReadmeExamples(t *testing.T) {
	t.Parallel()
	b := newBoxWithoutFcache(t)
	install := example(t, "README.md", "scripts/build")
	firstRuns := typedCommands(codeBlocks(t, "README.md", "console")[0])
	tour := example(t, "README.md", "fcache set greeting")
	// A smaller tree keeps the test short, and is readable by any user.
	examples := strings.ReplaceAll(install+"{\n"+firstRuns+"} 2>&1\n"+tour, "du -sk /usr", "du -sk docs")
	out := b.sh("set -eu; cd " + repoRoot + "\n" + examples).output()
	for _, want := range []string{"fcache: miss, ran in", "fcache: hit, age", "hello1\n", "hit: recorded", "  du -sk docs\n", "of 500 MB", "2 hits", b.sh("uname -r").output()} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}

	// The manual's cron line and systemd unit purge that installation, with as little environment as cron gives.
	unit, err := os.ReadFile(repoRoot + "/packaging/fcache-purge.service")
	check(t, err)
	unitField := func(name string) string {
		_, rest, _ := strings.Cut(string(unit), "\n"+name+"=")
		line, _, _ := strings.Cut(rest, "\n")
		return strings.ReplaceAll(line, "%h", b.workDir)
	}
	unitCommand := unitField("Environment") + " " + unitField("ExecStart")
	for _, command := range []string{cronCommand(t, "purge"), unitCommand} {
		b.sh("~/.local/bin/fcache run -- uname").wantSuccess()
		b.backdateEntries(30 * 24 * time.Hour)
		b.command("env", "-i", "HOME="+b.workDir, "/bin/sh", "-c", command).start().wait().want(0, "")
		wantEmptyCache(b)
	}
}

func TestTokenRecipeOutlivesItsServer(t *testing.T) {
	t.Parallel()
	need(t, "curl")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("t0ken")) }))
	defer server.Close()
	b := newBox(t).with("TOKEN_URL=" + server.URL)
	recipe := "set +e\n" + example(t, guide, "--stale-if-error") + `echo "$? $token"`
	b.sh(recipe).want(0, "0 t0ken\n")
	server.Close()

	b.backdateEntries(45 * time.Minute) // The record is stale, and its refresh will fail.
	b.sh(recipe).wantResult(0, "0 t0ken\n")
	b.backdateEntries(52 * time.Minute) // The record has expired, but may stand in for a failed run.
	b.sh(recipe).wantResult(0, "0 t0ken\n")
	b.backdateEntries(56 * time.Minute) // The record is too old for that. curl exits 7 when it cannot connect.
	b.sh(recipe).wantResult(0, "7 \n")
}

func TestBuildRecipesAcrossClonesAndBranches(t *testing.T) {
	t.Parallel()
	need(t, "git", "make", "cc")
	for name, c := range map[string]struct{ files, edit, show string }{
		"--clean -- make": {`mkdir src; touch src/a; echo 'all:; @mkdir dist; echo one >dist/out' >Makefile`, "Makefile", "cat dist/out"},
		"-- go build":     {`echo 'module app' >go.mod; echo 'package main; func main() { println("one") }' >main.go`, "main.go", "./app 2>&1"},
	} {
		recipe := strings.Replace(example(t, guide, name), " -- ", " --verbose -- ", 1)
		newBox(t).withGo().sh(`
			build() { { `+recipe+`} 2>&1 | grep -o 'fcache: \(hit\|miss\|warn.*\)'; `+c.show+`; }
			commit() { git add .; git -c user.name=n -c user.email=n@localhost commit -qm m; }
			git init -qb one first; cd first; `+c.files+`; commit
			git checkout -qb two; sed -i s/one/two/ `+c.edit+`; commit
			git clone -q . ../second
			build; git checkout -q one; build
			cd ../second
			build; git checkout -q one; build`).
			want(0, "fcache: miss\ntwo\nfcache: miss\none\nfcache: hit\ntwo\nfcache: hit\none\n")
	}
}

func TestReleasePackages(t *testing.T) {
	t.Parallel()
	if !*long { // -long also lifts hangTimeout: with a cold build cache, the release compiles for minutes.
		skiplog.Skip(t, "takes -long, which .ci/run gives it")
	}
	needLinux(t)
	need(t, "dpkg-deb", "lintian", "git", "zip", "unzip", "man")
	b := newBoxWithoutFcache(t)
	b.sh("VERSION=v0.2.0-rc1 DIST=dist "+repoRoot+"/scripts/release linux/"+runtime.GOARCH+" windows/amd64 >/dev/null").want(0, "")
	b.sh(`unzip -qj dist/*.zip '*.exe' '*.ps1' '*/NOTICES' -d zip; ls zip`).want(0, "NOTICES\nfcache-remote.exe\nfcache.exe\nfcache.ps1\n")
	b.sh(`cd dist && sha256sum --quiet -c checksums.txt && tar xf *linux*.tar.gz && mv fcache_*/ ../archive && dpkg-deb -x *.deb ../deb`).want(0, "")
	b.sh(`cd archive && ls fcache.1 completions/{fcache.bash,_fcache,fcache.fish} && cd ../deb/usr &&
		ls share/man/man1/fcache.1.gz share/bash-completion/completions/fcache lib/systemd/user/fcache-purge.timer`).wantSuccess()
	b.sh("archive/fcache --version; dpkg-deb -f dist/*.deb Version; zcmp archive/NOTICES deb/usr/share/doc/fcache/NOTICES.gz").want(0, "fcache 0.2.0-rc1\n0.2.0~rc1\n")
	b.sh("LC_ALL=C.UTF-8 man --warnings -l archive/fcache.1 >/dev/null").want(0, "")
	// NOTICES must name Go itself, and every module that is linked in.
	b.sh(`modules=$(go version -m archive/fcache archive/fcache-remote | awk '$1 == "dep" { print $2 "@" $3 }'); [ "$modules" ] || echo none
		for module in 'Go go' $modules; do grep -qF "== $module" archive/NOTICES || echo "$module"; done`).want(0, "")
	// lintian must find no error, except that fcache gives no maintainer's address.
	b.sh("lintian dist/*.deb >said 2>&1 || [ $? != 1 ] || cat said; ! grep ^E: said | grep -v 'contact Maintainer'").want(0, "")
	b.sh("git -c safe.directory='*' clone -q file://"+repoRoot+" clone; clone/scripts/build built; rm -rf clone").want(0, "")
	r := startRedis(t)
	for _, bin := range []string{"archive", "deb/usr/bin", "built"} {
		installed := b.with("PATH="+b.path(bin)+":/usr/bin:/bin", "FCACHE_REMOTE="+r.url())
		first := installed.sh("fcache run -- sh -c 'echo $$'").output()
		installed.sh("fcache run -- sh -c 'echo $$'").want(0, first)
		b.backdateEntries(time.Hour)
		installed.sh("fcache purge").want(0, "")
		wantEmptyCache(b)
	}
}
