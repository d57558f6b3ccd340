//go:build unix

package e2e

import (
	"bytes"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

const awsSecret = "static-secret-of-the-tests"

// staticCredentials keeps the clouds' libraries from looking for credentials anywhere else.
var staticCredentials = []string{
	"AWS_ACCESS_KEY_ID=TESTS", "AWS_SECRET_ACCESS_KEY=" + awsSecret, "AWS_EC2_METADATA_DISABLED=true",
	"AWS_PROFILE=", "AWS_CONFIG_FILE=/dev/null", "AWS_SHARED_CREDENTIALS_FILE=/dev/null",
	"GOOGLE_APPLICATION_CREDENTIALS=/dev/null", "STORAGE_EMULATOR_HOST=",
	"AZURE_STORAGE_ACCOUNT=" + azureAccount, "AZURE_STORAGE_KEY=" + azureKey, "AZURE_STORAGE_CONNECTION_STRING=",
}

// objectServer is an S3 or WebDAV server on loopback. Its objects are under /bucket/team/.
type objectServer struct {
	t      testing.TB
	url    string // the value for FCACHE_REMOTE
	origin string // the scheme, host and port
	name   string // set by eachObjectServer, to the key in objectServers
}

var objectServers = map[string]func(testing.TB) *objectServer{"S3": startS3, "lighttpd": startLighttpd, "nginx": startNginx}

// eachObjectServer runs a test on each kind of object server, side by side.
func eachObjectServer(t *testing.T, test func(*testing.T, *objectServer)) {
	t.Parallel()
	for name, start := range objectServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := start(t)
			s.name = name
			test(t, s)
		})
	}
}

// serve starts an HTTP server on loopback, which ends with the test.
func serve(t testing.TB, handler http.Handler) (origin string) {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.Start()
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server.URL
}

func startS3(t testing.TB) *objectServer {
	backend := s3mem.New()
	check(t, backend.CreateBucket("bucket"))
	origin := serve(t, gofakes3.New(backend).Server())
	return &objectServer{t: t, url: "s3://bucket/team?endpoint=" + origin, origin: origin}
}

func startLighttpd(t testing.TB) *objectServer {
	return startLighttpdWith(t, `mimetype.assign = (".bin" => "application/octet-stream")`) // Debian's config has this type too.
}

func startLighttpdWith(t testing.TB, moreConfig string) *objectServer {
	return startWebServer(t, moreConfig+`
server.modules = ("mod_webdav")
server.bind = "127.0.0.1"
server.port = PORT
server.document-root = "WORK/root"
server.upload-dirs = ("WORK")
server.stat-cache-engine = "disable"
webdav.activate = "enable"
`, "/usr/sbin/lighttpd", "-D", "-f", "conf")
}

func startNginx(t testing.TB) *objectServer {
	return startNginxWith(t, "server { listen 127.0.0.1:PORT; root WORK/root; dav_methods PUT DELETE MKCOL; }")
}

// startNginxWith starts nginx with more directives in its http block.
func startNginxWith(t testing.TB, directives string) *objectServer {
	return startWebServer(t, `daemon off; master_process off; pid pid; events {}
http {
  access_log off; client_max_body_size 0;
  client_body_temp_path WORK/tmp; proxy_temp_path WORK/tmp; fastcgi_temp_path WORK/tmp; uwsgi_temp_path WORK/tmp; scgi_temp_path WORK/tmp;
  `+directives+`
}`, "/usr/sbin/nginx", "-p", ".", "-e", "stderr", "-c", "conf")
}

// startWebServer writes the config to the file "conf", with PORT and WORK filled in, and starts the program.
func startWebServer(t testing.TB, config, program string, args ...string) *objectServer {
	need(t, program)
	b := newBox(t)
	port := freePort(t)
	check(t, os.Mkdir(b.path("root"), 0o755))
	check(t, os.Chmod(b.path("root"), 0o777)) // Apache does not stay root.
	b.write("conf", strings.NewReplacer("PORT", port, "WORK", b.workDir).Replace(config))
	p := b.startServer(program, args...)
	b.waitUntil(program+" listens", func() bool {
		stderr := p.stderr.String()
		failedToStart := strings.Contains(stderr, "emerg") || strings.Contains(stderr, "failed")
		if failedToStart {
			t.Fatal(stderr)
		}
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && conn.Close() == nil
	})
	origin := "http://127.0.0.1:" + port
	return &objectServer{t: t, url: origin + "/bucket/team", origin: origin}
}

// behindProxy returns the same server, reached through a proxy. The proxy may pass each request on to server, or answer it itself.
func (s *objectServer) behindProxy(proxy func(w http.ResponseWriter, r *http.Request, server http.Handler)) *objectServer {
	target, err := url.Parse(s.origin)
	check(s.t, err)
	server := httputil.NewSingleHostReverseProxy(target)
	server.ErrorLog = log.New(io.Discard, "", 0)
	origin := serve(s.t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { proxy(w, r, server) }))
	return &objectServer{t: s.t, url: strings.Replace(s.url, s.origin, origin, 1), origin: origin, name: s.name}
}

// withClockAhead returns the same server, but its answers are dated that much later.
func (s *objectServer) withClockAhead(by time.Duration) *objectServer {
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		w.Header().Set("Date", time.Now().Add(by).UTC().Format(http.TimeFormat))
		server.ServeHTTP(w, r)
	})
}

// requestLog lists the methods of the requests that a server has had.
type requestLog struct {
	mu      sync.Mutex
	methods []string
}

// add logs a request, and returns the number of requests in the log.
func (l *requestLog) add(r *http.Request) (count int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.methods = append(l.methods, r.Method)
	return len(l.methods)
}

// take empties the log, and returns its methods with spaces between them.
func (l *requestLog) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	methods := strings.Join(l.methods, " ")
	l.methods = nil
	return methods
}

// withRequestLog returns the same server, reached through a proxy that logs each request.
func (s *objectServer) withRequestLog() (*objectServer, *requestLog) {
	requests := &requestLog{}
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		requests.add(r)
		server.ServeHTTP(w, r)
	}), requests
}

// requestObject bypasses fcache, and sends a request for the object that docs/reference/format.md names for a key.
func (s *objectServer) requestObject(method, key, suffix string, content []byte) (status int, answer []byte) {
	return s.request(method, fmt.Sprintf("/bucket/team/%x%s", sha256.Sum256([]byte(key)), suffix), content)
}

// listObjects returns the keys of all the objects in an S3 server's bucket.
func (s *objectServer) listObjects() []string {
	var listing struct {
		Keys []string `xml:"Contents>Key"`
	}
	_, answer := s.request(http.MethodGet, "/bucket?list-type=2", nil)
	check(s.t, xml.Unmarshal(answer, &listing))
	return listing.Keys
}

func (s *objectServer) request(method, path string, content []byte) (status int, answer []byte) {
	r, err := http.NewRequest(method, s.origin+path, bytes.NewReader(content))
	check(s.t, err)
	response, err := http.DefaultClient.Do(r)
	check(s.t, err)
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	check(s.t, err)
	return response.StatusCode, answer
}

// getObject returns the object that holds a key's entry.
func (s *objectServer) getObject(key string) []byte {
	s.t.Helper()
	status, content := s.requestObject(http.MethodGet, key, ".bin", nil)
	if status != http.StatusOK {
		s.t.Fatalf("GET of the object for %q: status %d", key, status)
	}
	return content
}

// putObject replaces the object that holds a key's entry.
func (s *objectServer) putObject(key string, content []byte) { //nolint:unparam // it mirrors getObject
	s.t.Helper()
	status, _ := s.requestObject(http.MethodPut, key, ".bin", content)
	if status >= http.StatusMultipleChoices {
		s.t.Fatalf("PUT of the object for %q: status %d", key, status)
	}
}
