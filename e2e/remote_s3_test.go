//go:build unix

package e2e

import (
	"crypto/tls"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"fcache/filecache"
)

// confined returns a box whose requests to any host but loopback go to a proxy of the test's own.
// The proxy passes none of them on, and fails the test.
func confined(b *box) *box {
	proxy := serve(b.t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		b.t.Errorf("a request was meant for %s", r.Host)
		w.WriteHeader(http.StatusTeapot)
	}))
	return b.with("HTTPS_PROXY="+proxy, "HTTP_PROXY="+proxy)
}

// withoutKeys returns a box that has no AWS credentials in its variables, and this config file.
func withoutKeys(b *box, config string) *box {
	b.write("aws-config", config)
	return b.with("AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY=", "AWS_CONFIG_FILE="+b.path("aws-config"))
}

// overTLS returns the origin of a proxy in front of the server, which has this certificate.
func (s *objectServer) overTLS(certificate string) (origin string) {
	pair, err := tls.LoadX509KeyPair(certificate, certificate)
	check(s.t, err)
	target, err := url.Parse(s.origin)
	check(s.t, err)
	server := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(target))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	s.t.Cleanup(server.Close)
	return server.URL
}

func TestAProfilesEndpointAndAuthorityAreHonoured(t *testing.T) {
	t.Parallel()
	s := startS3(t)
	certificate := newCertificate(t, "127.0.0.1")
	b := withoutKeys(confined(newMachine(t, "s3://bucket/team")), `[profile firm]
services = private
ca_bundle = `+certificate+`
[profile misspelt]
services = privat
[services private]
s3 =
  endpoint_url = `+s.overTLS(certificate)+"\n")
	// The SDK merges a profile's sections from the two files.
	b.write("aws-credentials", "[firm]\naws_access_key_id = FILE\naws_secret_access_key = s\n")
	b.with("AWS_PROFILE=firm", "AWS_SHARED_CREDENTIALS_FILE=aws-credentials").fcache("set", "k", "v").want(0, "")
	newMachine(t, s.url).fcache("get", "k").want(0, "v")
	b.with("AWS_PROFILE=misspelt").fcache("set", "k", "v").wantMessage(0, "", "no section [services privat]")
}

func TestAddressingChoosesWhereTheBucketIsNamed(t *testing.T) {
	t.Parallel()
	s := startS3(t)
	for style, host := range map[string]string{"virtual": "bucket.store.test", "path": "store.test"} {
		// The name store.test is never looked up: the requests go to this proxy.
		proxy := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
			if r.Host != host {
				t.Errorf("with addressing=%s, the host is %s", style, r.Host)
			}
			if style == "virtual" {
				r.URL.Path = "/bucket" + r.URL.Path
			}
			server.ServeHTTP(w, r)
		})
		b := confined(newMachine(t, "s3://bucket/team?endpoint=http://store.test&addressing="+style)).with("HTTP_PROXY=" + proxy.origin)
		b.fcache("set", "k", style).want(0, "")
		newMachine(t, s.url).fcache("get", "k").want(0, style)
	}
}

func TestAnAnonymousReaderNeedsNoCredentialsAndNeverWrites(t *testing.T) {
	t.Parallel()
	s := startS3(t)
	newMachine(t, s.url).fcache("set", "k", "v").want(0, "")
	public := s.behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method != http.MethodGet || r.Header.Get("Authorization") != "" {
			t.Errorf("%s, with the header %v", r.Method, r.Header)
		}
		server.ServeHTTP(w, r)
	})
	url := public.url + "&anonymous=true"
	withProcess := withoutKeys(newMachine(t, url), "[default]\ncredential_process = echo >>tally\n")
	for _, b := range []*box{newMachine(t, url), withProcess} {
		b.sh("fcache get k; fcache set k mine; fcache touch k; fcache remove k; fcache run -- echo; fcache get k").want(0, "v\nv")
		b.fcache("incr", "n").wantMessage(2, "", "read-only")
		b.wantRuns(0)
	}

	// The library, and its driver used alone, write nothing either.
	client := openDriver(t, url, "", lacks{})
	cache := newBox(t).openCache(filecache.Options{Remote: client.Client, Warn: func(err error) { t.Error(err) }})
	check(t, cache.Set("k", []byte("mine")))
	_, err := client.Store("k", remoteEntry("head", "body"), nil)
	client.wantRefusal("a write", err)
	client.wantRefusal("a delete", client.Delete("k"))
}

// promptingProfile has a credential_process that prompts on stderr and stdin, and then on /dev/tty.
const promptingProfile = `[default]
credential_process = printf 'user? ' >&2 && read a && printf 'code? ' >/dev/tty && read b </dev/tty && ` +
	`printf '{"Version":1,"AccessKeyId":"%s","SecretAccessKey":"s"}' $a$b
`

func TestACredentialProcessMayPrompt(t *testing.T) {
	t.Parallel()
	s := startS3(t).behindProxy(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if signature := r.Header.Get("Authorization"); !strings.Contains(signature, "=ME123/") {
			t.Errorf("the signature is %s", signature)
		}
		server.ServeHTTP(w, r)
	})
	b := withoutKeys(newMachine(t, s.url), promptingProfile)
	term := b.onTerminal("bash", "-c", "echo piped | fcache set k 2>errors")
	term.waitFor("user? ")
	term.press("ME\n")
	term.waitFor("code? ")
	term.press("123\n")
	term.finish().wantSuccess()
	b.sh("cat errors; fcache get k").want(0, "piped\n")

	// With no terminal it fails at once, and takes nothing of fcache's own input.
	b.sh("echo ME | fcache set k; fcache get k").wantMessage(0, "ME\n", "credential_process failed")
}

func TestCtrlCOnATerminalStillFreesTheLeaseOnS3(t *testing.T) {
	t.Parallel()
	s := startS3(t)
	b := newMachine(t, s.url)
	term := b.onTerminal("fcache", runArgs("echo >>tally; "+waitAtGate, "--key", "k")...)
	b.waitForLines("tally", 1)
	term.press(ctrlC)
	term.finish()
	leases := s.listObjects()
	if len(leases) != 1 {
		t.Fatalf("want only a lease, got %v", leases)
	}
	b.waitUntil("the lease has no holder", func() bool {
		_, line := s.request(http.MethodGet, "/bucket/"+leases[0], nil)
		return strings.HasPrefix(string(line), "- ")
	})
}

// TestTheManualsLifecycleCommandKeepsOtherRules gives the example a stand-in for aws, which keeps the rules in a file.
func TestTheManualsLifecycleCommandKeepsOtherRules(t *testing.T) {
	t.Parallel()
	need(t, "jq")
	b := newBox(t)
	b.write("aws", `#!/bin/sh
case $2 in
get-*) [ -e rules ] && exec cat rules; echo "An error occurred ($ERROR)" >&2; exit 254 ;;
put-*) printf '%s' "$6" >rules ;;
esac
`)
	addRule := func(errorCode string) outcome {
		script := "PATH=$PWD:$PATH\n" + example(t, guide, "put-bucket-lifecycle-configuration")
		return b.with("ERROR="+errorCode).command("sh", "-c", script).start().wait()
	}
	const listRules = "jq -r '.Rules[].ID' rules"
	if o := addRule("AccessDenied"); o.code == 0 || b.sh("test -e rules").code == 0 {
		t.Errorf("rules that could not be read were replaced: %v", o)
	}
	addRule("NoSuchLifecycleConfiguration").want(0, "")
	b.sh(listRules).want(0, "fcache\n")
	b.write("rules", `{"Rules": [{"ID": "logs"}]}`)
	for range 2 {
		addRule("").want(0, "")
		b.sh(listRules).want(0, "logs\nfcache\n")
	}
}
