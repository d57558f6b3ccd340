//go:build unix

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// This file has the servers of a firm: behind a caching proxy, or under a policy.

// behindNginxCache returns the same server, reached through an nginx that caches every
// answer for an hour, whatever the request or the answer says. settings are more directives.
func (s *objectServer) behindNginxCache(settings string) *objectServer {
	proxy := startNginxWith(s.t, `proxy_cache_path WORK/cache keys_zone=all:1m;
  server {
    listen 127.0.0.1:PORT;
    location / {
      proxy_pass `+s.origin+`; proxy_set_header Host $http_host;
      proxy_cache all; proxy_cache_valid 200 404 1h; proxy_ignore_headers Cache-Control; `+settings+`
    }
  }`)
	return &objectServer{t: s.t, url: strings.Replace(s.url, s.origin, proxy.origin, 1), origin: proxy.origin, name: s.name}
}

const (
	// ignoringQueries makes nginx's cache key like that of CloudFront's default policy.
	ignoringQueries = "proxy_cache_key $uri;"
	admittingHits   = "add_header X-Cache-Status $upstream_cache_status always;"
)

func startApache(t testing.TB) *objectServer {
	return startWebServer(t, `ServerName 127.0.0.1
Listen 127.0.0.1:PORT
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule dav_module /usr/lib/apache2/modules/mod_dav.so
LoadModule dav_fs_module /usr/lib/apache2/modules/mod_dav_fs.so
User nobody
Group nogroup
PidFile WORK/pid
ErrorLog WORK/errors
DavLockDB WORK/root/locks
DocumentRoot WORK/root
<Directory WORK/root>
  Dav On
</Directory>
`, "/usr/sbin/apache2", "-X", "-d", ".", "-f", "conf")
}

// A policy decides whether a bucket denies a request. exists says whether the request's object is there.
type policy func(r *http.Request, exists bool) (denied bool)

func isListing(r *http.Request) bool { return r.URL.Query().Has("list-type") }

// createsObject is true of a PUT, and of the last request of a multipart upload.
func createsObject(r *http.Request) bool {
	inUpload := r.URL.Query().Has("uploadId")
	return (r.Method == http.MethodPut && !inUpload) || (r.Method == http.MethodPost && inUpload)
}

// withoutListBucket is as Amazon S3 has it: a caller who may not list is not told that a key is absent.
func withoutListBucket(r *http.Request, exists bool) bool {
	return r.Method == http.MethodGet && (isListing(r) || !exists)
}

func withoutDeletes(r *http.Request, _ bool) bool { return r.Method == http.MethodDelete }

// writeOnce denies any change to an object that exists.
func writeOnce(r *http.Request, exists bool) bool {
	return r.Method == http.MethodDelete || (createsObject(r) && exists)
}

// demandingIfNoneMatch is how AWS's manual forbids overwrites, with the condition key s3:if-none-match.
func demandingIfNoneMatch(r *http.Request, _ bool) bool {
	return createsObject(r) && r.Header.Get("If-None-Match") == ""
}

// demandingACondition lets a write have either header.
func demandingACondition(r *http.Request, exists bool) bool {
	return demandingIfNoneMatch(r, exists) && r.Header.Get("If-Match") == ""
}

func onlyReads(r *http.Request, _ bool) bool { return r.Method != http.MethodGet }

// under returns the same server, but it answers as S3 does to each request that one of the policies denies.
func (s *objectServer) under(policies ...policy) *objectServer {
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		head := httptest.NewRecorder()
		server.ServeHTTP(head, httptest.NewRequest(http.MethodHead, r.URL.EscapedPath(), nil))
		exists := head.Code == http.StatusOK
		for _, denies := range policies {
			if denies(r, exists) {
				answerAsS3(w, r, http.StatusForbidden, "AccessDenied")
				return
			}
		}
		server.ServeHTTP(w, r)
	})
}

// answerAsS3 reads the request first, or a large one could meet a closed connection in place of the answer.
func answerAsS3(w http.ResponseWriter, r *http.Request, status int, code string) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
}

// answeringConditionsWith returns the same server, but it gives this answer to every conditional write.
func (s *objectServer) answeringConditionsWith(status int, code string) *objectServer {
	return s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" {
			answerAsS3(w, r, status, code)
			return
		}
		server.ServeHTTP(w, r)
	})
}

// startLikeBazelRemote returns the URL of a server that answers as bazel-remote's source says that it does.
func startLikeBazelRemote(t testing.TB) string {
	return serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Error(w, "resource name must be a SHA256 hash in hex, got '"+r.URL.Path+"'", http.StatusBadRequest)
	}))
}
