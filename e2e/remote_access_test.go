//go:build unix

package e2e

import (
	"crypto/tls"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

func TestARefusalIsNamedAndHoldsNoSecret(t *testing.T) {
	t.Parallel()
	answering := func(status int, contentType, body string) string {
		return serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", contentType)
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		}))
	}
	denyingReads := startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodGet && !strings.Contains(r.URL.Path, "probe") {
			http.Error(w, "<Error><Code>AccessDenied</Code><Message>hunter2</Message></Error>", http.StatusForbidden)
			return
		}
		server.ServeHTTP(w, r)
	})
	withPassword := func(origin string) string { return strings.Replace(origin, "://", "://me:hunter2@", 1) + "/c" }
	// The secret "hunter2" is in the token, and also in the URL or the server's answer.
	for _, c := range []struct{ message, url string }{
		{"NoSuchBucket", strings.Replace(startS3(t).url, "bucket", "bukket", 1)},
		{"s3:ListBucket", "s3://bucket?endpoint=" + denyingReads.origin},
		{"check the secret key", "s3://b?endpoint=" + answering(403, "text/xml", "<Error><Code>SignatureDoesNotMatch</Code><Message>hunter2</Message></Error>")},
		{"is the endpoint right?", "s3://b?endpoint=" + answering(404, "text/plain", "hunter2")},
		{"as to AWS's own tools", "s3://key:hunter2@b?endpoint=" + startS3(t).origin},
		{"unknown option", "s3://b?secret=hunter2&endpoint=" + startS3(t).origin},
		{"401 Unauthorized", withPassword(answering(401, "text/plain", "hunter2"))},
		{"a web page", withPassword(answering(200, "text/html", "<html>Log in, hunter2"))},
		{"refused", withPassword("http://127.0.0.1:" + freePort(t))},
		{"needs https://", withPassword("http://127.0.0.1:"+freePort(t)) + "?ca=" + newCertificate(t, "127.0.0.1")},
		{"percent-encoded", "http://me:hunter2/x@127.0.0.1:" + freePort(t)},
	} {
		b := newMachine(t, c.url).with("FCACHE_REMOTE_TOKEN=hunter2")
		o := b.fcache("run", "--", "sh", "-c", "ps -o args= -p $PPID --ppid $PPID >seen")
		o.wantMessage(0, "", c.message)
		// No secret may be in an argument list, a message, the settings or the cache.
		b.write("said", o.stderr+b.fcache("config").output())
		b.sh("mkdir -p $FCACHE_DIR; grep -r -e hunter2 -e "+awsSecret+" . $FCACHE_DIR").want(1, "")
	}
}

func TestATokenReachesItsOwnServerAlone(t *testing.T) {
	t.Parallel()
	s := startLighttpd(t)
	guarded := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		user, password, _ := r.BasicAuth()
		hasPassword := user == "me" && password == "p^ss word"
		hasToken := r.Header.Get("Authorization") == "Bearer open"
		if hasPassword || hasToken {
			server.ServeHTTP(w, r)
		} else {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	b := newMachine(t, guarded.url)
	b.fcache("set", "k", "v").wantMessage(0, "", "FCACHE_REMOTE_TOKEN")
	b.with("FCACHE_REMOTE_TOKEN=open\n").fcache("set", "k", "v").want(0, "") // The remote is skipped only for the credentials that it refused.
	newMachine(t, strings.Replace(guarded.url, "://", "://me:p^ss word@", 1)).fcache("get", "k").want(0, "v")

	var leaked atomic.Bool
	elsewhere := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Header.Get("Authorization") != "" || r.Method != http.MethodGet {
			leaked.Store(true)
		}
		server.ServeHTTP(w, r)
	})
	for _, status := range []int{http.StatusFound, http.StatusTemporaryRedirect} {
		redirecting := s.behindProxy(func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
			http.Redirect(w, r, elsewhere.origin+r.URL.Path, status)
		})
		b = newMachine(t, redirecting.url).with("FCACHE_REMOTE_TOKEN=open")
		b.fcache("get", "k").want(0, "v")
		b.fcache("set", "k", "new").wantMessage(0, "", "give the URL that it leads to")
	}
	if leaked.Load() {
		t.Error("the token or a write went to another server")
	}
}

func TestHTTPSIsVerified(t *testing.T) {
	t.Parallel()
	file := newCertificate(t, "127.0.0.1")
	pair, err := tls.LoadX509KeyPair(file, file)
	check(t, err)
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	newMachine(t, server.URL+"/c").fcache("get", "k").wantMessage(1, "", "unknown authority")
	newMachine(t, server.URL+"/c?ca="+file).fcache("get", "k").want(1, "")
}

func TestS3CredentialsComeAsForAWSsOwnTools(t *testing.T) {
	t.Parallel()
	var lastSignature atomic.Pointer[string]
	s := startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		lastSignature.Store(new(r.Header.Get("Authorization")))
		server.ServeHTTP(w, r)
	})
	b := newMachine(t, s.url).with("AWS_CONFIG_FILE=config")
	b.write("config", `[profile file]
region = eu-west-3
aws_access_key_id = FILE
aws_secret_access_key = s
[profile process]
credential_process = echo '{"Version":1,"AccessKeyId":"PROCESS","SecretAccessKey":"s"}'
[profile broken]
credential_process = echo hunter2
`)
	keyless := b.with("AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY=")
	for _, c := range []struct {
		caller        *box
		keyID, region string
	}{
		{b.with("AWS_REGION=eu-north-1"), "TESTS", "eu-north-1"},
		{keyless.with("AWS_PROFILE=file"), "FILE", "eu-west-3"},
		{keyless.with("AWS_PROFILE=process"), "PROCESS", "us-east-1"},
	} {
		c.caller.fcache("get", "k").want(1, "")
		signature := *lastSignature.Load()
		if !strings.Contains(signature, "="+c.keyID+"/") || !strings.Contains(signature, "/"+c.region+"/s3/") {
			t.Errorf("%s; want the key %s and the region %s", signature, c.keyID, c.region)
		}
	}
	keyless.fcache("incr", "n").wantMessage(2, "", "no credentials")
	o := keyless.with("AWS_PROFILE=broken").fcache("incr", "n")
	o.wantMessage(2, "", "credential_process failed")
	if strings.Contains(o.stderr, "hunter2") {
		t.Error(o)
	}
}
