package environ

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var portable = Policy{Portable: true}

// with returns an environment of settings that have no spaces in them.
func with(policy Policy, settings string) *Environment {
	return newEnvironment(policy, strings.Fields(settings))
}

func TestWhatCounts(t *testing.T) {
	const jenkins, azure = "JENKINS_URL=u ", "TF_BUILD=True "
	for name, c := range map[string]struct {
		policy    Policy
		use       Use
		then, now string
		differ    string
	}{
		"changed, set and unset": {then: "A=1 B=1 D=1", now: "A=2 C=1 D=1", differ: "A B C"},
		"unset and empty":        {then: "", now: "A=", differ: "A"},
		"no equals sign":         {then: "A", now: "A=", differ: "A"},
		"order":                  {then: "A=1 B=2", now: "B=2 A=1"},
		"order of duplicates":    {then: "A=1 A=2", now: "A=2 A=1", differ: "A"},
		"a second duplicate":     {then: "A=1", now: "A=1 A=2", differ: "A"},
		"another terminal":       {then: "_=a SHLVL=1 OLDPWD=/a TMUX_PANE=%1", now: "_=b SHLVL=2 SSH_TTY=t WINDOWID=1"},
		"like a terminal's":      {then: "SSH_HOST=a TERM=a", now: "SSH_HOST=b TERM=b", differ: "SSH_HOST TERM"},
		"fcache's own":           {then: "FCACHE_JOB=1 _fcache_pid=1", now: "FCACHE_JOB=2 FCACHE_HELD=x"},
		"no scanner finds it":    {then: "FCACHE_A-B=1", now: "", differ: "FCACHE_A-B"},
		"not portable":           {then: "GITHUB_SHA=1 NPM_TOKEN=1 TMPDIR=/a", now: "GITHUB_SHA=2 NPM_TOKEN=2", differ: "GITHUB_SHA NPM_TOKEN TMPDIR"},

		"a machine":    {policy: portable, then: "HOSTNAME=a TMPDIR=/a ImageVersion=1 INVOCATION_ID=1", now: "HOSTNAME=b"},
		"GitHub":       {policy: portable, then: "GITHUB_SHA=1 GITHUB_RUN_ID=1 GITHUB_TOKEN=1", now: "GITHUB_SHA=2 GITHUB_HEAD_REF=b GITHUB_TOKEN=2"},
		"GitLab":       {policy: portable, use: Use{Connected: true}, then: "CI_JOB_TOKEN=1 CI_REPOSITORY_URL=1", now: "CI_JOB_TOKEN=2 CI_MERGE_REQUEST_IID=3"},
		"Buildkite":    {policy: portable, then: "BUILDKITE_JOB_ID=1 BUILDKITE_AGENT_META_DATA_AWS_INSTANCE_ID=1", now: "BUILDKITE_JOB_ID=2"},
		"CircleCI":     {policy: portable, then: "CIRCLE_SHA1=1", now: "CIRCLE_SHA1=2 CIRCLE_PULL_REQUEST=u"},
		"Jenkins":      {policy: portable, then: jenkins + "STAGE_NAME=a", now: jenkins + "STAGE_NAME=b"},
		"Azure":        {policy: portable, then: azure + "AGENT_NAME=a", now: azure + "AGENT_NAME=b"},
		"no such CI":   {policy: portable, then: "STAGE_NAME=a AGENT_NAME=a", now: "", differ: "AGENT_NAME STAGE_NAME"},
		"CI settings":  {policy: portable, then: "CI=1 GITHUB_ACTIONS=1 RUNNER_DEBUG=1 RUNNER_OS=a", now: "", differ: "CI GITHUB_ACTIONS RUNNER_DEBUG RUNNER_OS"},
		"a test shard": {policy: portable, then: "CI_NODE_INDEX=1 CIRCLE_NODE_INDEX=1", now: "CI_NODE_INDEX=2", differ: "CIRCLE_NODE_INDEX CI_NODE_INDEX"},

		"credential unset":     {policy: portable, then: "NPM_TOKEN=1", now: "", differ: "NPM_TOKEN"},
		"credential empty":     {policy: portable, then: "NPM_TOKEN=1", now: "NPM_TOKEN=", differ: "NPM_TOKEN"},
		"credential connected": {policy: portable, use: Use{Connected: true}, then: "NPM_TOKEN=1", now: "NPM_TOKEN=2", differ: "NPM_TOKEN"},

		"spelled": {
			policy: portable, use: Use{Spelled: []string{"FCACHE_JOB", "GITHUB_SHA", "NPM_TOKEN", "SHLVL"}},
			then: "GITHUB_SHA=1 GITHUB_REF=1 NPM_TOKEN=1 SHLVL=1", now: "GITHUB_SHA=2 NPM_TOKEN=2 FCACHE_JOB=1", differ: "FCACHE_JOB GITHUB_SHA NPM_TOKEN SHLVL",
		},
		"ignored": {
			policy: Policy{Ignored: []string{"A", "B_*", "{C,SHLVL}"}}, use: Use{Spelled: []string{"SHLVL"}},
			then: "A=1 AA=1 B_1=1 C=1 SHLVL=1", now: "A=2 B_2=1", differ: "AA",
		},
		"named": {
			policy: Policy{Portable: true, Named: []string{"A", "*_TOKEN", "GITHUB_SHA", "FCACHE_*"}, Ignored: []string{"*"}},
			then:   "A=1 B=1 NPM_TOKEN=1 GITHUB_SHA=1 FCACHE_JOB=1 FCACHE_HELD=1", now: "A=2 NPM_TOKEN=2", differ: "A FCACHE_JOB GITHUB_SHA NPM_TOKEN",
		},
	} {
		t.Run(name, func(t *testing.T) {
			then, now := with(c.policy, c.then), with(c.policy, c.now)
			want := strings.Fields(c.differ)
			if same := then.Digest(c.use) == now.Digest(c.use); same != (len(want) == 0) {
				t.Errorf("the digests are the same: %v", same)
			}
			if got := Differences(fingerprints(then, c.use), fingerprints(now, c.use)); !slices.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestARunThatLeftAVariableOutDoesNotAnswerACallThatCountsIt(t *testing.T) {
	now := with(Policy{}, "")
	for _, policy := range []Policy{portable, {Ignored: []string{"GITHUB_SHA"}}} {
		if with(policy, "GITHUB_SHA=1").Digest(Use{}) == now.Digest(Use{}) {
			t.Errorf("%+v", policy)
		}
	}
	inOrder := with(Policy{Ignored: []string{"A", "B"}}, "")
	repeated := with(Policy{Ignored: []string{"B", "A", "B"}}, "")
	if inOrder.Digest(Use{}) != repeated.Digest(Use{}) {
		t.Error("the order of ignored names counts")
	}
}

func TestAValueCannotPassForTwoVariables(t *testing.T) {
	two := with(Policy{}, "A=1 B=2").Digest(Use{})
	for _, setting := range []string{"A=1B=2", "A=1 B=2", "A=1\nB=2", "A=1 3 B=2"} {
		if newEnvironment(Policy{}, []string{setting}).Digest(Use{}) == two {
			t.Errorf("%q", setting)
		}
	}
}

func TestFingerprintsKeepLittleOfAValue(t *testing.T) {
	first := with(portable, "NPM_TOKEN=secret").Fingerprints()
	for i := range 20 {
		if !bytes.Equal(first, with(portable, "NPM_TOKEN="+strconv.Itoa(i)).Fingerprints()) {
			t.Fatal("a credential's value shows")
		}
	}
	if got := with(Policy{}, "A=secret").Fingerprints(); len(got) != len("A\x00")+1 {
		t.Errorf("got %q", got)
	}
}

func FuzzDifferences(f *testing.F) {
	for _, seed := range []string{"", "A", "A\x00", "\x00\x00", "B\x00xA\x00yB\x00z", "\x01TZ\x00x"} {
		f.Add([]byte(seed))
	}
	e := with(Policy{}, "A=1 B=2")
	f.Fuzz(func(t *testing.T, garbled []byte) {
		accounts, locale := AccountDifferences(garbled, nil, nil)
		for _, names := range [][]string{Differences(garbled, e.Fingerprints()), accounts, locale} {
			if !slices.IsSorted(names) {
				t.Errorf("got %q", names)
			}
		}
	})
}

func TestExcusable(t *testing.T) {
	const settings = "NPM_TOKEN=1 HOSTNAME=a"
	e := with(Policy{Named: []string{"HOSTNAME"}}, settings)
	for name, want := range map[string]bool{
		"GITHUB_SHA": true, "NPM_TOKEN": true, "TMPDIR": true,
		"UNSET_TOKEN": false, "HOSTNAME": false, "NODE_ENV": false, "SHLVL": false, "BUILD_NUMBER": false,
	} {
		if got := e.Excusable(name); got != want {
			t.Errorf("%s: %v", name, got)
		}
	}
	if with(portable, settings).Excusable("GITHUB_SHA") {
		t.Error("a portable call is told to be portable")
	}
}

func TestCredentials(t *testing.T) {
	const credentials = `TOKEN GITHUB_TOKEN DEPLOY_TOKEN_2 CLIENT_SECRET DB_PASSWORD OPENAI_API_KEY AWS_ACCESS_KEY_ID
		AWS_SECRET_ACCESS_KEY SECRET_KEY_BASE SYSTEM_ACCESSTOKEN npm_config__authToken`
	const others = `TOKENIZERS_PARALLELISM MAX_TOKENS MAX_TOKEN TOKEN_LIMIT PASSWORD_MIN_LENGTH SECRET_NAME AWS_WEB_IDENTITY_TOKEN_FILE
		USE_TOKEN PAD_TOKEN SUBTOKEN CACHE_KEY VITE_API_KEY NEXT_PUBLIC_TOKEN REACT_APP_SECRET PUBLIC_TOKEN EXPO_PUBLIC_API_KEY
		NUXT_PUBLIC_TOKEN GATSBY_TOKEN VUE_APP_PASSWORD RENDERER_VITE_TOKEN`
	for names, want := range map[string]bool{credentials: true, others: false} {
		for name := range strings.FieldsSeq(names) {
			if IsCredential(name) != want {
				t.Errorf("%s: %v", name, !want)
			}
		}
	}
}

func TestIsCIFile(t *testing.T) {
	const ciFiles = `.github/workflows/ci.yml .github/actions/setup/action.yaml .gitlab-ci.yml ci/test.gitlab-ci.yml .gitlab/ci/a.yml
		.buildkite/pipeline.yml .circleci/config.yml Jenkinsfile app/Jenkinsfile azure-pipelines.yml .azure-pipelines/a.yml`
	const others = `.buildkite/build.sh .github/workflows/stamp.py .circleci/deploy Taskfile.yml src/.circleci.yml Jenkinsfile.sh Makefile`
	for files, want := range map[string]bool{ciFiles: true, others: false} {
		for file := range strings.FieldsSeq(files) {
			if IsCIFile(file) != want {
				t.Errorf("%s: %v", file, !want)
			}
		}
	}
}

func fingerprints(e *Environment, use Use) []byte {
	return append(e.Fingerprints(), e.FingerprintsOfUse(use)...)
}
