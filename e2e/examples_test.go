//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// ranElsewhere has a text of each example that another test runs, with that test's name.
var ranElsewhere = map[string]string{
	"scripts/build ~/.local/bin && export": "TestReadmeExamples",
	"fcache set greeting hello   ":         "TestReadmeExamples",
	"If-None-Match":                        "TestTheRecipeForARateLimitedAPI",
	"touch --allow-expired":                "TestTheRecipeThatRevalidatesAValue",
	"pyenv init":                           "TestTheStartUpRecipeForAShim",
	"CACHED_SCRIPT":                        "TestRecipes",
	"put-bucket-lifecycle":                 "the tests of S3",
	"python3 report.py":                    "TestTheTracingPagesFirstExample",
	"-- go vet":                            "TestExamplesAreRightWhenFirstMetUnderOtherVariables",
	"-- go build -trimpath":                "TestExamplesAreRightWhenFirstMetUnderOtherVariables",
	"-- npx tsc":                           "TestExamplesAreRightWhenFirstMetUnderOtherVariables",
	"scripts/test\n":                       ".ci/run",
	"scripts/tools":                        ".ci/run",
	"scripts/bench":                        "nothing, since a measurement needs a quiet machine",
}

// exampleProject adds to sampleRepositories what the examples take for granted. Their servers and slow tools are stand-ins.
const exampleProject = `cd ../p; tool() { printf '#!/bin/sh\n%s\n' "$2" >"$1"; chmod +x "$1"; }
	tool ../bin/npm 'cat src/auth.js >/dev/null; mkdir -p dist; [ "$2" != build ] || echo $$ >dist/main.js'
	tool ../bin/systemctl :; tool ../bin/mytool 'echo >>~/.mytool'; tool ../bin/vi 'echo >>$1'
	tool ../bin/go 'mkdir -p ~/.cache/go-build; echo >~/.cache/go-build/$$; cat main.go >/dev/null'
	for name in backup slow-status build check; do tool $name :; done
	touch src/auth.js src/parse.c main.go package.json package-lock.json; echo a >s.txt
	printf 'app: main.c\n\tcc -o app main.c\ncheck:\n' >Makefile; echo 'int main(void) { return 0; }' >main.c
	git add .; git -c user.name=n -c user.email=n@localhost commit -qm more; git clone -q . ../fresh-clone
	export URL=u url=u BUILD_ID=1 NUMBER=7
	`

// An exampleStage is what the example that holds a text needs beyond exampleProject.
type exampleStage struct {
	holds, before string
	edits         []string // pairs of old and new text
}

const makesDist = `printf 'all:\n\t@mkdir -p dist; echo >dist/app\n' >Makefile`

var exampleStages = []exampleStage{
	{holds: "$ scripts/build", before: `mkdir scripts; tool scripts/build 'mkdir -p $1; cp "$(command -v fcache)" "$(command -v fcache-remote)" $1'`},
	{holds: "/usr", edits: []string{"/usr\n", "src\n", "/usr >", "src >"}},
	{holds: "packaging/", before: `cp -r "$REPO/packaging" .`},
	{holds: "--output dist", before: makesDist},
	{holds: "$ cd / &&", before: `fcache run --no-cwd --ttl 7d --env TERM --env COLORTERM -q -- dircolors -b >/dev/null`},
	{holds: "install -d", edits: []string{"builders", "$(id -g)", "/var/cache", "~"}},
	{holds: "one$ ", edits: []string{"one$", "$", "two$", "$", "/nfs", "~"}},
	{holds: "/tmp/cache", edits: []string{"/tmp/cache", "/home/me/c"}},
	{holds: "MAIN_SECRET_KEY", before: `eval "$(fcache keygen | sed 's/^FCACHE_SIGN/MAIN_SECRET/; s/^FCACHE_TRUST_KEYS/MAIN_PUBLIC_KEY/')"`},
	{holds: "--recheck", before: `fcache run --auto --portable --ttl 7d -- npm run build; rm -r dist`},
	{holds: "MODE=b", before: `fcache run --trace -- ./build`},
	{holds: "grep ^tools", before: `printf '[mytool]\nprograms = mytool\ncache = ~/.mytool\n' >.fcache-tools; fcache run --auto --portable -- mytool`},
	{holds: "--wait 200ms", edits: []string{"200ms", "1m"}},
	{holds: "meanwhile an editor", before: `tool check 'touch src/b.c; rm src/b.c'`},
	{
		// The two sleeps become waits. The command's own wait looks only at /proc, which is no input.
		holds: "mv s.txt", before: `export SHELL_NAME=/proc/$$/comm; tool ../bin/await 'until grep -q moved $SHELL_NAME; do sleep 0.02; done'`,
		edits: []string{
			"sleep 5", "sh -c :; echo edited; await", "' & sleep 1;", "' >~/log & until grep -qs edited ~/log; do :; done; sleep 0.1;",
			"t.txt\n", "t.txt; echo moved >$SHELL_NAME; wait\n",
		},
	},
	{holds: "--carry -v", before: `fcache run --auto --portable --carry -- go build -o app .; rm -r ~/.cache/go-build; echo >>main.go`},
	{holds: "Job 812", before: `steps() { for step in ci 'run build' test; do fcache run --auto --portable -- npm $step; done; rm -r dist; }
		tool ../bin/npm '[ "$1" != test ] || cat src/auth.js; mkdir -p dist'; mkdir dist; steps; mkdir dist; echo >src/auth.js; export FCACHE_JOB=812-1; steps >/dev/null`},
	// These only set a remote that is not on this machine. Reading the setting checks it, and sends nothing.
	{holds: "FCACHE_REMOTE=", edits: []string{"\nfcache doctor", "\nfcache config >/dev/null"}},
}

// TestEveryExampleRuns runs each example in a shell. Where the manual shows its output, those lines must appear, apart from their numbers.
func TestEveryExampleRuns(t *testing.T) {
	t.Parallel()
	need(t, "git", "make", "cc", "jq", "dircolors")
	for _, language := range []string{"sh", "bash", "console"} {
		for _, block := range slices.Concat(codeBlocks(t, "README.md", language), codeBlocks(t, guide, language), codeBlocks(t, reference, language)) {
			if isRunElsewhere(block) {
				continue
			}
			firstLine, _, _ := strings.Cut(block, "\n")
			t.Run(firstLine[:min(len(firstLine), 60)], func(t *testing.T) {
				t.Parallel()
				runExample(t, block, language == "console")
			})
		}
	}
}

func isRunElsewhere(block string) bool {
	for text := range ranElsewhere {
		if strings.Contains(block, text) {
			return true
		}
	}
	return false
}

func runExample(t *testing.T, block string, showsOutput bool) {
	b := newRecipeBox(t).with("REPO=" + repoRoot)
	before := ""
	for _, stage := range exampleStages {
		if strings.Contains(block, stage.holds) {
			before += stage.before + "\n"
			block = strings.NewReplacer(stage.edits...).Replace(block)
		}
	}
	block = strings.ReplaceAll(block, "/home/me", b.workDir)
	if strings.Contains(block, "redis://cache.example.com") {
		block = strings.ReplaceAll(block, "cache.example.com", "127.0.0.1:"+startRedis(t).port)
	}
	script := block
	if showsOutput {
		script = typedCommands(block)
	}
	if strings.Contains(script, "fcache_run") {
		before += `eval "$(fcache shell bash)"` + "\n"
	}
	const begins = "the example begins\n"
	o := b.sh("exec 2>&1; cd p; " + sampleRepositories + "\n" + exampleProject + before + "echo " + begins + script)
	_, printed, _ := strings.Cut(o.stdout, begins)
	if o.code != 0 || showsOutput && !shownOutput(block).MatchString(printed) {
		t.Errorf("%s\nexits %d, and prints:\n%s", block, o.code, o.stdout)
	}
}

// shownOutput returns a pattern for the output in a console block. An ellipsis stands for any text, and a number for any amount.
func shownOutput(console string) *regexp.Regexp {
	amounts := regexp.MustCompile(`\b\d+(\\\.\d+)?(m\d+s|ms|s|m| [KM]iB| files)|\b\d{4,}\b`)
	blanks := regexp.MustCompile(`[ \t]+`)
	pattern := "(?ms)"
	for line := range strings.Lines(console) {
		if strings.HasPrefix(line, "$ ") || line == "…\n" {
			continue
		}
		line = regexp.QuoteMeta(strings.TrimSpace(line))
		line = amounts.ReplaceAllLiteralString(line, `-?[\d.]+\x20?\pL*`)
		line = blanks.ReplaceAllLiteralString(line, `[ \t]+`)
		pattern += `^ *` + strings.ReplaceAll(line, "…", `[^\n]*`) + `\r?$.*`
	}
	return regexp.MustCompile(pattern)
}

func TestTheLibrarysExampleRuns(t *testing.T) {
	t.Parallel()
	const page = "docs/reference/library.md"
	b := newBoxWithoutFcache(t)
	b.write("main.go", `package main
		import ("context"; "fmt"; "os"; "time"; "fcache/filecache"; "fcache/filecache/memo")
		func main() { if err := run(context.Background()); err != nil { panic(err) } }
		func run(ctx context.Context) error {`+codeBlocks(t, page, "go")[0]+"}")
	first := codeBlocks(t, page, "text")[0]
	_, second, _ := strings.Cut(first, "\n")
	b.sh("CGO_ENABLED=0 go -C "+repoRoot+" build -trimpath -o ~/example ~/main.go; ./example; ./example").want(0, first+second)
}

func TestEachLinkOfTheManualLeadsSomewhere(t *testing.T) {
	t.Parallel()
	links := regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`)
	for _, page := range slices.Concat(pagesOf(t, "README.md"), pagesOf(t, guide), pagesOf(t, reference)) {
		text, err := os.ReadFile(page)
		check(t, err)
		for _, link := range links.FindAllStringSubmatch(string(text), -1) {
			target, anchor := page, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			content, err := os.ReadFile(target)
			if err != nil || anchor != "" && !slices.Contains(anchorsOf(string(content)), anchor) {
				t.Errorf("%s has the dead link %s", page, link[0])
			}
		}
	}
}

func anchorsOf(page string) (anchors []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, "#"+strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestThePictureIsOfTheManualsFigures(t *testing.T) {
	t.Parallel()
	newBox(t).sh("cd "+repoRoot+"; scripts/picture | diff - docs/history.svg").want(0, "")
}
