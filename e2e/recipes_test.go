//go:build unix

package e2e

import (
	"strings"
	"testing"
)

func recipe(t *testing.T, text string) string { return example(t, "docs/recipes.md", text) }

func TestRecipes(t *testing.T) {
	t.Parallel()
	need(t, "git", "dircolors")
	// These stand for the real tools, and print the shapes that those document.
	const tools = `mkdir bin; PATH=$PWD/bin:$PATH; export LATER=$(date -u -d +1hour +%FT%TZ)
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
	cron := strings.SplitN(codeBlocks(t, "docs/recipes.md", "text")[0], " ", 6)[5]
	for name, c := range map[string][2]string{
		"start-up": {"export TERM=xterm SHELL=bash\n" + recipe(t, "dircolors") + `cd /; fcache run --check --no-cwd -- dircolors -b; echo "${LS_COLORS:+set}"`, "set\n"},
		"prompt": {"git init -q; touch f\n" + recipe(t, "PROMPT_COMMAND") + `update_changes; echo "[$changes]"
			until [ "$changes" ]; do sleep 0.02; update_changes; done; echo "[$changes]"`, "[]\n[1]\n"},
		"OAuth": {tools + "export TOKEN_URL=u TOKEN_USER; for TOKEN_USER in a b a; do " + recipe(t, "expires_in") + `echo "$token_json" | grep -o '[ab]-[0-9]'; done`, "a-1\nb-2\na-1\n"},
		"AWS":   {tools + "export AWS_PROFILE; for AWS_PROFILE in a b a; do " + recipe(t, "AWS_") + `done | grep -o '"[ab]-[0-9]' | tr -d '"\n'`, "a-1a-2b-3b-4a-1a-2"},
		"script": {"cat >s <<'END'\n" + strings.Replace(recipe(t, "CACHED_SCRIPT"), "date\n", "../count\n", 1) + "END\nchmod +x s; ./s; ./s; ./s other; echo >>s; ./s",
			"1\n1\n2\n3\n"},
		"cron": {`mkdir -p ~/.local/bin; cp "$(command -v fcache)" ~/.local/bin; unset FCACHE_DIR; (cd; env -i HOME="$HOME" /bin/sh -c '` +
			strings.ReplaceAll(cron, "-s /usr", "-s /dev/null") + "')\nfcache run --check --no-cwd --ttl 15m -- /usr/bin/du -s /dev/null", ""},
		"colours":  {"mkdir d; export TERM=xterm LS_COLORS=di=34\n{\n" + recipe(t, "--tty") + "} | cat -v; fcache run --check -- seq 100000", "^[[0m^[[34md^[[0m\n1\n"},
		"dropping": {"git init -q; fcache run --cache-exit any -- git log 2>/dev/null || :\n{\n" + recipe(t, "--dry-run") + "} 2>/dev/null | grep -c 'git log'", "2\n"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			b.write("count", countScript)
			b.sh("set -e; mkdir p; cd p\n"+c[0]).want(0, c[1])
		})
	}
}
