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

// filesSeenByStrace runs a command in the project p, and returns the project's files that its
// system calls name. It leaves out the command's output, whose name starts with "out".
func filesSeenByStrace(b *box, command string) (files []string) {
	if o := b.sh("cd p; rm -f out; strace -f -qq -y -e trace=%file -o ../strace " + command + " >/dev/null"); o.code != 0 {
		b.t.Fatalf("under strace: %v", o)
	}
	log, err := os.ReadFile(b.path("strace"))
	check(b.t, err)
	// strace puts a path argument in double quotes, and the path of a descriptor in angle brackets.
	quotedPath := regexp.MustCompile(`["<]([^"<>]+)[">]`)
	for _, match := range quotedPath.FindAllStringSubmatch(string(log), -1) {
		name := filepath.Clean(strings.TrimPrefix(match[1], b.path("p")+"/"))
		if !filepath.IsLocal(name) || strings.HasPrefix(name, "out") {
			continue
		}
		if info, err := os.Stat(b.path("p/" + name)); err == nil && info.Mode().IsRegular() {
			files = append(files, name)
		}
	}
	slices.Sort(files)
	return slices.Compact(files)
}

func TestTraceFollowsAllThatStraceSees(t *testing.T) {
	t.Parallel()
	need(t, "strace", "python3", "make", "git")
	needCallsProgram(t)
	const cSources = `mkdir inc; printf '#include "a.h"\nint puts(const char *); int main() { puts(A B "v1"); }\n' >m.c
		printf '#include <b.h>\n#define A "v1"\n' >a.h; echo '#define B "v1"' >inc/b.h; `
	for name, c := range map[string]struct {
		files, command, flags string
		minFiles              int // strace must see the command use at least this many files
	}{
		"python": {`mkdir pkg; echo 'import pkg.m; print(pkg.m.x, open("d").read(), "v1")' >s.py; echo 'x = "v1"' >pkg/m.py; echo v1 >d`, "python3 -B s.py", "", 3},
		"cc":     {cSources, "sh -c 'cc -Iinc -o out m.c && ./out'", "--output out", 3},
		"make": {cSources + `printf 'include r.mk\nall: out; @./out; echo v1\n' >Makefile; echo 'out: m.c a.h inc/b.h; @cc -Iinc -o $@ $< # v1' >r.mk`,
			"make all", "--output out --clean", 5},
		"tsc": {`echo 'import { b } from "./b"; export const a: "v1" = b' >a.ts; echo 'export const b = "v1"' >b.ts
			echo '{"compilerOptions": {"noEmit": true, "lib": ["es5"], "types": [], "skipLibCheck": true}}' >tsconfig.json`, `node "$TSC"`, "", 3},
		"go vet": {`mkdir b; echo 'module m' >go.mod; printf 'package m\nimport "m/b"\nvar _ = b.Xv1\n' >a.go; printf 'package b\nvar Xv1 int\n' >b/b.go`, "go vet ./...", "", 3},
		"git log": {`git init -qb v1; git -c user.name=n -c user.email=n@localhost commit -q --allow-empty -m v1; echo 'v1 <n@localhost>' >.mailmap`,
			"git log --decorate", "", 5},
		"static": {"echo v1 >d", "calls open d", "", 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t).withGo()
			if name == "tsc" {
				b = b.with("TSC=" + typescript(t))
			}
			b.sh("mkdir p; cd p; "+c.files).want(0, "")
			call := func(mode string) outcome {
				return b.sh("cd p; fcache run --trace --quiet --cache-exit any " + c.flags + " " + mode + " -- " + c.command)
			}
			// A tool may fill a cache of its own on its first run, so that only its second run is stored.
			const maxRuns = 2
			runs := 0
			for call("--check").code != 0 {
				o := call("")
				runs++
				if runs > maxRuns || o.code != 0 {
					t.Fatalf("run %d leads to no hit: %v", runs, o)
				}
			}
			used := filesSeenByStrace(b, c.command)
			if len(used) < c.minFiles {
				t.Fatalf("strace saw only %q", used)
			}
			for _, file := range used {
				original, err := os.ReadFile(b.path("p/" + file))
				check(t, err)
				check(t, os.Chmod(b.path("p/"+file), 0o644)) // git's objects are read-only.
				b.write("p/"+file, strings.Replace(string(original), "v1", "v2", 1)+"\n")
				missed := call("--check").code == 1
				cached := call("")
				plain := b.sh("cd p; rm -f out; " + c.command)
				if !missed || cached != plain {
					t.Errorf("after an edit of %s: missed %v\n%v\nwant %v", file, missed, cached, plain)
				}
				b.write("p/"+file, string(original))
			}
		})
	}
}

func TestTheTracingPagesFirstExample(t *testing.T) {
	t.Parallel()
	need(t, "python3")
	b := newBox(t)
	b.write("report.py", "import os; print(os.getpid())")
	out := b.sh(codeBlocks(t, "docs/reference/trace.md", "sh")[0]).output()
	firstRun, rest, _ := strings.Cut(out, "\n")
	secondRun, explanation, _ := strings.Cut(rest, "\n")
	explainsAHit := regexp.MustCompile(`(?s)read +report.py\n.*hit: `).MatchString(explanation)
	if firstRun != secondRun || !explainsAHit {
		t.Error(out)
	}
}
