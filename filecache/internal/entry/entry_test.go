package entry

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func FuzzHeader(f *testing.F) {
	f.Add((&Header{Key: "k", Written: 1, TTL: time.Hour, ValueSize: 3, AttachmentSize: 1, Command: "ls", Scope: "s"}).Append(nil))
	f.Add([]byte(magic))
	f.Fuzz(func(t *testing.T, data []byte) {
		h, err := Parse(data)
		if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrNewer) {
			t.Fatalf("unexpected error %v", err)
		}
		if err == nil && (!bytes.HasPrefix(data, h.Append(nil)) || h.BodySize() < 0) {
			t.Fatalf("accepted %+v, which is not what the bytes say", h)
		}
	})
}

func TestLargeBodyIsVerifiedInParts(t *testing.T) {
	body := make([]byte, 17<<20+3)
	_, _ = rand.NewChaCha8([32]byte{}).Read(body)
	h := Header{Key: "k", ValueSize: int64(len(body)), BodySum: Sum(0, body)}
	verify := func() error {
		path := filepath.Join(t.TempDir(), "entry")
		if err := os.WriteFile(path, append(h.Append(nil), body...), 0o600); err != nil {
			t.Fatal(err)
		}
		var f File
		if err := f.Open(path, 0); err != nil {
			t.Fatal(err)
		}
		defer f.Close()
		return f.Verify()
	}
	if err := verify(); err != nil {
		t.Fatal(err)
	}
	for _, at := range []int{0, len(body) / 2, len(body) - 1} {
		body[at] ^= 1
		if err := verify(); !errors.Is(err, ErrDamaged) {
			t.Errorf("byte %d changed: %v", at, err)
		}
		body[at] ^= 1
	}
}
