package remote

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"fcache/filecache"
)

func open(t *testing.T, url string, opts Options) *Client {
	t.Helper()
	client, err := OpenWith(url, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestOnlyAPrefixOfTheUsersOwnGoesIntoObjectNames(t *testing.T) {
	paths := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { paths <- r.URL.Path }))
	defer server.Close()
	const hashOfKey = "2c70e12b7a0646f92279f427c7b38e7334d8e5389cff167a1dc30e73f826b683"
	for prefix, want := range map[string]string{"": "", DefaultPrefix: "", "Team-1/": "_54eam-1_2f"} {
		if err := open(t, server.URL+"/cache", Options{Prefix: prefix}).Delete("key"); err != nil {
			t.Fatal(err)
		}
		if got := <-paths; got != "/cache/"+want+hashOfKey+".bin" {
			t.Errorf("the prefix %q gave %s", prefix, got)
		}
	}
}

func TestAnotherTokenMakesAnotherAddress(t *testing.T) {
	const url = "http://127.0.0.1/cache"
	if open(t, url, Options{Token: "old"}).Address() == open(t, url, Options{Token: "new"}).Address() {
		t.Error("the addresses are the same")
	}
}

// fullReader is a driver that reads a body as the real ones do.
type fullReader struct{ driver }

func (fullReader) Store(_ string, e filecache.RemoteEntry, _ *string) (bool, error) {
	_, err := io.ReadFull(e.Body, make([]byte, 100))
	return errors.Is(err, io.ErrUnexpectedEOF), nil
}

func TestABodyThatIsCutShortDoesNotPassForAShortOne(t *testing.T) {
	client := &Client{own: section{driver: fullReader{}}}
	for end, want := range map[error]bool{io.EOF: true, io.ErrUnexpectedEOF: false} {
		body := io.MultiReader(strings.NewReader("start"), iotest.ErrReader(end))
		if stored, _ := client.Store("key", filecache.RemoteEntry{Body: body}, nil); stored != want {
			t.Errorf("a body that ends with %v: stored is %v", end, stored)
		}
	}
}
