//go:build unix

package e2e

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// installFakeTools is a script that puts stand-ins for curl and aws on PATH. They print tokens in the
// forms that the real tools document. Each token has the account's name and the number of the run.
const installFakeTools = `mkdir bin; PATH=$PWD/bin:$PATH; export LATER=$(date -u -d +1hour +%FT%TZ)
cat >bin/curl <<'END'
#!/bin/sh
echo "{\"access_token\": \"$TOKEN_USER-$(../count)\", \"expires_in\": 3600}"
END
cat >bin/aws <<'END'
#!/bin/sh
token=$AWS_PROFILE-$(../count)
case $1 in
configure) echo "{\"Version\": 1, \"SessionToken\": \"$token\", \"Expiration\": \"${LATER%Z}+00:00\"}" ;;
eks) echo "{\"kind\": \"ExecCredential\", \"status\": {\"expirationTimestamp\": \"$LATER\", \"token\": \"$token\"}}" ;;
esac
END
chmod +x bin/*
`

func TestRecipes(t *testing.T) {
	t.Parallel()
	need(t, "git", "dircolors")
	recipe := func(text string) string { return example(t, guide, text) }
	countingScript := strings.Replace(recipe("CACHED_SCRIPT"), "date\n", "../count\n", 1)
	for name, c := range map[string]struct{ script, want string }{
		"start-up": {`export TERM=xterm SHELL=bash
			` + recipe("dircolors") + `
			cd /; fcache run --check --no-cwd --env TERM --env COLORTERM -- dircolors -b; echo "${LS_COLORS:+set}"`, "set\n"},
		"prompt": {`git init -q; touch f
			` + recipe("PROMPT_COMMAND") + `
			until update_changes; [ "$changes" ]; do sleep 0.02; done; echo "[$changes]"
			touch g; update_changes; echo "[$changes]"`, "[1]\n[1]\n"},
		"OAuth": {installFakeTools + `export TOKEN_URL=u TOKEN_USER
			for TOKEN_USER in a b a; do
				` + recipe("expires_in") + `
				echo "$token_json" | grep -o '[ab]-[0-9]'
			done`, "a-1\nb-2\na-1\n"},
		"AWS": {installFakeTools + `export AWS_PROFILE
			for AWS_PROFILE in a b a; do
				` + recipe("AWS_") + `
			done | grep -o '"[ab]-[0-9]' | tr -d '"\n'`, "a-1a-2b-3b-4a-1a-2"},
		"script": {"cat >script <<'END'\n" + countingScript + "END\n" + `
			chmod +x script; ./script; ./script; ./script other
			echo >>script; ./script`, "1\n1\n2\n3\n"},
		"colours": {`mkdir d; export TERM=xterm LS_COLORS=di=34
			{ ` + recipe("--tty") + `} | cat -v
			fcache run --check -- seq 100000`, "^[[0m^[[34md^[[0m\n1\n"},
		"dropping": {`git init -q; fcache run --cache-exit any -- git log 2>/dev/null || :
			{ ` + recipe("--dry-run") + `} 2>/dev/null | grep -c 'git log'`, "2\n"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			b.write("count", countScript)
			b.sh("mkdir p; cd p\n"+c.script).want(0, c.want)
		})
	}
}

// A recipe says how to try the manual's examples of one command.
type recipe struct {
	command string // text that the examples hold
	needs   string // programs, separated by blanks
	files   string // a script that adds to sampleProject
	show    string // a script that prints what the example has left in variables or files
	// edits are pairs of old and new text, which make the example quick and its output steady.
	edits []string
	// reads are settings that change the command's output. Each may be several, separated by blanks.
	reads []string
	// uncached stands in for an example that does nothing without a cache.
	uncached string
	usesGo   bool
	// slow recipes meet the other TERM, locale and profile all at once.
	slow bool
}

const (
	otherTerminal = "TERM=dumb"
	otherLocale   = "LANG=de_DE LANGUAGE=de"
	otherProfile  = "AWS_PROFILE=other AWS_REGION=other KUBECONFIG=other CLOUDSDK_CORE_PROJECT=other TZ=JST-9"
	otherGitDir   = "GIT_DIR=../other/.git"

	sampleProject = `mkdir -p p/src; cd p; seq 500 >src/a.c; touch a B 'c d' é; printf 'module m\ngo 1.22\n' >go.mod`
	// sampleRepositories commits the project, and makes a repository that has nothing in common with it.
	sampleRepositories = `commit() { git init -qb $1; git add .; git -c user.name=$1 -c user.email=n@localhost commit -qm $1; git remote add origin "$PWD"; }
		echo text >README.md; commit one; mkdir ../other; cd ../other; echo other >README.md; commit two`
	// sampleMakefile has a rule that fails, so that make says something in the locale's language.
	sampleMakefile = `printf 'all check:\n\t@mkdir -p dist; echo $(CC) $(CFLAGS) | tee dist/out\n\t-@false\n' >Makefile`
	sampleGoFiles  = `echo 'package m' >m.go; printf 'package m\nfunc f(a int) { a = a }\n' >m_linux.go; git init -q`
	// sampleTools makes stand-ins for the tools that need a server or a person.
	sampleTools = `mkdir bin; cd bin
		echo 'echo "{\"name\": \"é$TOKEN_USER\", \"expires_in\": 3600}"' >curl
		echo 'echo "{\"for\": \"$AWS_PROFILE\", \"Expiration\": 3600, \"status\": {\"expirationTimestamp\": 3600}}"' >aws
		echo 'read -r line; sh -c "$(echo "$2" | sed "s/{}/$line/")"' >fzf
		echo cat >less
		sed -i '1i#!/bin/sh' *; chmod +x *; cd ..
		`
)

var recipes = []recipe{
	{command: "du -sk /usr", edits: []string{"/usr", "src"}},
	{command: "du -sh /usr", edits: []string{"-sh /usr", "-sh src"}},
	{command: "-- uname"},
	{command: "-- cat notes", files: "echo one >notes"},
	{command: "-- wc -l"},
	{command: "-- seq"},
	{command: "-- ./check", files: `printf '#!/bin/sh\nls src' >check; chmod +x check`},
	{command: "-- jq", needs: "jq"},
	{command: "-- aws", reads: []string{"AWS_PROFILE=third"}},
	{command: "-- curl", show: `echo "$token$token_json"`, reads: []string{"TOKEN_USER=other"}},
	{command: "-- dircolors", needs: "dircolors", show: `echo "$LS_COLORS"`, edits: []string{">/dev/null", ""}, reads: []string{"TERM=vt52"}},
	{command: "-- ls", reads: []string{"LS_COLORS=di=35", "QUOTING_STYLE=c", "LC_COLLATE=de_DE", "LC_ALL=C", otherLocale}},
	{
		command: "CACHED_SCRIPT", edits: []string{"#!/bin/sh", "[ -e script ] || cat >script <<'END'\n#!/bin/sh", "\ndate", "\ndate -d @0\nEND\nchmod +x script; ./script"},
		reads: []string{"TZ=EST5", "LC_TIME=de_DE", "LC_ALL=de_DE"},
	},
	{
		command: "PROMPT_COMMAND", needs: "git", files: sampleRepositories, reads: []string{otherGitDir},
		show: `until [ "$changes" ]; do update_changes; sleep 0.02; done; echo "$changes"`, uncached: "git status --short | wc -l",
	},
	{command: "-- git show", needs: "git", files: sampleRepositories, reads: []string{"COLUMNS=30", otherGitDir}},
	{command: "-- git log |", needs: "git", files: sampleRepositories, reads: []string{"TERM=dumb", otherGitDir}},
	{command: "-- git ls-remote", needs: "git", files: sampleRepositories, reads: []string{otherGitDir}},
	{command: "-- git branch", needs: "git", files: sampleRepositories, show: `echo "$branch"`, reads: []string{otherGitDir}},
	{command: "-- owner", needs: "git", files: sampleRepositories, show: `echo "$name"`, reads: []string{otherGitDir}},
	{command: "-- make", needs: "make cc", files: sampleMakefile, reads: []string{"CC=other", "CFLAGS=-O3"}},
	{command: "-- go list -m all", usesGo: true, slow: true},
	{command: "--file go.mod --env", files: "echo 'module other' >other.mod", reads: []string{"GOFLAGS=-modfile=other.mod"}, usesGo: true, slow: true},
	{command: "-- go vet", needs: "git", files: sampleGoFiles, edits: []string{" -- ", " --cache-exit any -- ", "./...", "./... || :"}, reads: []string{"GOOS=windows"}, usesGo: true, slow: true},
	{command: "-- go build", needs: "git", files: sampleGoFiles, show: "cksum app", reads: []string{"GOFLAGS=-gcflags=-N", "GOEXPERIMENT=arenas"}, usesGo: true, slow: true},
	{
		command: "-- npx tsc", needs: "npx", show: "cat dist/*", slow: true,
		files: `mkdir -p node_modules/.bin; ln -s "$TSC" node_modules/.bin/tsc; echo {} | tee package.json >package-lock.json
			echo 'export const a = 1' >src/a.ts
			echo '{"compilerOptions": {"outDir": "dist", "lib": ["es5"], "types": [], "skipLibCheck": true}}' >tsconfig.json`,
	},
	{
		command: "-- npm run build", needs: "npm", edits: []string{"run build", "run --silent build"}, show: "cat out; rm out", slow: true,
		files: `echo '{"scripts": {"build": "echo $NODE_ENV $LANG >out"}}' >package.json`,
		reads: []string{"NODE_ENV=production"},
	},
	{
		command: "-- npm ci", needs: "npm", edits: []string{"npm ci", "npm ci --silent"}, show: "ls node_modules", slow: true,
		files: `for name in a b; do mkdir ../$name; echo "{\"name\": \"$name\", \"version\": \"1.0.0\"}" >../$name/package.json; done
			echo '{"dependencies": {"a": "file:../a"}, "devDependencies": {"b": "file:../b"}}' >package.json
			npm install --silent`,
		reads: []string{"NODE_ENV=production", "npm_config_omit=dev"},
	},
}

// runExamples returns the examples of run in the manual. The page of commands has those of the help.
// An example is one command, or a whole block if that is a script or defines a function.
func runExamples(t *testing.T) (examples []string) {
	var blocks []string
	for _, page := range []string{"README.md", "docs/reference/commands.md", "docs/reference/loops.md", "docs/reference/outputs.md", guide, "docs/reference/run.md"} {
		blocks = slices.Concat(blocks, codeBlocks(t, page, "sh"), codeBlocks(t, page, "text"))
		for _, console := range codeBlocks(t, page, "console") {
			blocks = append(blocks, typedCommands(console))
		}
	}
	callsRun := regexp.MustCompile(`fcache[ _]run (.* )?(-- |"\$@")`)
	// These are a synopsis, a call that runs nothing, a crontab line, and the examples of calls that are not meant to hit.
	isNoRecipe := regexp.MustCompile(`\[flags\]|--explain|\* \* \*|-- printenv|--recheck|-- mytool`)
	for _, block := range blocks {
		block = strings.ReplaceAll(block, "\\\n", "")
		commands := strings.Split(block, "\n")
		if strings.HasPrefix(block, "#!") || strings.Contains(block, "() {") {
			commands = []string{block}
		}
		for _, command := range commands {
			if callsRun.MatchString(command) && !isNoRecipe.MatchString(command) {
				examples = append(examples, strings.TrimSpace(command))
			}
		}
	}
	slices.Sort(examples)
	return slices.Compact(examples)
}

// buildLocale compiles the locale de_DE, which need not be installed, into binDir.
var buildLocale = sync.OnceValue(func() error {
	return exec.Command("localedef", "-i", "de_DE", "-f", "ISO-8859-1", filepath.Join(binDir, "de_DE")).Run()
})

// newRecipeBox returns a box with sampleProject and sampleTools, in the usual TERM, locale and profile.
func newRecipeBox(t *testing.T) *box {
	needLinux(t)
	if buildLocale() != nil {
		skipForLackOf(t, "the sources of locales (Debian's locales)")
	}
	b := newBox(t)
	b.sh(sampleTools+sampleProject).want(0, "")
	// npm would otherwise ask its registry for a newer npm, and tell of that on some runs.
	b.write(".npmrc", "offline=true\nupdate-notifier=false\naudit=false\n")
	return b.with("LOCPATH="+binDir, "LC_ALL=", "LANG=C.UTF-8", "TERM=xterm", "AWS_PROFILE=usual",
		"PATH="+b.path("bin")+":"+binDir+":"+os.Getenv("PATH"))
}

func TestExamplesAreRightWhenFirstMetUnderOtherVariables(t *testing.T) {
	t.Parallel()
	examples := runExamples(t)
	for _, example := range examples {
		if !slices.ContainsFunc(recipes, func(r recipe) bool { return strings.Contains(example, r.command) }) {
			t.Errorf("add a row to recipes for the example %s", example)
		}
	}
	for _, r := range recipes {
		t.Run(r.command, func(t *testing.T) {
			t.Parallel()
			need(t, strings.Fields(r.needs)...)
			b := newRecipeBox(t)
			if r.usesGo {
				b = b.withGo().with("GOPROXY=off")
			}
			if strings.HasSuffix(r.command, "tsc") {
				b = b.with("TSC=" + typescript(t))
			}
			b.sh("cd p\n"+r.files).want(0, "")
			tried := 0
			for _, example := range examples {
				if strings.Contains(example, r.command) {
					r.try(b, example)
					tried++
				}
			}
			if tried == 0 {
				t.Error("the manual has no such example")
			}
		})
	}
}

// try stores the example's run under each other setting in turn. The usual call must then give what it gives uncached.
func (r recipe) try(b *box, example string) {
	script := strings.NewReplacer(r.edits...).Replace(example) + "\n" + r.show
	if strings.Contains(script, "fcache_run") {
		script = `eval "$(fcache shell bash)"` + "\n" + script
	}
	want := commandsOutput(b.with("FCACHE_DISABLE=1"), cmp.Or(r.uncached, script))

	others := []string{otherTerminal, otherLocale, otherProfile}
	if r.slow {
		others = []string{strings.Join(others, " ")}
	}
	others = slices.DeleteFunc(others, func(settings string) bool { return slices.Contains(r.reads, settings) })
	for _, settings := range slices.Concat(others, r.reads) {
		// The last shell's coprocess may still be counting its hit.
		b.waitUntil("the cache is removed", func() bool { return os.RemoveAll(b.cacheDir) == nil })
		first := commandsOutput(b.with(strings.Fields(settings)...), script)
		if first == want && slices.Contains(r.reads, settings) {
			b.t.Errorf("%s\ndoes not read %s", example, settings)
		}
		if len(b.cacheFiles("*.cache")) == 0 {
			b.t.Errorf("%s\nstored nothing under %s", example, settings)
		}
		if got := commandsOutput(b, script); got != want {
			b.t.Errorf("%s\nfirst met under %s, gives %.2000q\nwant %.2000q", example, settings, got, want)
		}
	}

	// An example that never hit would pass all of the above.
	countHits := `fcache stats --json | grep -o '"hits":[0-9]*'`
	hitsBefore := b.sh(countHits).output()
	if got := commandsOutput(b, script); got != want {
		b.t.Errorf("%s\nrepeated, gives %.2000q\nwant %.2000q", example, got, want)
	}
	b.waitUntil("this hits: "+example, func() bool { return b.sh(countHits).output() != hitsBefore })
}

var fcacheMessage = regexp.MustCompile(`(?m)^fcache: .*\n`)

// commandsOutput runs a script in the project, and returns its stdout and stderr less fcache's own messages.
func commandsOutput(b *box, script string) string {
	o := b.sh("cd p\n" + script)
	if o.code != 0 {
		b.t.Fatalf("%s\n%v", script, o)
	}
	return o.stdout + fcacheMessage.ReplaceAllString(o.stderr, "")
}

func TestWhatCronWarmsHitsAndIsRightForItsUser(t *testing.T) {
	t.Parallel()
	b := newRecipeBox(t)
	smallTree := strings.NewReplacer("-sh /usr", "-sh "+b.path("p/src"))
	b.sh(`mkdir -p .local/bin; ln -s "$(command -v fcache)" .local/bin`).want(0, "")
	b.command("env", "-i", "HOME="+b.workDir, "/bin/sh", "-c", smallTree.Replace(cronCommand(t, "--force"))).start().wait().want(0, "")

	// In this locale, du -h writes a decimal comma.
	user := b.with(strings.Fields(otherLocale + " " + otherProfile)...)
	call := "unset FCACHE_DIR; cd p; " + smallTree.Replace(example(t, guide, "/usr/bin/du"))
	want := user.with("FCACHE_DISABLE=1").sh(call).output()
	user.sh(strings.Replace(call, " -- ", " --no-run -- ", 1)).want(0, want)
}

// typescript returns the compiler that scripts/test has installed.
func typescript(t testing.TB) string {
	if os.Getenv("TSC") == "" {
		skipForLackOf(t, "tsc (see scripts/test)")
	}
	return os.Getenv("TSC")
}
