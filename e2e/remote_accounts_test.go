//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestAStoreThatRefusesTheNonceWorks(t *testing.T) {
	t.Parallel()
	for status, code := range map[int]string{400: "InvalidArgument", 403: "SignatureDoesNotMatch", 501: "NotImplemented"} {
		s := startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if !r.URL.Query().Has("x-id") {
				server.ServeHTTP(w, r)
				return
			}
			w.WriteHeader(status)
			_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
		})
		newMachine(t, s.url).sh("! fcache get k; fcache set k v; fcache incr n").want(0, "1\n")
		newMachine(t, s.url).sh("fcache get k; fcache incr n").want(0, "v2\n")
	}
}

func TestAProfileInTheURLComesBeforeTheJobsOwnAccount(t *testing.T) {
	t.Parallel()
	s := startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if signature := r.Header.Get("Authorization"); !strings.Contains(signature, "=CACHE/") || !strings.Contains(signature, "/eu-north-1/") {
			t.Error("a request is signed as", signature)
		}
		server.ServeHTTP(w, r)
	})
	jobsOwn := serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the job's own endpoint is asked") }))
	b := newMachine(t, "s3://bucket/team?profile=cache")
	b.write("config", "[profile cache]\nregion = eu-north-1\nendpoint_url = "+s.origin+"\naws_access_key_id = CACHE\naws_secret_access_key = s\n")
	b = b.with("AWS_CONFIG_FILE="+b.path("config"), "AWS_REGION=us-west-2", "AWS_ENDPOINT_URL="+jobsOwn)
	b.fcache("incr", "n").want(0, "1\n")
	b.with("FCACHE_REMOTE=s3://bucket/team?profile=absent").fcache("incr", "n").wantMessage(2, "", "option profile")
}

func TestExtraHeadersGoOnlyToTheServer(t *testing.T) {
	t.Parallel()
	elsewhere := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Gate") != "" {
			t.Error("a header follows a redirect to another server")
		}
		http.NotFound(w, r)
	}))
	gate := func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Header.Get("X-Gate") != "open: sesame" || r.Header.Get("X-Team") != "a" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		server.ServeHTTP(w, r)
	}
	const headers = "FCACHE_REMOTE_HEADERS=x-gate: open: sesame\r\n\r\n  X-Team:a\n"
	for _, s := range []*objectServer{startS3(t), startLighttpd(t)} {
		newMachine(t, s.behindProxy(gate).url).with(headers).fcache("incr", "n").want(0, "1\n")
	}
	moved := serve(t, http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect))
	newMachine(t, moved+"/cache").with(headers).fcache("get", "k").want(1, "")

	for bad, fault := range map[string]string{"A: b\nsesame": "line 2", "a b: sesame": "Name: value", "A: ses\x01ame": "control", "if-match: sesame": "If-Match"} {
		o := newMachine(t, moved+"/cache").with("FCACHE_REMOTE_HEADERS="+bad).fcache("incr", "n")
		o.wantMessage(2, "", fault)
		if strings.Contains(o.stderr, "ses") {
			t.Error("a header is shown:", o)
		}
	}
}
