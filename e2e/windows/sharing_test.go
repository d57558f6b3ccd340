//go:build windows

package windows

import (
	"math/rand/v2"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

func TestFoldersAreSavedAndRestored(t *testing.T) {
	t.Parallel()
	first := newMachine(t, "FCACHE_PROJECT=p")
	large := noise(3 << 20)
	first.write("target/deep/é large", large)
	for _, content := range []string{"one", "other"} {
		first.write("target/small", content)
		first.write("../.tool/cache/file", content)
		first.fcache(`save target ..\.tool\cache`).want(0, "")

		next := newMachine(t, "FCACHE_PROJECT=p", "FCACHE_DIR="+first.cacheDir)
		next.fcache(`restore .\target\ ../.tool/cache`).want(0, "")
		next.wantFile("target/deep/é large", large)
		next.wantFile("target/small", content)
		next.wantFile("../.tool/cache/file", content)
	}
	first.write("target/small", "mine")
	first.fcache("restore target").want(0, "")
	first.wantFile("target/small", "mine")
}

// startS3 returns the variables that lead to a new bucket on loopback.
func startS3(t *testing.T) []string {
	backend := s3mem.New()
	check(t, backend.CreateBucket("bucket"))
	server := httptest.NewServer(gofakes3.New(backend).Server())
	t.Cleanup(server.Close)
	return []string{
		"FCACHE_REMOTE=s3://bucket/team?region=us-east-1&endpoint=" + server.URL, "FCACHE_REMOTE_TIMEOUT=20s",
		"AWS_ACCESS_KEY_ID=tests", "AWS_SECRET_ACCESS_KEY=tests", "AWS_EC2_METADATA_DISABLED=true",
	}
}

func TestMachinesShareThroughASignedRemote(t *testing.T) {
	t.Parallel()
	remote := append(startS3(t), "FCACHE_PROJECT=p")
	keys := strings.Fields(newMachine(t).fcache("keygen").stdout)
	first, second := newMachine(t, remote...).with(keys...), newMachine(t, remote...).with(keys...)
	large := noise(2 << 20)
	for _, m := range []machine{first, second} {
		m.write("src/in", large)
		m.fcache(`run --portable --file src --output dist -- JOB build=dist\out`).want(0, "")
		m.wantFile("dist/out", large)
	}
	second.wantRuns(0)
	first.fcache("incr n").want(0, "1\n")
	second.fcache("incr n").want(0, "2\n")
	first.fcache("incr n").want(0, "3\n")
	first.fcache("touch n").want(0, "")
	first.write("target/file", "saved")
	first.fcache("save target").want(0, "")
	second.fcache("restore target").want(0, "")
	second.wantFile("target/file", "saved")

	newMachine(t, remote...).fcache("set k forged").want(0, "")
	second.fcache("get k").wantMessage(1, "sign")
}
