package entry

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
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

func sampleHeader(body []byte) Header {
	return Header{
		Key: "key", Command: "make", Scope: "ci", Written: 1, TTL: 2, Grace: 3, Cost: 4,
		ValueSize: int64(len(body)) - 1, AttachmentSize: 1, BodySum: Sum(0, body),
	}
}

func openContent(t *testing.T, content []byte, readAhead int64) *File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "entry")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	var f File
	if err := f.Open(path, readAhead); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return &f
}

func TestAHeaderIsLaidOutAsDocumented(t *testing.T) {
	h := Header{Key: "key", Command: "make", Scope: "ci", Written: 1, TTL: 2, Grace: 3, Cost: 4, ValueSize: 5, AttachmentSize: 6, BodySum: 7}
	const fixed = "894643001afeca0a" + "01000000" + "03000000" +
		"0100000000000000" + "0200000000000000" + "0300000000000000" + "0400000000000000" +
		"0500000000000000" + "0600000000000000" + "0400" + "0200" + "07000000"
	want, _ := hex.DecodeString(fixed)
	sum := crc32.ChecksumIEEE([]byte(string(want) + "keymakeci"))
	want = append(binary.LittleEndian.AppendUint32(want, sum), "keymakeci"...)

	if got := h.Append([]byte("before")); string(got) != "before"+string(want) {
		t.Errorf("got  %x\nwant %x", got[len("before"):], want)
	}
	if got, err := Parse(want); got != h || err != nil {
		t.Errorf("parsed as %+v, %v", got, err)
	}
}

func TestAHeaderWithImpossibleNumbersIsDamaged(t *testing.T) {
	for name, h := range map[string]Header{
		"no key":          {},
		"a negative ttl":  {Key: "k", TTL: -1},
		"a negative size": {Key: "k", ValueSize: 2, AttachmentSize: -1},
		"a huge size":     {Key: "k", ValueSize: math.MaxInt64},
		"a long scope":    {Key: "k", Scope: strings.Repeat("s", MaxLabel+1)},
	} {
		if _, err := Parse(h.Append(nil)); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTheBodyIsReadFromMemoryOrFromTheFile(t *testing.T) {
	body := bytes.Repeat([]byte("0123456789"), 20)
	h := sampleHeader(body)
	for kind, content := range map[string][]byte{"bare": body, "headed": append(h.Append(nil), body...)} {
		for _, readAhead := range []int64{0, 1000} {
			f := openContent(t, content, readAhead)
			read := make([]byte, 3)
			_, readErr := f.ReadAt(read, 191)
			var copied bytes.Buffer
			_, copyErr := f.CopyTo(&copied, 2, 190)
			err := errors.Join(readErr, copyErr, f.Verify())
			if err != nil || string(read) != "123" || !bytes.Equal(copied.Bytes(), body[2:192]) {
				t.Errorf("%s, reading %d ahead: read %q, copied %q, %v", kind, readAhead, read, &copied, err)
			}
			if _, err := f.ReadAt(read, 198); !errors.Is(err, ErrDamaged) {
				t.Errorf("%s, reading %d ahead: past the end, %v", kind, readAhead, err)
			}
		}
	}
}

func TestNoChangedOrCutFilePassesForAnEntry(t *testing.T) {
	body := []byte("body")
	h := sampleHeader(body)
	whole := append(h.Append(nil), body...)
	for i := range whole {
		changed := slices.Clone(whole)
		changed[i]++
		want := ErrDamaged
		if versionAt <= i && i < keySizeAt {
			want = ErrNewer
		}
		if err := openContent(t, changed, 0).Verify(); !errors.Is(err, want) {
			t.Errorf("byte %d changed: %v", i, err)
		}
		if err := openContent(t, whole[:i], 0).Fault; !errors.Is(err, ErrDamaged) {
			t.Errorf("cut to %d bytes: %v", i, err)
		}
	}
}

func TestSixBytesOfTheMagicNumberMakeAFileHeaded(t *testing.T) {
	if !LooksHeaded([]byte("xx"+magic[2:])) || LooksHeaded([]byte("xxx"+magic[3:])) {
		t.Error("the bound is elsewhere")
	}
}

func TestAFolderIsNoEntry(t *testing.T) {
	var f File
	if err := f.Open(t.TempDir(), 0); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}

func TestALargeBodyIsVerifiedInSections(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3)) // so that there are three sections on any machine
	body := make([]byte, 17<<20+3)
	_, _ = rand.NewChaCha8([32]byte{}).Read(body)
	h := sampleHeader(body)
	verify := func() error { return openContent(t, append(h.Append(nil), body...), 0).Verify() }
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

func TestADetachedEntryOutlivesItsFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("only Linux detaches entries")
	}
	tempDir := t.TempDir()
	for _, size := range []int{10, 100_000} {
		body := bytes.Repeat([]byte("v"), size)
		header := sampleHeader(body)
		f := openContent(t, append(header.Append(nil), body...), 4096)
		path := f.file.Path()
		t.Setenv("TMPDIR", tempDir)
		if err := errors.Join(f.Detach(), os.Truncate(path, 0), f.Verify()); err != nil {
			t.Fatalf("%d bytes: %v", size, err)
		}
		var got bytes.Buffer
		_, err := f.CopyTo(&got, 0, int64(size))
		if err != nil || !bytes.Equal(got.Bytes(), body) {
			t.Errorf("read %d of %d bytes: %v", got.Len(), size, err)
		}
		if left, err := os.ReadDir(tempDir); len(left) > 0 || err != nil {
			t.Errorf("the temp directory has %v, %v", left, err)
		}
	}
}

func TestAnAbsentTempDirectoryIsNotTakenForAnAbsentEntry(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("only Linux detaches entries")
	}
	f := openContent(t, make([]byte, 100_000), 4096)
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	if err := f.Detach(); err == nil || errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("got %v", err)
	}
}
