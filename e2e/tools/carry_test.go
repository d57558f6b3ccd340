//go:build linux

package tools

import (
	"cmp"
	"os"
	"strings"
	"testing"
)

const carry = "env -u GITHUB_TOKEN " + auto + "--carry --allow-network -- "

// carried is a step whose tool is quicker with its own caches.
type carried struct {
	tool
	// edit is a script that changes the project.
	edit string
	// caches are the folders that a job without fcache would keep, from the clone's top.
	caches string
	// beside is a script that starts a server, for a step that has a network of its own.
	beside string
	// work is a script that prints what the tool has had to make or fetch. It gets the step's output on stdin.
	work string
}

func carriedTools() []carried {
	home, _ := os.UserHomeDir()
	node, managers := []string{"node24"}, []string{"node24", "managers"}
	const fromLoopback = ` --config "source.loopback.registry='sparse+$REGISTRY/cargo/'"`
	rust := setup{
		project: "crates", machines: "cargo", lock: "cargo generate-lockfile" + fromLoopback,
		variables: []string{"RUSTUP_HOME=" + cmp.Or(os.Getenv("RUSTUP_HOME"), home+"/.rustup"), "CARGO_NET_OFFLINE=false"},
	}
	modules := setup{project: "modules", machines: "go", lock: "GOPROXY=$REGISTRY/go go mod tidy", variables: []string{"GONOSUMDB=*", "GOFLAGS=-modcacherw"}}
	const editSource = "sed -i s/original/edited/ "
	return []carried{{
		tool: tool{name: "go build", setup: modules, command: `env GOPROXY="$REGISTRY/go" go build -v -buildvcs=false -o out/ .`},
		edit: editSource + "word/word.go", caches: "~/.cache/go-build ~/go/pkg/mod", work: "sort",
	}, {
		tool: tool{name: "make with ccache", setup: setup{project: "c", machines: "ccache"}, command: "make CC='ccache cc'"},
		edit: "echo 'int more;' >>word.c", caches: "~/.cache/ccache", work: "ccache --print-stats | grep -E '^(cache_miss|direct_cache_hit)'",
	}, {
		tool: tool{name: "cargo build", setup: rust, command: "cargo build" + fromLoopback, unstable: `target/(CACHEDIR.TAG|\.rustc_info\.json|debug/(incremental|\.fingerprint|deps)/.*)`},
		edit: editSource + "src/main.rs", caches: "~/.cargo/registry target", work: "grep -E 'Compiling|Downloaded' | sort",
	}, {
		tool: tool{name: "npm ci", setup: setup{project: "install", installed: node, lock: npmLock}, command: "npm ci"},
		edit: editSource + "package.json", caches: "~/.npm",
	}, {
		tool: tool{
			name: "pnpm install", setup: setup{project: "install", installed: managers, lock: "pnpm install --lockfile-only"},
			command: "pnpm install", unstable: `node_modules/\.(modules\.yaml|pnpm-workspace-state.*)`,
		},
		edit: editSource + "package.json", caches: "~/.local/share/pnpm",
	}, {
		tool: tool{name: "yarn install", setup: setup{project: "install", installed: managers, lock: "yarn install"}, command: "yarn install --frozen-lockfile"},
		edit: editSource + "package.json", caches: "~/.cache/yarn",
	}, {
		tool: tool{
			name: "pip install", setup: python, earlier: []string{"python -m venv --without-pip .venv"},
			command: "pip --python .venv install --trusted-host 127.0.0.1 -r requirements.txt",
		},
		edit: editSource + "requirements.txt", caches: "~/.cache/pip",
	}, {
		tool: tool{
			name: "uv pip install", setup: setup{project: "python", installed: []string{"python", "uv"}}, earlier: []string{"uv venv"},
			command: "uv pip install -r requirements.txt",
		},
		edit: editSource + "requirements.txt", caches: "~/.cache/uv",
	}, {
		tool: tool{name: "mvn compile", setup: maven, command: mvn + "compile"},
		edit: editSource + "src/main/java/Word.java", caches: "~/.m2",
	}, {
		tool: tool{name: "gradle jar", setup: setup{project: "gradle-modules", installed: []string{"gradle"}, needs: maven.needs, isOffline: true}, command: "gradle --no-daemon jar"},
		edit: editSource + "src/main/java/Word.java", caches: "~/.gradle/caches", work: "grep -o 'GET [^ ]*' | sort",
		beside: "python3 -m http.server -b 127.0.0.1 -d " + mavenRepository + " 8000 >/dev/null & trap 'kill $!' EXIT; ",
	}}
}

// redone runs a step, and returns its outcome and all the work that it did.
func (c carried) redone(j *job, prefix string) (o outcome, work string) {
	j.must("ccache --zero-stats >/dev/null 2>&1 || :; rm -rf ~/.cache/ccache/tmp")
	for _, step := range c.earlier {
		j.must(prefix + step)
	}
	j.downloads.take()
	o = j.step(c.beside + prefix + c.command)
	if o.code != 0 {
		j.t.Fatalf("%s: %v", c.command, o)
	}
	work = j.downloads.take()
	if c.work != "" {
		check(j.t, os.WriteFile(j.root+"/output", []byte(o.stdout+o.stderr), 0o644))
		work += j.sh("{ " + c.work + "; } <" + j.root + "/output").stdout
	}
	return o, work
}

// The oracles are the tool alone: once with the caches that tar has kept, and once with none.
func TestAnEditRedoesOnlyWhatAWarmToolWould(t *testing.T) {
	needTools(t)
	for _, c := range carriedTools() {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := newRunner(t, c.setup)
			editedJob := func() *job {
				j := r.newJob(firstPlace)
				j.must(c.edit)
				return j
			}
			j := r.newJob(firstPlace)
			c.redone(j, "")
			j.must("tar -cPf " + r.root + "/kept.tar " + c.caches)
			j = editedJob()
			j.must("tar -xPf " + r.root + "/kept.tar")
			_, warmWork := c.redone(j, "")
			cold, coldWork := c.redone(editedJob(), "")
			if coldWork == warmWork {
				t.Fatalf("a warm cache spares the tool nothing:\n%s", coldWork)
			}

			c.redone(r.newJob(firstPlace), carry)
			got, work := c.redone(editedJob(), carry)
			if work != warmWork || !got.isStored() {
				t.Errorf("the tool redid\n%s\nand with its own caches only\n%s\n%v", work, warmWork, got)
			}
			cold.stdout, cold.stderr = got.stdout, got.stderr // these say what was redone
			wantSame(t, "against a cold run", got, cold, c.unstable)
			if again, _ := c.redone(editedJob(), carry); !again.isHit() {
				t.Errorf("the same edit on a fresh runner misses: %v", again)
			}
		})
	}
}

func TestGosTestResultsAndStaleHeadersAreNotCarried(t *testing.T) {
	needTools(t)
	t.Parallel()
	r := newRunner(t, setup{project: "cgo", machines: "go"})
	const test = "go test -v ."
	r.newJob(firstPlace).must(carry + test)
	if o := r.newJob(firstPlace).must(auto + "--carry --allow-network --force -- " + test); strings.Contains(o.stdout, "(cached)") || !strings.Contains(o.remarks, "restored") {
		t.Errorf("the test did not run with a warm cache: %v", o)
	}
	j := r.newJob(firstPlace)
	j.must("sed -i s/1/2/ inc/v.h")
	if o := j.must(carry + test); !strings.Contains(o.stdout, "V is 2") {
		t.Errorf("after an edit of the header: %v", o)
	}
}

func TestModulesThatWereInPlaceAreNoInput(t *testing.T) {
	needTools(t)
	t.Parallel()
	r := newRunner(t, carriedTools()[0].setup)
	const download, list = `env GOPROXY="$REGISTRY/go" go mod download`, "go list -deps ."
	j := r.newJob(firstPlace)
	j.must(download)
	j.must(auto + "--carry -- " + list)
	if o := r.newJob(firstPlace).must(auto + "--carry -- " + list); !o.isHit() {
		t.Errorf("a fresh runner misses: %v", o)
	}
	// A step that only downloads must leave the modules there each time.
	for range 3 {
		j = r.newJob(firstPlace)
		j.must(carry + download)
		j.must(list)
	}
}
