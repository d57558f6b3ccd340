//go:build linux

package tools

import (
	"crypto/rand"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// Each job has what GitHub's runner and GitLab's give it, all at once. The forms are those of
// actions/runner, actions/checkout from version 4 to 6, and gitlab-runner's shells/abstract.go.

const runnerTemp = "_temp"

// runnerVariables are new in each job, and describe no change.
func (j *job) runnerVariables() []string {
	number, token := fmt.Sprint(j.jobs), rand.Text()
	return []string{
		"RUNNER_TEMP=" + filepath.Join(j.root, runnerTemp), "RUNNER_TRACKING_ID=github_" + token, "GITHUB_RUN_ATTEMPT=1",
		"GITHUB_ACTION=__run_" + number, "GITHUB_JOB=build", "GITHUB_REPOSITORY=team/project", "GITHUB_SERVER_URL=https://github.invalid",
		"INVOCATION_ID=" + token, "JOURNAL_STREAM=9:" + number,
		"CI_JOB_ID=" + number, "CI_PIPELINE_ID=" + number, "CI_RUNNER_ID=" + number, "CI_CONCURRENT_ID=" + number, "CI_JOB_STARTED_AT=" + number,
		"CI_PROJECT_DIR=" + j.dir, "RUNNER_TEMP_PROJECT_DIR=" + j.dir + ".tmp", "GITLAB_ENV=" + j.dir + ".tmp/gitlab_runner_env",
		"CI_JOB_TOKEN=" + token, "CI_REGISTRY_PASSWORD=" + token, "CI_REPOSITORY_URL=https://gitlab-ci-token:" + token + "@gitlab.invalid/team/project.git",
	}
}

// leaveCredentials is a script that does to git's settings what the checkouts do.
const leaveCredentials = `header=http.https://github.invalid/.extraheader
	git config $header "AUTHORIZATION: basic $CI_JOB_TOKEN"
	file=git-credentials-$CI_JOB_TOKEN.config
	git config --file "$RUNNER_TEMP/$file" $header "AUTHORIZATION: basic $CI_JOB_TOKEN"
	git config "includeIf.gitdir:$PWD/.git.path" "$RUNNER_TEMP/$file"
	git config includeIf.gitdir:/github/workspace/.git.path "/github/runner_temp/$file"

	git remote set-url origin "$CI_REPOSITORY_URL"
	mkdir "$PWD.tmp"
	git config --file "$PWD.tmp/.gitlab-runner.ext.conf" "url.$CI_REPOSITORY_URL.insteadOf" https://gitlab.invalid/team/project.git
	git config include.path "$PWD.tmp/.gitlab-runner.ext.conf"`

// writeHosts gives the next job a line for its own machine.
func (r *runner) writeHosts() {
	name, err := os.Hostname()
	check(r.t, err)
	hosts := fmt.Sprintf("127.0.0.1 localhost %s\n::1 ip6-localhost\n10.1.0.%d host%[2]d\n", name, r.jobs)
	check(r.t, os.WriteFile(r.root+"/hosts", []byte(hosts), 0o644))
}

// stepFiles has a path by its variable.
type stepFiles map[string]string

func (j *job) newStepFiles() stepFiles {
	folder := filepath.Join(j.root, runnerTemp, "_runner_file_commands")
	check(j.t, os.MkdirAll(folder, 0o755))
	files := stepFiles{}
	for _, name := range []string{"GITHUB_ENV", "GITHUB_OUTPUT", "GITHUB_PATH", "GITHUB_STATE", "GITHUB_STEP_SUMMARY"} {
		files[name] = filepath.Join(folder, rand.Text())
		check(j.t, os.WriteFile(files[name], nil, 0o644))
	}
	return files
}

func (files stepFiles) variables() (variables []string) {
	for name, file := range files {
		variables = append(variables, name+"="+file)
	}
	return variables
}

// contents returns what the step has left in the files, each under its variable's name.
func (files stepFiles) contents(t *testing.T) (all string) {
	t.Helper()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		content, err := os.ReadFile(files[name])
		check(t, err)
		if len(content) > 0 {
			all += name + ":\n" + string(content)
		}
	}
	return all
}
