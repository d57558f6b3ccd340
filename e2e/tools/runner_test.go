//go:build linux

package tools

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"fcache/internal/skiplog"
)

var (
	toolsDir = os.Getenv("TOOLS_DIR") // where scripts/tools has installed the tools
	binDir   string                   // holds the release build
)

func TestMain(m *testing.M) { os.Exit(buildAndRun(m)) }

func buildAndRun(m *testing.M) int {
	if toolsDir == "" {
		return m.Run()
	}
	var err error
	binDir, err = os.MkdirTemp("", "fcache-bin")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(binDir)
	if out, err := exec.Command("../../scripts/build", binDir).CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "building: %v\n%s", err, out)
		return 1
	}
	return m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func needTools(t *testing.T) {
	t.Helper()
	if toolsDir == "" {
		skiplog.Skip(t, "needs the tools that scripts/tools installs")
	}
}

// setup is what a runner has before its first job.
type setup struct {
	project   string   // the name of a file in testdata
	installed []string // the folders of toolsDir whose programs are on PATH
	machines  string   // a program of the machine's own, without which the test is skipped
	modules   string   // the folder of toolsDir whose node_modules each job gets a copy of
	variables []string
	needs     []string // files of the machine's own, without which the test is skipped
	unset     []string // variables that no job has
	// onOtherFileSystem puts the clones on another file system than the home.
	onOtherFileSystem bool
	// isOffline gives each step a network of its own with only loopback, for a tool that listens on every address.
	isOffline bool
	// keepsTempPath gives all jobs one temp directory, for a tool whose result holds that path.
	keepsTempPath bool
	// lock is a script that adds a lock file to the project.
	lock string
}

type runner struct {
	setup
	t    *testing.T
	root string
	// clones holds the jobs' places. It is usually root.
	clones string
	env    []string
	jobs   int
	// downloads has what the tools have fetched.
	downloads downloadLog
}

func newRunner(t *testing.T, s setup) *runner {
	t.Helper()
	for _, file := range s.needs {
		if _, err := os.Stat(file); err != nil {
			skiplog.Skip(t, "needs "+file)
		}
	}
	root := makeFolderIn(t, "")
	r := &runner{setup: s, t: t, root: root, clones: root}
	if s.onOtherFileSystem {
		r.clones = makeFolderIn(t, "/dev/shm")
	}
	r.writeHosts()
	if r.shell("true").Run() != nil {
		skiplog.Skip(t, "needs ip, mount, and unshare with user namespaces")
	}

	// Every tool that could download something is led to loopback, or told not to.
	registry := serveRegistry(t, &r.downloads)
	r.env = slices.Concat([]string{
		"PATH=" + r.searchPath(), "HOME=" + root + "/home", "LANG=C.UTF-8",
		"CI=true", "GITHUB_ACTIONS=true", "GITLAB_CI=true", "JENKINS_URL=" + registry, "FCACHE_DIR=" + root + "/cache",
		"npm_config_registry=" + registry, "YARN_REGISTRY=" + registry, "REGISTRY=" + registry, "YARN_DISABLE_SELF_UPDATE_CHECK=true",
		"XDG_CACHE_HOME=" + root + "/home/.cache", // Without this, yarn keeps root's cache under /usr.
		"PIP_INDEX_URL=" + registry + "/simple", "UV_DEFAULT_INDEX=" + registry + "/simple", "UV_PYTHON_DOWNLOADS=never",
		"NPM_CONFIG_REGISTRY=" + registry, "DO_NOT_TRACK=1", "GOPROXY=off", "GOTOOLCHAIN=local", "CARGO_NET_OFFLINE=true", "RUSTUP_AUTO_INSTALL=0",
		"COREPACK_NPM_REGISTRY=" + registry, "NODEJS_ORG_MIRROR=" + registry + "/node",
		"MAVEN_OPTS=-Duser.home=" + root + "/home", // Java does not go by HOME.
		"GRADLE_USER_HOME=" + root + "/home/.gradle",
	}, s.variables)
	r.commitProject()
	return r
}

// makeFolderIn stands in for t.TempDir, whose longer name would not fit in a socket's address.
func makeFolderIn(t *testing.T, parent string) string {
	t.Helper()
	folder, err := os.MkdirTemp(parent, "tools")
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(folder)) })
	return folder
}

func (r *runner) searchPath() string {
	folders := []string{binDir}
	for _, name := range r.installed {
		folders = append(folders, filepath.Join(toolsDir, name, "bin"), filepath.Join(toolsDir, name, "node_modules/.bin"))
	}
	if r.machines != "" {
		program, err := exec.LookPath(r.machines)
		if err != nil {
			skiplog.Skip(r.t, "needs "+r.machines)
		}
		folders = append(folders, filepath.Dir(program))
	}
	return strings.Join(append(folders, "/usr/bin", "/bin"), ":")
}

func (r *runner) commitProject() {
	archive, err := txtar.ParseFile("testdata/" + r.project + ".txtar")
	check(r.t, err)
	origin := &job{runner: r, dir: r.root + "/origin", own: []string{"TMPDIR=" + r.root + "/tmp"}}
	check(r.t, txtar.Write(archive, origin.dir))
	r.empty(r.root, "home", "tmp", runnerTemp)
	origin.must(cmp.Or(r.lock, "true"))
	origin.must("git init -q; git add .; git -c user.name=n -c user.email=n@localhost commit -qm first")
}

func (r *runner) empty(parent string, folders ...string) {
	for _, name := range folders {
		check(r.t, os.RemoveAll(filepath.Join(parent, name)))
		check(r.t, os.MkdirAll(filepath.Join(parent, name), 0o755))
	}
}

// These are the folders of a runner that jobs are cloned into. They differ in depth and in length.
const (
	firstPlace  = "work"
	secondPlace = "builds/x7"
)

type job struct {
	*runner
	dir string
	// own has the variables of this job alone.
	own []string
}

// newJob ends the job before it, and leaves nothing of that.
func (r *runner) newJob(place string) *job {
	r.t.Helper()
	r.jobs++
	r.empty(r.root, "home", "tmp", runnerTemp)
	r.empty(r.clones, firstPlace, secondPlace)
	check(r.t, os.RemoveAll(r.clones+"/.pnpm-store"))
	number := fmt.Sprint(r.jobs)
	j := &job{runner: r, dir: filepath.Join(r.clones, place, "project")}
	temp := r.root + "/tmp"
	if !r.keepsTempPath {
		temp += "/" + number
	}
	j.own = append(changeVariables(r.jobs),
		"GITHUB_RUN_ID="+number, "GITHUB_RUN_NUMBER="+number,
		"GITHUB_TOKEN=token"+number, "GITHUB_WORKSPACE="+j.dir,
		"RUNNER_NAME=runner"+number, "HOSTNAME=host"+number, "TMPDIR="+temp,
	)
	j.own = append(j.own, j.runnerVariables()...)
	r.writeHosts()
	check(r.t, os.Mkdir(j.dir, 0o755))
	j.must("mkdir -p \"$TMPDIR\" ../neighbour" + number + "; git clone -q '" + r.root + "/origin' .")
	j.must(leaveCredentials)
	if r.modules != "" {
		j.must("cp -R '" + filepath.Join(toolsDir, r.modules, "node_modules") + "' .")
	}
	return j
}

// changeVariables describes what a job tests, as GitHub, GitLab and Jenkins do.
// A runner's first job is for a push to main, and each later one is for a pull request of its own.
func changeVariables(job int) []string {
	number := fmt.Sprint(job)
	commit, branch, title, author := "c0ffee"+number, "topic"+number, "Change "+number, "author"+number
	always := []string{
		"GITHUB_SHA=" + commit, "GITHUB_WORKFLOW_SHA=" + commit, "GITHUB_ACTOR=" + author,
		"CI_COMMIT_SHA=" + commit, "CI_COMMIT_SHORT_SHA=" + commit, "CI_COMMIT_TITLE=" + title, "CI_COMMIT_MESSAGE=" + title,
		"CI_COMMIT_TIMESTAMP=" + number, "GITLAB_USER_ID=" + number, "GITLAB_USER_LOGIN=" + author,
		"GIT_COMMIT=" + commit, "TAG_NAME=v" + number, "TAG_DATE=" + number,
	}
	if job == 1 {
		return append(always,
			"GITHUB_EVENT_NAME=push", "GITHUB_REF=refs/heads/main", "GITHUB_REF_NAME=main", "GITHUB_WORKFLOW_REF=ci.yml@refs/heads/main",
			"CI_PIPELINE_SOURCE=push", "CI_COMMIT_BRANCH=main", "CI_COMMIT_REF_NAME=main", "CI_COMMIT_REF_PROTECTED=true",
			"BRANCH_NAME=main", "GIT_BRANCH=main",
		)
	}
	ref := "refs/pull/" + number + "/merge"
	return append(always,
		"GITHUB_EVENT_NAME=pull_request", "GITHUB_REF="+ref, "GITHUB_REF_NAME="+number+"/merge", "GITHUB_WORKFLOW_REF=ci.yml@"+ref,
		"GITHUB_HEAD_REF="+branch, "GITHUB_BASE_REF=main",
		"CI_PIPELINE_SOURCE=merge_request_event", "CI_COMMIT_REF_NAME="+branch, "CI_COMMIT_REF_PROTECTED=false",
		"CI_MERGE_REQUEST_ID="+number, "CI_MERGE_REQUEST_IID="+number, "CI_MERGE_REQUEST_TITLE="+title, "CI_MERGE_REQUEST_SOURCE_BRANCH_NAME="+branch,
		"BRANCH_NAME=PR-"+number, "GIT_BRANCH="+branch, "CHANGE_ID="+number, "CHANGE_TITLE="+title, "CHANGE_BRANCH="+branch,
	)
}

// shell gives a script mounts of its own, so that it can have the job's /etc/hosts.
func (r *runner) shell(script string) *exec.Cmd {
	namespaces := "-rm"
	setUp := `mount --bind "$0/hosts" /etc/hosts; `
	if r.isOffline {
		namespaces += "n"
		setUp += "PATH=$PATH:/sbin ip link set lo up; "
	}
	if r.onOtherFileSystem { // With a mount of their own, the clones share no top folder with the machine's other users.
		setUp += `mount --bind "$1" "$1"; cd "$(pwd)"; `
	}
	return exec.Command("unshare", namespaces, "/bin/sh", "-ec", setUp+script, r.root, r.clones)
}

// sh runs a script in the clone. The outcome has no files.
func (j *job) sh(script string) outcome {
	j.t.Helper()
	var stdout, stderr strings.Builder
	stepFiles := j.newStepFiles()
	command := j.shell(script)
	command.Dir = j.dir
	command.Env = slices.DeleteFunc(slices.Concat(j.env, j.own, stepFiles.variables()), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return slices.Contains(j.unset, name)
	})
	command.Stdout = &stdout
	command.Stderr = &stderr
	err := command.Run()
	if command.ProcessState == nil { // it did not start
		j.t.Fatal(err)
	}
	o := outcome{code: command.ProcessState.ExitCode(), stdout: stdout.String()}
	o.stdout += stepFiles.contents(j.t)
	for line := range strings.Lines(stderr.String()) {
		// Maven ends by resetting the colors, with no newline.
		if before, remark, found := strings.Cut(line, "fcache: "); found && strings.ReplaceAll(before, "\x1b[0m", "") == "" {
			o.stderr += before
			o.remarks += "fcache: " + remark
		} else {
			o.stderr += line
		}
	}
	j.t.Logf("job %d: %s\n%s", j.jobs, script, o.remarks)
	return o
}

func (j *job) must(script string) outcome {
	j.t.Helper()
	o := j.sh(script)
	if o.code != 0 {
		j.t.Fatalf("%s: %v", script, o)
	}
	return o
}
