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

// Head describes an entry on the remote: its header, which even a bare value
// has there, then its writer's timeout, which is not every machine's.
type Head struct {
	entry.Header
	Timeout time.Duration
}

func parseHead(data []byte) (h Head, whole bool) {
	var err error
	var timeout [1]uint64
	if h.Header, err = entry.Parse(data); err != nil || !rows.Read(data[h.Size():], timeout[:]) {
		return h, false
	}
	h.Timeout = time.Duration(timeout[0])
	return h, h.Written != 0 && h.Timeout > 0
}

// Lifetime returns the one that its writer gave the entry.
func (h *Head) Lifetime() time.Duration { return cmp.Or(h.TTL, h.Timeout) }

// File describes the entry as if it had one here. It cannot be read from.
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
	b := Blob{Head: rows.Append(u.Head.Append(nil), uint64(u.Head.Timeout)), Body: u.Body, Size: u.Head.BodySize()}
	if u.KeepUntil != math.MaxInt64 {
		b.TTL = max(time.Duration(u.KeepUntil-now), time.Millisecond) // zero would be for ever
	}
	return b
}
