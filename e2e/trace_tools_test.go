//go:build linux

package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// typescript returns the compiler that scripts/test has installed.
func typescript(t testing.TB) string {
	if os.Getenv("TSC") == "" {
		skipForLackOf(t, "tsc (see scripts/test)")
	}
	return os.Getenv("TSC")
}

// filesSeenByStrace returns the project's files that strace sees a command name.
func filesSeenByStrace(b *box, command string) (files []string) {
	if o := b.sh("cd p; rm -f out; strace -f -qq -y -e trace=%file -o ../strace " + command + " >/dev/null"); o.code != 0 {
		b.t.Fatalf("under strace: %v", o)
	}
	log, err := os.ReadFile(b.path("strace"))
	check(b.t, err)
	for _, match := range regexp.MustCompile(`["<]([^"<>]+)[">]`).FindAllStringSubmatch(string(log), -1) {
		name := filepath.Clean(strings.TrimPrefix(match[1], b.path("p")+"/"))
		if info, err := os.Stat(b.path("p/" + name)); err == nil && info.Mode().IsRegular() && filepath.IsLocal(name) && !strings.HasPrefix(name, "out") {
			files = append(files, name)
		}
	}
	slices.Sort(files)
	return slices.Compact(files)
}

func TestTraceFollowsAllThatStraceSees(t *testing.T) {
	t.Parallel()
	need(t, "strace", "python3", "cc", "make", "git")
	check(t, buildCalls())
	const sources = `mkdir inc; printf '#include "a.h"\nint puts(const char *); int main() { puts(A B "v1"); }\n' >m.c
		printf '#include <b.h>\n#define A "v1"\n' >a.h; echo '#define B "v1"' >inc/b.h; `
	for name, c := range map[string]struct {
		files, command, flags string
		used                  int // at least
	}{
		"python": {`mkdir pkg; echo 'import pkg.m; print(pkg.m.x, open("d").read(), "v1")' >s.py; echo 'x = "v1"' >pkg/m.py; echo v1 >d`, "python3 -B s.py", "", 3},
		"cc":     {sources, "sh -c 'cc -Iinc -o out m.c && ./out'", "--output out", 3},
		"make": {sources + `printf 'include r.mk\nall: out; @./out; echo v1\n' >Makefile; echo 'out: m.c a.h inc/b.h; @cc -Iinc -o $@ $< # v1' >r.mk`,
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
			call := func(flags string) outcome {
				return b.sh("cd p; fcache run --trace --quiet --cache-exit any " + c.flags + flags + " -- " + c.command)
			}
			for calls := 1; call(" --check").code != 0; calls++ {
				if o := call(""); calls == 3 || o.code != 0 {
					t.Fatalf("call %d does not hit: %v", calls, o)
				}
			}
			used := filesSeenByStrace(b, c.command)
			if len(used) < c.used {
				t.Fatalf("strace saw only %q", used)
			}
			for _, file := range used {
				original, err := os.ReadFile(b.path("p/" + file))
				check(t, errors.Join(err, os.Chmod(b.path("p/"+file), 0o644)))
				b.write("p/"+file, strings.Replace(string(original), "v1", "v2", 1)+"\n")
				missed, cached := call(" --check").code == 1, call("")
				if plain := b.sh("cd p; rm -f out; " + c.command); !missed || cached != plain {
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
	lines := strings.SplitN(b.sh(codeBlocks(t, "docs/trace.md", "sh")[0]).output(), "\n", 3)
	if lines[0] != lines[1] || !regexp.MustCompile(`(?s)read +report.py\n.*hit: `).MatchString(lines[2]) {
		t.Error(lines)
	}
}
