package sharing

import (
	"cmp"
	"io"
	"math"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/rows"
)

// Head describes an entry on the remote. There every entry has a header, even
// a value that is stored bare in the directory.
type Head struct {
	entry.Header
	// Timeout is that of the writer's cache, since machines may have different timeouts.
	Timeout time.Duration
}

// encode returns the header, followed by the timeout as one row.
func (h *Head) encode() []byte { return rows.Append(h.Append(nil), uint64(h.Timeout)) }

func parseHead(data []byte) (head Head, intact bool) {
	header, err := entry.Parse(data)
	if err != nil {
		return Head{}, false
	}
	var timeout [1]uint64
	if !rows.Read(data[header.Size():], timeout[:]) {
		return Head{}, false
	}
	head = Head{Header: header, Timeout: time.Duration(timeout[0])}
	return head, head.Written != 0 && head.Timeout > 0
}

// IsFresh reports whether an encoded head is intact, and within the lifetime that its writer gave it.
func IsFresh(data []byte, now time.Time) bool {
	head, intact := parseHead(data)
	return intact && now.Sub(time.Unix(0, head.Written)) < head.Lifetime()
}

// Lifetime returns how long the entry's writer meant it to live.
func (h *Head) Lifetime() time.Duration { return cmp.Or(h.TTL, h.Timeout) }

// File describes the entry as if it were a local file. The File cannot be read from.
func (h *Head) File() *entry.File {
	stat := osfs.Stat{Size: h.Size() + h.BodySize(), ModTime: h.Written, ChangeTime: h.Written}
	return &entry.File{Stat: stat, Header: h.Header, Headed: true}
}

// Upload is an entry on its way to the remote.
type Upload struct {
	Head      Head
	Body      io.Reader
	KeepUntil int64 // Unix nanoseconds; math.MaxInt64 for ever
}

func (u *Upload) blob(now int64) Blob {
	blob := Blob{Head: u.Head.encode(), Body: u.Body, Size: u.Head.BodySize()}
	if u.KeepUntil != math.MaxInt64 {
		blob.TTL = max(time.Duration(u.KeepUntil-now), time.Millisecond) // zero would mean for ever
	}
	return blob
}
