package gcs

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/google"

	"fcache/filecache/remote/internal/address"
	"fcache/filecache/remote/internal/web"
)

const form address.Form = "gs://BUCKET[/PATH][?endpoint=URL], and give credentials as to Google's own libraries"

// Open parses the URL. It does not yet look for credentials.
func Open(rawURL string, timeout time.Duration) (*Bucket, error) {
	u, prefix, err := form.ParseBucket(rawURL)
	if err != nil {
		return nil, err
	}
	ownEndpoint := u.Take("endpoint")
	emulator := emulatorURL()
	endpoint, err := address.ParseEndpoint(cmp.Or(ownEndpoint, emulator, "https://storage.googleapis.com"))
	if err != nil {
		return nil, err
	}
	tlsConfig, err := u.TakeTLSLast("", "endpoint")
	if err != nil {
		return nil, err
	}

	b := &Bucket{
		Client:   web.NewClient("gs://"+u.Hosts, timeout, tlsConfig),
		endpoint: strings.TrimSuffix(endpoint.String(), "/storage/v1"),
		name:     u.Hosts,
		prefix:   prefix,
	}
	// Google takes one write a second to each object, and throttles the rest. The tries must span more than that.
	b.FirstDelay = 400 * time.Millisecond
	b.Authorize = authorizer(timeout)
	if ownEndpoint == "" && emulator != "" { // Google's libraries too send an emulator no credentials
		b.Authorize = func(*http.Request, []byte) error { return nil }
	}
	return b, nil
}

func emulatorURL() string {
	host := strings.TrimSpace(os.Getenv("STORAGE_EMULATOR_HOST"))
	if host == "" || strings.Contains(host, "://") {
		return host
	}
	return "http://" + host
}

// authorizer returns what adds a token of Google's Application Default Credentials to a request.
func authorizer(timeout time.Duration) func(*http.Request, []byte) error {
	const scope = "https://www.googleapis.com/auth/devstorage.read_write"
	const advice = "set GOOGLE_APPLICATION_CREDENTIALS, or run gcloud auth application-default login"
	ctx := context.WithValue(context.Background(), oauth2.HTTPClient, &http.Client{Timeout: 5 * timeout})
	find := sync.OnceValues(func() (*google.Credentials, error) { return google.FindDefaultCredentials(ctx, scope) })

	// The library's errors are not passed on, since they may quote a key's file or a token server's answer.
	return func(r *http.Request, _ []byte) error {
		credentials, err := find()
		if err != nil {
			return errors.New("no credentials: none are found, or their file cannot be read; " + advice)
		}
		token, err := credentials.TokenSource.Token()
		if err != nil {
			return errors.New("no credentials: those that are found give no token; " + advice)
		}
		token.SetAuthHeader(r)
		return nil
	}
}
