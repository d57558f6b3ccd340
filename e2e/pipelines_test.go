//go:build linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"fcache/internal/skiplog"
)

// pipelinesDir is where scripts/pipelines has installed act, gitlab-ci-local and PowerShell. It is empty otherwise.
var pipelinesDir = os.Getenv("PIPELINES_DIR")

func newPipelineBox(t *testing.T) *box {
	if pipelinesDir == "" {
		skiplog.Skip(t, "is run by scripts/pipelines")
	}
	b := newBox(t)
	b.env = []string{
		"HOME=" + b.workDir, "LC_ALL=C.UTF-8", "TOOLS=" + pipelinesDir, "REPO=" + repoRoot, "npm_config_update_notifier=false", "npm_config_audit=false",
		"PATH=" + b.path("bin") + ":" + pipelinesDir + "/conda/bin:" + os.Getenv("PATH"),
	}
	return b
}

// typeScriptProject enters a new repository, whose package is built by tsc and tested by Node.
const typeScriptProject = `git init -qb main project; cd project; mkdir src vendor; cp "$TOOLS"/typescript/*.tgz vendor/typescript.tgz
	echo '{"name": "p", "version": "1.0.0", "devDependencies": {"typescript": "file:vendor/typescript.tgz"},
		"scripts": {"build": "tsc --outDir dist src/answer.ts", "test": "node test.js"}}' >package.json
	echo 'export const answer: number = 1' >src/answer.ts
	echo 'const {answer} = require("./dist/answer"); console.log("the answer is " + answer); process.exitCode = answer < 0 ? 1 : 0' >test.js
	printf 'node_modules\ndist\n.gitlab-ci-local\n' >.gitignore
	npm install --silent --offline --package-lock-only
	git remote add origin https://example.invalid/team/project.git
	git config user.name n; git config user.email n@localhost
	`

// A service runs the job of the repository "project" on a fresh runner, and returns its outcome.
type service func() outcome

// wantPipelinesToShare takes a project through a team's usual day.
func wantPipelinesToShare(b *box, run service) {
	answer := func(value string) string { return "echo 'export const answer: number = " + value + "' >src/answer.ts" }
	firstEntries := ""
	for _, p := range []struct{ name, change, steps, prints string }{
		{"the first pipeline", ":", "miss miss miss", "the answer is 1"},
		{"the same commit", ":", "hit hit hit", "the answer is 1"},
		{"a changed commit", answer("2"), "hit miss miss", "the answer is 2"},
		{"a job that fails", answer("-1"), "hit miss miss", "the answer is -1"},
		{"that job again", ":", "hit hit miss", "the answer is -1"},
		{"the mended commit", answer("2"), "hit hit hit", "the answer is 2"},
		{"a new branch", "git checkout -qb topic", "hit hit hit", "the answer is 2"},
		{"a change of the packages", "sed -i s/1.0.0/1.0.1/ package.json", "restored miss miss miss", "the answer is 2"},
	} {
		b.sh("cd project; " + p.change + "; git add -A; git diff --cached --quiet || git commit -qm m").wantSuccess()
		o := run()
		log := o.stdout + o.stderr
		b.t.Logf("%s:\n%s", p.name, log)
		var steps []string
		for _, match := range regexp.MustCompile(`fcache: (hit|miss|restored|warning)`).FindAllStringSubmatch(log, -1) {
			if match[1] != "restored" || len(steps) == 0 {
				steps = append(steps, match[1])
			}
		}
		hasFailed := o.code != 0
		if strings.Join(steps, " ") != p.steps || !strings.Contains(log, p.prints) || hasFailed != strings.Contains(p.prints, "-1") {
			b.t.Fatalf("%s exits %d with %v; want %s", p.name, o.code, steps, p.steps)
		}
		if strings.Contains(log, "PACKED") || strings.Contains(log, "UNTRACKED") {
			b.t.Fatalf("%s leaves fcache's files in the project", p.name)
		}
		// A job begins with what the job before has left.
		entries := regexp.MustCompile(`begins with \d+ records`).FindString(log)
		switch p.name {
		case "the same commit":
			firstEntries = entries
		case "a new branch":
			if entries == "" || entries != firstEntries {
				b.t.Errorf("the directory has grown: a job %s, and once %s", entries, firstEntries)
			}
		}
	}
}

// These steps are added to the guide's files. They spell their messages in pieces, since a runner's log also shows each command.
const (
	countRecords = `printf 'begins with %s records\n' "$(fcache list --prefix run: | wc -l)"`
	findLitter   = `npm pack --dry-run 2>&1 | sed -n 's/.*\.fcache/PACK''ED /p'; git status --porcelain | sed 's/^/UNTRACK''ED /'`
)

// withChecks makes a file of the guide's verbose, and adds steps around its own. Each of those lines has the same start.
func withChecks(file, start string) string {
	file = strings.ReplaceAll(file, "fcache run", "fcache run -v")
	block := func(script string) string { return start + "|\n            " + script + "\n" }
	return strings.Replace(file, start+"fcache", block(countRecords)+start+"fcache", 1) + block(findLitter)
}

func TestPipelinesOnGitHub(t *testing.T) {
	t.Parallel()
	b := newPipelineBox(t)
	modules, err := exec.Command("go", "env", "GOMODCACHE").Output()
	check(t, err)
	// There is no network, so the action gets its library and fcache's modules from this machine.
	b = b.with("ACT_DISABLE_VERSION_CHECK=1", "GOPROXY=file://"+strings.TrimSpace(string(modules))+"/cache/download")
	check(t, os.Mkdir(b.path("bin"), 0o755))
	b.write("bin/npm", `#!/bin/sh
		case $PWD in */fcache-action) set -- "$@" --offline --cache "$TOOLS/library/cache" ;; esac
		exec "$TOOLS/conda/bin/npm" "$@"`)
	b.sh(typeScriptProject + "mkdir -p .github/workflows").wantSuccess()
	workflow := withChecks(codeBlocks(t, "docs/guide/ci.md", "yaml")[0], "      - run: ")
	const hostileScope = "@main\n        with:\n          scope: \"$(touch ~/injected) `touch ~/injected` '\\\"\\nPATH=\"\n"
	b.write("project/.github/workflows/build.yml", strings.Replace(workflow, "@main\n", hostileScope, 1))
	b.sh(`mkdir action; git -C "$REPO" ls-files -co --exclude-standard -z | rsync -a0 --ignore-missing-args --files-from - "$REPO" action
		cd project; actionlint
		sed 's,your-org/fcache@main,./action,' .github/workflows/build.yml >../local.yml; cd ..; git init -q; mkdir -p .github/workflows; actionlint local.yml; rm -rf .git`).want(0, "")

	builds := 0
	wantPipelinesToShare(b, func() outcome {
		o := b.sh(`rm -rf runner; mkdir -p runner/home; cd project
			act push --platform ubuntu-latest=-self-hosted --container-daemon-socket - --action-offline-mode \
				--cache-server-addr 127.0.0.1 --artifact-server-addr 127.0.0.1 --cache-server-path ~/service --action-cache-path ~/runner/act \
				--local-repository your-org/fcache@main="$HOME/action" --env HOME="$HOME/runner/home"`)
		builds += strings.Count(o.stdout, "Building fcache")
		return o
	})
	if builds != 1 {
		t.Errorf("fcache was built %d times", builds)
	}
	b.sh("find . -name injected").want(0, "")
}

func TestPipelinesOnGitLab(t *testing.T) {
	t.Parallel()
	b := newPipelineBox(t)
	const archive = "the $(touch injected) archive.tgz"
	b.command("tar", "-czf", archive, "--transform", "s,^,fcache_1/,", "-C", binDir, "fcache", "fcache-remote").start().wait().want(0, "")
	b.sh(typeScriptProject + `cp "$REPO/packaging/gitlab.yml" template.yml; git symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main`).wantSuccess()
	file := strings.NewReplacer(
		"project: your-org/fcache\n    file: packaging/gitlab.yml", "local: template.yml",
		"  image: node:24\n", "",
		"https://example.com/fcache_linux_amd64.tar.gz", b.path(archive),
		// gitlab-ci-local adds a job's files to the old cache, where GitLab replaces that cache.
		"  script:\n", "  script:\n    - rm -rf ../../cache/*-$CI_COMMIT_REF_SLUG\n",
	).Replace(codeBlocks(t, "docs/guide/ci.md", "yaml")[1])
	b.write("project/.gitlab-ci.yml", withChecks(file, "    - "))

	wantPipelinesToShare(b, func() outcome {
		// gitlab-ci-local has no fallback_keys. A branch gets the one that GitLab would allow it if main is protected.
		const fallBack = `if [ "$(git branch --show-current)" = topic ] && [ ! -e %[1]s/fcache-build-topic ]; then cp -a %[1]s/fcache-seed-build-main %[1]s/fcache-build-topic; fi`
		return b.sh(`rm -rf runner; mkdir runner; cd project; rm -rf .gitlab-ci-local/builds; ` + fmt.Sprintf(fallBack, ".gitlab-ci-local/cache") + `
			HOME=~/runner "$TOOLS/npm/node_modules/.bin/gitlab-ci-local" --shell-isolation --no-color`)
	})
	b.sh("find . -name injected").want(0, "")
}

func TestCompletionInPowerShell(t *testing.T) {
	t.Parallel()
	b := newPipelineBox(t)
	b = b.with("PATH="+binDir+":"+pipelinesDir+"/conda/bin:/usr/bin:/bin",
		"POWERSHELL_TELEMETRY_OPTOUT=1", "POWERSHELL_UPDATECHECK=Off", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1")
	b.write("a-file", "content")
	b.sh(`fcache set user:one first; fcache set 'odd $(touch injected) '\''é’' second; fcache set --dir 'my other' elsewhere third`).want(0, "")
	b.write("try.ps1", `fcache completion powershell | Out-String | Invoke-Expression
		function tab($line) {
			$found = TabExpansion2 $line $line.Length
			$line.Substring(0, $found.ReplacementIndex) + $found.CompletionMatches[0].CompletionText
		}
		tab 'fcache ge'
		tab 'fcache get absent --defa'
		tab 'fcache completion '
		tab 'fcache run -- unam'
		'fcache get user:o', 'fcache get od', "fcache get 'od", "fcache --dir 'my other' get el", 'fcache run -- cat a-f' | ForEach-Object {
			[string](Invoke-Expression (tab $_))
		}`)
	b.sh("pwsh -NoProfile -File try.ps1 </dev/null; test ! -e injected").
		want(0, "fcache get\nfcache get absent --default\nfcache completion bash\nfcache run -- uname\nfirst\nsecond\nsecond\nthird\ncontent\n")
}
