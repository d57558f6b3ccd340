//go:build unix

package e2e

import (
	"strings"
	"testing"
)

// pipeline prints which of its steps ran, and what it got of the saved folder.
const pipeline = `export FCACHE_PROJECT=p; git init -q
fcache restore tools; mkdir -p tools; ls tools
for file in a b; do fcache run --portable --file $file -- sh -c "echo $file >>ran; cat $file"; done
touch ran; cat ran
touch "tools/$(cat b)"; fcache save tools`

func TestAPullRequestStartsFromMainAndChangesNothingThere(t *testing.T) {
	eachConditionalServer(t, func(t *testing.T, url string) {
		mains, requests := newKeyPair(t), newKeyPair(t)
		onMain := func() *box { return newMachine(t, url).with(mains.sign, "FCACHE_REMOTE_PREFIX=main") }
		inRequest := func() *box {
			return newMachine(t, url).with(requests.sign, mains.trust, "FCACHE_REMOTE_PREFIX=pr-1", "FCACHE_REMOTE_READ_PREFIX=release, main")
		}
		onMain().sh("echo 1 >a; echo old >b; "+pipeline+"; fcache set k v; fcache incr n").want(0, "1\nold\na\nb\n1\n")

		inRequest().sh("echo 1 >a; echo new >b; "+pipeline).want(0, "old\n1\nnew\nb\n")
		inRequest().sh("echo 1 >a; echo new >b; "+pipeline).want(0, "new\nold\n1\nnew\n")
		inRequest().sh("fcache incr n; fcache touch --ttl 1ns k; fcache remove k; fcache remove-all --also-remote >/dev/null").wantResult(0, "2\n")

		onMain().sh("echo 1 >a; echo new >b; "+pipeline+"; fcache get k; fcache incr n").want(0, "old\n1\nnew\nb\nv2\n")
	})
}

func TestTheFirstFreshEntryOfThePrefixesCounts(t *testing.T) {
	t.Parallel()
	url := startS3(t).url
	newMachine(t, url).sh(`
		fcache set --remote-prefix own --ttl 1ns k own; fcache set --remote-prefix a,b --ttl 1ns k first; fcache set k second
		fcache set --remote-prefix a,b --ttl 1ns old first; fcache set --ttl 1ns old second
		fcache set --remote-prefix own mine own; fcache set mine second`).want(0, "")
	const get = "fcache get --remote-prefix own --remote-read-prefix a,b --remote-read-prefix fcache: "
	newMachine(t, url).sh(get+"k; "+get+"mine; "+get+"--allow-expired old").wantResult(0, "secondownfirst")
	newMachine(t, url).fcache("get", "--remote-read-prefix=", "k").wantMessage(2, "", "is empty")
	newMachine(t, url).fcache("get", "--remote-read-prefix=a\nb", "k").wantMessage(2, "", "line break")
}

func TestAPullRequestUnderTheDocumentedRulesOfRedis(t *testing.T) {
	t.Parallel()
	needLinux(t)
	r := startRedis(t)
	r.addDocumentedUser("trusted", "t")
	r.addDocumentedUser("pull-request", "p")
	as := func(user string) *box { return newMachine(t, strings.Replace(r.url(), "//", "//"+user+"@", 1)) }
	const step = "git init -q; fcache run -v --auto --portable -- cat input 2>&1 | grep -o 'fcache: [hm][a-z]*'"
	inRequest := func() *box {
		return as("pull-request:p").with("FCACHE_REMOTE_PREFIX=fcache:pr-7", "FCACHE_REMOTE_READ_PREFIX=fcache:")
	}
	as("trusted:t").sh("seq 50000 >input; fcache set k v; "+step).want(0, "fcache: miss\n")
	inRequest().sh("seq 50000 >input; "+step+"; seq 60000 >input; "+step).want(0, "fcache: hit\nfcache: miss\n")
	inRequest().sh("seq 50000 >input; "+step+"; seq 60000 >input; "+step).want(0, "fcache: hit\nfcache: hit\n")

	as("pull-request:p").fcache("set", "k", "forged").wantMessage(0, "", "NOPERM")
	as("trusted:t").sh("fcache get k; seq 60000 >input; "+step).want(0, "vfcache: miss\n")
}
