package gcs

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"fcache/filecache/remote/internal/object"
)

// These tests have what Google's documentation describes and its emulators do not do.

func openAt(t *testing.T, handler http.HandlerFunc) *Bucket {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	t.Setenv("STORAGE_EMULATOR_HOST", server.URL)
	b, err := Open("gs://bucket/team", time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestWhatTheServerHasNotKeptIsSentAgain(t *testing.T) {
	const mostKept = 3 << 20
	var kept []byte
	b := openAt(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			w.Header().Set("Location", "http://elsewhere.invalid/upload?upload_id=1")
			return
		}
		body, _ := io.ReadAll(r.Body)
		if !strings.HasPrefix(r.Header.Get("Content-Range"), fmt.Sprintf("bytes %d-%d/", len(kept), len(kept)+len(body)-1)) {
			t.Errorf("with %d bytes kept, it sends %s", len(kept), r.Header.Get("Content-Range"))
		}
		kept = append(kept, body[:min(len(body), mostKept)]...)
		if !strings.HasSuffix(r.Header.Get("Content-Range"), fmt.Sprint("/", len(kept))) {
			w.Header().Set("Range", fmt.Sprint("bytes=0-", len(kept)-1))
			w.WriteHeader(http.StatusPermanentRedirect)
		}
	})
	for _, size := range []int{object.MaxBuffered, object.MaxBuffered + 1, 2 * object.MaxBuffered} {
		kept = nil
		whole := bytes.Repeat([]byte("0123456"), size)[:size]
		err := b.Put("o", object.Content{Start: whole[:100], Rest: bytes.NewReader(whole[100:])}, object.Condition{})
		if err != nil || !bytes.Equal(kept, whole) {
			t.Errorf("of %d bytes, %d are kept: %v", size, len(kept), err)
		}
	}
}

func TestAWriteOutlastsTheLimitOfOneASecond(t *testing.T) {
	began := time.Now()
	b := openAt(t, func(w http.ResponseWriter, _ *http.Request) {
		if time.Since(began) < time.Second {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		w.WriteHeader(http.StatusPreconditionFailed)
	})
	if err := b.Put("o", object.Content{}, object.Condition{ETag: "7"}); !errors.Is(err, object.ErrConflict) {
		t.Error(err)
	}
}

func TestAListingGoesOnPastAnEmptyPage(t *testing.T) {
	pages := map[string]string{
		"":  `{"items": [{"name": "team/a"}], "nextPageToken": "2"}`,
		"2": `{"nextPageToken": "3"}`,
		"3": `{"items": [{"name": "team/b"}]}`,
	}
	b := openAt(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, pages[r.URL.Query().Get("pageToken")])
	})
	var names []string
	err := b.List("", func(page []object.Listed) error {
		for _, o := range page {
			names = append(names, o.Name)
		}
		return nil
	})
	if err != nil || !slices.Equal(names, []string{"a", "b"}) {
		t.Error(names, err)
	}
}

func TestAnAbsentBucketIsNoMiss(t *testing.T) {
	b := openAt(t, func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "The specified bucket does not exist.", http.StatusNotFound)
	})
	if _, err := b.Get("o", object.Whole); err == nil {
		t.Error("there is no error")
	}
}
