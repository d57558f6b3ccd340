//go:build unix

package e2e

import (
	"bytes"
	"crypto/sha256"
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

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

const awsSecret = "static-secret-of-the-tests"

// staticAWS keeps AWS's library from looking for credentials anywhere else.
var staticAWS = []string{
	"AWS_ACCESS_KEY_ID=TESTS", "AWS_SECRET_ACCESS_KEY=" + awsSecret, "AWS_EC2_METADATA_DISABLED=true",
	"AWS_PROFILE=", "AWS_CONFIG_FILE=/dev/null", "AWS_SHARED_CREDENTIALS_FILE=/dev/null",
}

// objectServer is an S3 or WebDAV server on loopback. Its objects are under /bucket/team/.
type objectServer struct {
	t      testing.TB
	url    string // for fcache
	origin string
}

var objectServers = map[string]func(testing.TB) *objectServer{"S3": startS3, "lighttpd": startLighttpd, "nginx": startNginx}

// eachObjectServer runs a test on each, side by side.
func eachObjectServer(t *testing.T, test func(*testing.T, *objectServer)) {
	t.Parallel()
	for name, start := range objectServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start(t))
		})
	}
}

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
	return &objectServer{t, "s3://bucket/team?endpoint=" + origin, origin}
}

func startLighttpd(t testing.TB) *objectServer {
	return startLighttpdWith(t, `mimetype.assign = (".bin" => "application/octet-stream")`) // asUser Debian's config has it
}

func startLighttpdWith(t testing.TB, more string) *objectServer {
	return startWebServer(t, more+`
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
	return startWebServer(t, `daemon off; master_process off; pid pid; events {}
http {
  access_log off; client_max_body_size 0;
  client_body_temp_path WORK/tmp; proxy_temp_path WORK/tmp; fastcgi_temp_path WORK/tmp; uwsgi_temp_path WORK/tmp; scgi_temp_path WORK/tmp;
  server { listen 127.0.0.1:PORT; root WORK/root; dav_methods PUT DELETE MKCOL; }
}`, "/usr/sbin/nginx", "-p", ".", "-e", "stderr", "-c", "conf")
}

func startWebServer(t testing.TB, config, program string, args ...string) *objectServer {
	need(t, program)
	b, port := newBox(t), freePort(t)
	check(t, os.Mkdir(b.path("root"), 0o755))
	b.write("conf", strings.NewReplacer("PORT", port, "WORK", b.workDir).Replace(config))
	p := b.command(program, args...).start()
	b.waitUntil(program+" listens", func() bool {
		if said := p.stderr.String(); strings.Contains(said, "emerg") || strings.Contains(said, "failed") {
			t.Fatal(said)
		}
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && conn.Close() == nil
	})
	origin := "http://127.0.0.1:" + port
	return &objectServer{t, origin + "/bucket/team", origin}
}

// behindProxy returns the same server, reached through a proxy that may fail in its place.
func (s *objectServer) behindProxy(proxy func(w http.ResponseWriter, r *http.Request, server http.Handler)) *objectServer {
	target, err := url.Parse(s.origin)
	check(s.t, err)
	server := httputil.NewSingleHostReverseProxy(target)
	server.ErrorLog = log.New(io.Discard, "", 0)
	origin := serve(s.t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { proxy(w, r, server) }))
	return &objectServer{s.t, strings.Replace(s.url, s.origin, origin, 1), origin}
}

// requestLog is the methods of the requests that a server has had.
type requestLog struct {
	mu      sync.Mutex
	methods []string
}

func (l *requestLog) add(r *http.Request) (count int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.methods = append(l.methods, r.Method)
	return len(l.methods)
}

// take returns those since the last call.
func (l *requestLog) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	methods := strings.Join(l.methods, " ")
	l.methods = nil
	return methods
}

func (s *objectServer) withRequestLog() (*objectServer, *requestLog) {
	requests := &requestLog{}
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		requests.add(r)
		server.ServeHTTP(w, r)
	}), requests
}

// requestObject goes round fcache, to the object that docs/format.md names for a key.
func (s *objectServer) requestObject(method, key, suffix string, content []byte) (status int, answer []byte) {
	r, err := http.NewRequest(method, fmt.Sprintf("%s/bucket/team/%x%s", s.origin, sha256.Sum256([]byte(key)), suffix), bytes.NewReader(content))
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
func (s *objectServer) putObject(key string, content []byte) {
	s.t.Helper()
	status, _ := s.requestObject(http.MethodPut, key, ".bin", content)
	if status >= http.StatusMultipleChoices {
		s.t.Fatalf("PUT of the object for %q: status %d", key, status)
	}
}
