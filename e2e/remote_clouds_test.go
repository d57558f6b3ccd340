//go:build unix

package e2e

import (
	"net/url"
	"path"
	"strings"
	"testing"
)

func TestDoctorFindsNoFaultInAWholeServer(t *testing.T) {
	eachConditionalServer(t, func(t *testing.T, url string) {
		if knownLacks[path.Base(t.Name())].conditionsOnAbsent {
			wantDiagnosis(newMachine(t, url), map[string]string{"conditional writes": "limited: .*ignores If-Match", "large values": "ok"})
			return
		}
		newMachine(t, url).sh("fcache doctor >findings; sed -n '/ remote /,$p' findings | cut -d ' ' -f 1 | uniq -c | tr -d ' '").want(0, "8ok\n")
	})
}

func TestGooglesEmulatorIsFoundByItsVariable(t *testing.T) {
	needOtherServers(t)
	t.Parallel()
	origin := startFakeGCS(t).demanding("").origin
	newMachine(t, "gs://bucket").with("STORAGE_EMULATOR_HOST="+origin).fcache("incr", "n").want(0, "1\n")
	b := newMachine(t, "gs://bucket").with("STORAGE_EMULATOR_HOST=" + strings.TrimPrefix(origin, "http://"))
	b.fcache("incr", "n").want(0, "2\n")
	b.with("FCACHE_REMOTE=gs://absent").fcache("incr", "n").wantMessage(2, "", "check the bucket's name")
}

func TestAzuresConnectionStrings(t *testing.T) {
	needOtherServers(t)
	t.Parallel()
	endpoint := "BlobEndpoint=" + startAzurite(t).origin + "/" + azureAccount + ";"
	machine := func(remote, connection string) *box {
		return newMachine(t, remote).with("AZURE_STORAGE_CONNECTION_STRING=" + endpoint + connection)
	}
	const withKey = "AccountName=" + azureAccount + ";AccountKey=" + azureKey
	signatureFor := func(rights string) string {
		signed := strings.Join([]string{azureAccount, rights, "b", "co", "", "2099-01-01T00:00:00Z", "", "", "2019-12-12", ""}, "\n")
		return "SharedAccessSignature=sv=2019-12-12&ss=b&srt=co&se=2099-01-01T00:00:00Z&sp=" + rights + "&sig=" + url.QueryEscape(signForAzure(t, signed))
	}
	const remote = "azblob://bucket/a b/é"
	machine(remote, withKey).fcache("incr", "n").want(0, "1\n")
	machine(remote, signatureFor("rwdl")).sh("fcache incr n; fcache export --also-remote | jq -r .key").want(0, "2\nn\n")
	reader := machine(remote, signatureFor("r"))
	reader.fcache("set", "k", "v").wantMessage(0, "", "Storage Blob Data Contributor")
	reader.fcache("get", "n").want(0, "2")
	machine("azblob://absent", withKey).fcache("get", "n").wantMessage(1, "", "ContainerNotFound")
	machine(remote, "AccountName="+azureAccount+";AccountKey=d3Jvbmc=").fcache("get", "n").wantMessage(1, "", "check the credentials")
}

func TestARefusalInsideAScriptIsNoOutageOfValkey(t *testing.T) {
	needOtherServers(t)
	t.Parallel()
	r := startValkey(t)
	newMachine(t, r.url()).fcache("set", "old", "v").want(0, "")
	r.cli("acl", "setuser", "default", "-hset")
	b := newMachine(t, r.url())
	b.fcache("set", "k", "v").wantMessage(0, "", "'hset' command; the entry stays on this machine")
	b.fcache("get", "old").want(0, "v")
}
