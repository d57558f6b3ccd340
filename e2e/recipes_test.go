//go:build unix

package e2e

import (
	"strings"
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
	recipe := func(text string) string { return example(t, "docs/recipes.md", text) }
	countingScript := strings.Replace(recipe("CACHED_SCRIPT"), "date\n", "../count\n", 1)
	quickCronCommand := strings.ReplaceAll(cronCommand(t, "docs/recipes.md"), "-s /usr", "-s /dev/null")
	for name, c := range map[string]struct{ script, want string }{
		"start-up": {`export TERM=xterm SHELL=bash
			` + recipe("dircolors") + `
			cd /; fcache run --check --no-cwd -- dircolors -b; echo "${LS_COLORS:+set}"`, "set\n"},
		"prompt": {`git init -q; touch f
			` + recipe("PROMPT_COMMAND") + `
			update_changes; echo "[$changes]"
			until [ "$changes" ]; do sleep 0.02; update_changes; done; echo "[$changes]"`, "[]\n[1]\n"},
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
		"cron": {`mkdir -p ~/.local/bin; cp "$(command -v fcache)" ~/.local/bin; unset FCACHE_DIR
			(cd; env -i HOME="$HOME" /bin/sh -c '` + quickCronCommand + `')
			fcache run --check --no-cwd --ttl 15m -- /usr/bin/du -s /dev/null`, ""},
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
