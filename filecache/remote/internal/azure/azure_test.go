package azure

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/object"
)

func setOnly(t *testing.T, variables ...string) {
	for _, name := range []string{"ACCOUNT", "KEY", "SAS_TOKEN", "SERVICE_ENDPOINT", "CONNECTION_STRING"} {
		t.Setenv("AZURE_STORAGE_"+name, "")
	}
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv("AZURE_STORAGE_"+name, value)
	}
}

func openAt(t *testing.T, handler http.HandlerFunc) *Container {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	c, err := Open("azblob://bucket/team?account=tests&endpoint="+server.URL, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestWhereTheAccountIsFound(t *testing.T) {
	for _, c := range []struct {
		query     string
		variables []string
		want      string // the end of the location, or a piece of the error
		hasKey    bool
	}{
		{"?account=a", nil, "https://a.blob.core.windows.net/c", false},
		{"", []string{"ACCOUNT=a", "KEY=a2V5"}, "https://a.blob.core.windows.net/c", true},
		{"?account=b", []string{"ACCOUNT=a", "KEY=a2V5"}, "https://b.blob.core.windows.net/c", false},
		{"", []string{"ACCOUNT=z", "CONNECTION_STRING=AccountName=a; accountkey=aw==;EndpointSuffix=core.chinacloudapi.cn;\r\n"}, "https://a.blob.core.chinacloudapi.cn/c", true},
		{"", []string{"CONNECTION_STRING=UseDevelopmentStorage=true"}, "http://127.0.0.1:10000/devstoreaccount1/c", true},
		{"", nil, "no storage account is named", false},
		{"?account=a.example/", nil, "only small letters", false},
		{"", []string{"CONNECTION_STRING=secret"}, "not of the form", false},
		{"", []string{"ACCOUNT=a", "KEY=secret!"}, "not in base64", false},
	} {
		setOnly(t, c.variables...)
		container, err := Open("azblob://c"+c.query, time.Second)
		if err != nil {
			if !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "secret") {
				t.Errorf("%v: %v", c, err)
			}
			continue
		}
		if container.url != c.want || (len(container.account.key) > 0) != c.hasKey {
			t.Errorf("%v: at %s, with a key of %d bytes", c, container.url, len(container.account.key))
		}
	}
}

func TestATokenIsAskedForOnce(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the stand-in for az is a shell script")
	}
	setOnly(t)
	dir := t.TempDir()
	const az = `#!/bin/sh
echo >>"$0.calls"
echo '{"accessToken": "token", "expires_on": 4102444800}'`
	if err := os.WriteFile(filepath.Join(dir, "az"), []byte(az), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	t.Setenv("AZURE_TOKEN_CREDENTIALS", "AzureCLICredential") // so that the library asks nothing else, such as instance metadata
	c := openAt(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer token" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	err := errors.Join(c.Delete("a"), c.Delete("b"))
	if calls, _ := os.ReadFile(filepath.Join(dir, "az.calls")); err != nil || len(calls) != 1 {
		t.Errorf("az has run %d times: %v", len(calls), err)
	}
}

func TestAListingGoesOnPastAnEmptyPage(t *testing.T) {
	setOnly(t, "KEY=a2V5")
	pages := map[string]string{
		"":  "<Blobs><Blob><Name>team/a</Name></Blob></Blobs><NextMarker>2</NextMarker>",
		"2": "<Blobs/><NextMarker>3</NextMarker>",
		"3": "<Blobs><Blob><Name>team/b</Name></Blob></Blobs><NextMarker/>",
	}
	c := openAt(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "\uFEFF<EnumerationResults>"+pages[r.URL.Query().Get("marker")]+"</EnumerationResults>")
	})
	var names []string
	err := c.List("", func(page []object.Listed) error {
		for _, o := range page {
			names = append(names, o.Name)
		}
		return nil
	})
	if err != nil || !slices.Equal(names, []string{"a", "b"}) {
		t.Error(names, err)
	}
}

func TestBlocksThatAnotherWriterHasDroppedAreNoOutage(t *testing.T) {
	setOnly(t, "KEY=a2V5")
	c := openAt(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Get("comp") == "block" {
			w.WriteHeader(http.StatusCreated)
			return
		}
		w.Header().Set("X-Ms-Error-Code", "InvalidBlockList")
		w.WriteHeader(http.StatusBadRequest)
	})
	put := func(condition object.Condition) error {
		return c.Put("o", object.Content{Rest: strings.NewReader("x")}, condition)
	}
	if err := put(object.Condition{}); !errors.Is(err, filecache.ErrNotOffered) {
		t.Error(err)
	}
	if err := put(object.Condition{Absent: true}); !errors.Is(err, object.ErrConflict) {
		t.Error(err)
	}
}
