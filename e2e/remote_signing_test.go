//go:build unix

package e2e

import (
	"bytes"
	"net/http"
	"os"
	"strings"
	"testing"
)

const unverified = "not signed with a trusted key"

// keyPair has the two lines of fcache keygen, each of which sets a variable.
type keyPair struct{ sign, trust string }

func newKeyPair(t testing.TB) keyPair {
	lines := strings.Fields(newBox(t).fcache("keygen").output())
	if len(lines) != 2 || !strings.HasPrefix(lines[0], "FCACHE_SIGN_KEY=") || !strings.HasPrefix(lines[1], "FCACHE_TRUST_KEYS=") {
		t.Fatalf("keygen prints %d lines, or other ones", len(lines))
	}
	return keyPair{sign: lines[0], trust: lines[1]}
}

func valueOf(variable string) string {
	_, value, _ := strings.Cut(variable, "=")
	return value
}

// eachConditionalServer runs a test on each kind of server with conditional writes, side by side.
func eachConditionalServer(t *testing.T, test func(t *testing.T, url string)) {
	t.Parallel()
	for name, start := range conditionalServers {
		if isKindOfAnother := name == "sentinel" || name == "TLS" || name == "lighttpd with no types"; isKindOfAnother {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start(t))
		})
	}
}

func TestAReaderWithKeysTakesOnlyWhatTheySigned(t *testing.T) {
	eachConditionalServer(t, func(t *testing.T, url string) {
		ours, theirs := newKeyPair(t), newKeyPair(t)
		machine := func(keys ...string) *box { return newMachine(t, url).with(keys...) }
		machine(ours.sign).sh("fcache set k v; fcache set empty ''; seq 300000 | fcache set big; fcache incr n; fcache incr n").want(0, "1\n2\n")
		machine().sh("fcache set plain 7").want(0, "")
		machine(theirs.sign).sh("fcache set other 7").want(0, "")

		const readAll = "fcache get k; fcache get empty; fcache get big | cmp - <(seq 300000)"
		machine().sh(readAll).want(0, "v")
		machine(ours.trust).sh(readAll).want(0, "v")
		machine(ours.trust+", "+valueOf(theirs.trust)).sh("fcache get k; fcache get other").want(0, "v7")
		for _, key := range []string{"plain", "other"} {
			machine(ours.trust).fcache("get", key).wantMessage(1, "", unverified)
			signer := machine(ours.sign)
			signer.fcache("touch", key).wantMessage(1, "", unverified)
			signer.fcache("incr", key).wantMessage(2, "", unverified)
			signer.fcache("exchange", key, "new").wantMessage(2, "", unverified)
			signer.fcache("set", "--if-absent", key, "new").wantMessage(2, "", unverified)
			wantEmptyCache(signer)
		}
		machine(ours.trust).sh("fcache export --also-remote | jq -r .key | sort").want(0, "big\nempty\nk\nn\n")

		machine(ours.trust).sh("fcache set k local; fcache remove n; fcache get k").want(0, "local")
		machine(ours.sign).sh("fcache get k; fcache incr n; fcache set plain 8; fcache incr plain").want(0, "v3\n9\n")
		machine(ours.sign).fcache("doctor").wantSuccess()
	})
}

func TestEachChangeOfASignedObjectIsAMiss(t *testing.T) {
	t.Parallel()
	s, keys := startS3(t), newKeyPair(t)
	newMachine(t, s.url).with(keys.sign).sh("fcache set --ttl 1h k 12345; fcache set other 12345").want(0, "")
	whole := s.getObject("k")
	const paddingLengthAt, paddingAt = 24, 29 // as docs/reference/format.md gives them
	changed := [][]byte{s.getObject("other"), append(bytes.Clone(whole), '0'), {}}
	for at := paddingAt + int(whole[paddingLengthAt]); at < len(whole); at += 4 { // no field is shorter, but for two lengths that share a step
		altered := bytes.Clone(whole)
		altered[at] ^= 1
		changed = append(changed, altered)
	}
	for _, length := range []int{paddingAt, len(whole) - 40, len(whole) - 5, len(whole) - 1} {
		changed = append(changed, whole[:length])
	}
	reader, signer := newMachine(t, s.url).with(keys.trust), newMachine(t, s.url).with(keys.sign)
	for i, content := range changed {
		s.putObject("k", content)
		reader.fcache("get", "k").wantMessage(1, "", unverified)
		if isNearAnEnd := i < 3 || i > len(changed)-7; isNearAnEnd {
			signer.fcache("incr", "k").wantMessage(2, "", unverified)
		}
	}
	wantEmptyCache(reader)
	s.putObject("k", whole)
	reader.fcache("get", "k").want(0, "12345")
}

// The checksum of a body is no defence, since a forger can keep it as it was.
func TestAForgedBodyWithTheRightChecksumIsAMiss(t *testing.T) {
	t.Parallel()
	s, keys := startS3(t), newKeyPair(t)
	newMachine(t, s.url).with(keys.sign).sh("seq 200000 | fcache set k").want(0, "")
	forged := s.getObject("k")
	for i, bits := range []byte{0x41, 0x06, 0x71, 0xdb, 0x01} { // CRC-32's polynomial, which leaves any checksum as it is
		forged[len(forged)/2+i] ^= bits
	}
	s.putObject("k", forged)
	newMachine(t, s.url).fcache("has", "k").want(0, "")
	newMachine(t, s.url).with(keys.trust).fcache("get", "k").wantMessage(1, "", unverified)
}

func TestASignedEntryCountsOnlyUnderItsPrefix(t *testing.T) {
	t.Parallel()
	s, keys := startS3(t), newKeyPair(t)
	newMachine(t, s.url).with(keys.sign).fcache("set", "k", "v").want(0, "")
	s.request(http.MethodPut, "/bucket/"+strings.Replace(s.listObjects()[0], "team/", "team/other", 1), s.getObject("k"))
	newMachine(t, s.url).fcache("get", "--remote-prefix", "other", "k").want(0, "v")
	newMachine(t, s.url).with(keys.trust).fcache("get", "--remote-prefix", "other", "k").wantMessage(1, "", unverified)
}

func TestASignerDoesNotPassOnWhatItHasNotVerified(t *testing.T) {
	t.Parallel()
	needLinux(t)
	url, keys := startRedis(t).url(), newKeyPair(t)
	const (
		step    = "fcache run -v --auto --portable -- cat input 2>&1 | grep -o 'fcache: [hm][a-z]*'"
		project = "export FCACHE_PROJECT=p; git init -q; "
	)
	newMachine(t, url).sh(project + "echo forged >input; " + step + "; mkdir tools; echo forged >tools/a; fcache save tools").wantSuccess()

	// The signer's directory has the forger's list of runs, from a call that had no keys.
	signer := newMachine(t, url)
	signer.sh(project+"echo forged >input; "+step).want(0, "fcache: hit\n")
	signer.with(keys.sign).sh("echo true >input; "+step).want(0, "fcache: miss\n")
	other := newMachine(t, url).with(keys.sign)
	other.sh(project+"fcache restore tools; test ! -e tools").wantMessage(0, "", unverified)
	other.sh("export FCACHE_PROJECT=p; mkdir tools; echo true >tools/b; fcache save tools").wantSuccess()

	reader := newMachine(t, url).with(keys.trust)
	reader.sh(project+"echo true >input; "+step+"; fcache restore tools; ls tools").want(0, "fcache: hit\nb\n")
	reader.sh("echo forged >input; fcache run -v --auto --portable -- cat input 2>&1 | grep -c 'fcache: changed input'").want(0, "1\n")
}

func TestTheSigningKeyGoesOnlyToARefresher(t *testing.T) {
	t.Parallel()
	url, keys := startRedis(t).url(), newKeyPair(t)
	b := newMachine(t, url).with(keys.sign)
	const showKeys = `echo "${FCACHE_SIGN_KEY-none} $FCACHE_TRUST_KEYS"`
	for _, flags := range [][]string{{"--env", "*"}, {"--env", "FCACHE_SIGN_KEY"}, {"--disable"}, {"--wait", "1m"}} {
		b.fcache(runArgs(showKeys, append(flags, "--quiet")...)...).want(0, "none "+valueOf(keys.trust)+"\n")
	}
	b.fcache(runArgs(showKeys+" warm", "--portable", "--warm")...).want(0, "")
	reader := newMachine(t, url).with(keys.trust)
	b.waitUntil("the refresher has signed", func() bool { return reader.fcache(runArgs(showKeys+" warm", "--portable", "--check")...).code == 0 })
	b.sh(`{ fcache config; fcache doctor; fcache export --also-remote; } >shown; ! grep -rF -e "$FCACHE_SIGN_KEY" shown "$FCACHE_DIR"`).want(0, "")
}

func TestABadKeyIsNamedAndNotShown(t *testing.T) {
	t.Parallel()
	url, keys := startRedis(t).url(), newKeyPair(t)
	secret := valueOf(keys.sign)
	for variable, fault := range map[string]string{
		"FCACHE_SIGN_KEY=" + valueOf(keys.trust): "it is a public key",
		"FCACHE_SIGN_KEY=" + secret[:60]:         "not a signing key",
		"FCACHE_TRUST_KEYS=" + secret:            "key 1 is a signing key",
		keys.trust + ",x":                        "key 2 is not a public key",
		"FCACHE_TRUST_KEYS= ,":                   "it has no key",
	} {
		o := newMachine(t, url).with(variable).fcache("set", "k", "v")
		o.wantMessage(2, "", fault)
		if strings.Contains(o.stderr, secret[20:50]) {
			t.Error("the key is shown:", o)
		}
	}
	mixed := secret[:40] + valueOf(newKeyPair(t).sign)[40:]
	newMachine(t, url).with("FCACHE_SIGN_KEY="+mixed).fcache("set", "k", "v").wantMessage(0, "", "has been changed")
	newMachine(t, url).fcache("get", "k").want(1, "")
}

func TestAFrozenSignedObjectStillOpens(t *testing.T) {
	t.Parallel()
	trusted, err := os.ReadFile(repoRoot + "/testdata/signed-object-1/public-key")
	check(t, err)
	b := newMachine(t, serve(t, http.FileServer(http.Dir(repoRoot+"/testdata")))+"/signed-object-1")
	b.with("FCACHE_TRUST_KEYS="+string(trusted)).fcache("get", "frozen").want(0, "a value")
}
