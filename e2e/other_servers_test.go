//go:build unix

package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"fcache/internal/skiplog"
)

// serversDir is where scripts/servers has installed Valkey, MinIO, fake-gcs-server and azurite. It is empty otherwise.
var serversDir = os.Getenv("SERVERS_DIR")

const (
	azureAccount = "tests"
	azureKey     = "c3RhdGljLWtleS1vZi10aGUtdGVzdHM="
	googleToken  = "static-token-of-the-tests"
)

// addOtherServers has the tests of every driver use the servers of serversDir too.
func addOtherServers() (stop func()) {
	if serversDir == "" {
		return func() {}
	}
	conditionalServers["Valkey"] = func(t testing.TB) string { return startValkey(t).url() }
	conditionalServers["MinIO"] = startMinIO
	conditionalServers["Google"] = func(t testing.TB) string { return startFakeGCS(t).demanding("Bearer " + googleToken).url }
	conditionalServers["Azure"] = func(t testing.TB) string { return startAzurite(t).url }

	tokens := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"access_token": "`+googleToken+`", "token_type": "Bearer", "expires_in": 3600}`)
	}))
	file := fmt.Sprintf("%s/google-%d.json", serversDir, os.Getpid())
	user := `{"type": "authorized_user", "client_id": "i", "client_secret": "s", "refresh_token": "r", "token_uri": "` + tokens.URL + `"}`
	_ = os.WriteFile(file, []byte(user), 0o600) // a failure shows in each test
	staticCredentials = append(staticCredentials, "GOOGLE_APPLICATION_CREDENTIALS="+file)
	return func() {
		tokens.Close()
		_ = os.Remove(file)
	}
}

func needOtherServers(t testing.TB) {
	if serversDir == "" {
		skiplog.Skip(t, "is run by scripts/servers")
	}
}

func startValkey(t testing.TB) *redis {
	return startRedisProgram(t, serversDir+"/conda/bin/valkey-server")
}

// awaitAnswer returns the origin of a server on loopback, once it answers a path with anything but 503.
func (b *box) awaitAnswer(port, path string) (origin string) {
	origin = "http://127.0.0.1:" + port
	b.waitUntil("the server answers", func() bool {
		response, err := http.Get(origin + path)
		return err == nil && response.Body.Close() == nil && response.StatusCode != http.StatusServiceUnavailable
	})
	return origin
}

func startMinIO(t testing.TB) string {
	b := newBox(t).with("MINIO_ROOT_USER=TESTS", "MINIO_ROOT_PASSWORD="+awsSecret, "MINIO_BROWSER=off", "MINIO_UPDATE=off", "MINIO_CI_CD=on")
	check(t, os.MkdirAll(b.path("data/bucket"), 0o755))
	port := freePort(t)
	b.startServer(serversDir+"/conda/bin/minio", "server", "--quiet", "--address", "127.0.0.1:"+port, "data")
	return "s3://bucket/team?endpoint=" + b.awaitAnswer(port, "/minio/health/cluster")
}

func startFakeGCS(t testing.TB) *objectServer {
	b := newBox(t)
	check(t, os.MkdirAll(b.path("data/bucket"), 0o755))
	port := freePort(t)
	b.startServer(serversDir+"/go/fake-gcs-server", "-host", "127.0.0.1", "-port", port, "-scheme", "http", "-backend", "memory", "-data", "data", "-log-level", "error")
	origin := b.awaitAnswer(port, "/storage/v1/b")
	return &objectServer{t: t, url: "gs://bucket/team?endpoint=" + origin, origin: origin}
}

// demanding returns the same server, but it wants this header Authorization.
func (s *objectServer) demanding(authorization string) *objectServer {
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Header.Get("Authorization") != authorization {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		server.ServeHTTP(w, r)
	})
}

func startAzurite(t testing.TB) *objectServer {
	b := newBox(t).with("AZURITE_ACCOUNTS=" + azureAccount + ":" + azureKey)
	port := freePort(t)
	b.startServer(serversDir+"/conda/bin/node", serversDir+"/npm/node_modules/.bin/azurite-blob",
		"--blobHost", "127.0.0.1", "--blobPort", port, "--disableTelemetry", "--inMemoryPersistence", "--silent")
	origin := b.awaitAnswer(port, "/")

	// fcache makes no container, so the test does.
	date := time.Now().UTC().Format(http.TimeFormat)
	const path = "/" + azureAccount + "/bucket"
	request, err := http.NewRequest(http.MethodPut, origin+path+"?restype=container", nil)
	check(t, err)
	request.Header.Set("X-Ms-Date", date)
	request.Header.Set("X-Ms-Version", "2021-12-02")
	signed := "PUT" + strings.Repeat("\n", 12) + "x-ms-date:" + date + "\nx-ms-version:2021-12-02\n/" + azureAccount + path + "\nrestype:container"
	request.Header.Set("Authorization", "SharedKey "+azureAccount+":"+signForAzure(t, signed))
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusCreated {
		t.Fatal("making the container:", response.Status)
	}
	return &objectServer{t: t, url: "azblob://bucket/team?endpoint=" + origin + "/" + azureAccount, origin: origin}
}

func signForAzure(t testing.TB, text string) string {
	key, err := base64.StdEncoding.DecodeString(azureKey)
	check(t, err)
	mac := hmac.New(sha256.New, key)
	_, _ = io.WriteString(mac, text)
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}
