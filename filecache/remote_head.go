package filecache

import (
	"cmp"
	"io"
	"math"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/words"
)

// remoteHead is a RemoteEntry's Head: the entry's header, then its writer's
// timeout, which is not every machine's.
type remoteHead struct {
	entry.Header
	timeout time.Duration
}

func parseHead(data []byte) (h remoteHead, whole bool) {
	var err error
	var timeout [1]uint64
	if h.Header, err = entry.Parse(data); err != nil || !words.Read(data[h.Size():], timeout[:]) {
		return h, false
	}
	h.timeout = time.Duration(timeout[0])
	return h, h.Written != 0 && h.timeout > 0
}

// lifetime is the one that its writer gave the entry.
func (h *remoteHead) lifetime() time.Duration { return cmp.Or(h.TTL, h.timeout) }

// file describes the entry as if it had one here.
func (h *remoteHead) file() *entry.File {
	stat := osfs.Stat{Size: h.Size() + h.BodySize(), ModTime: h.Written, ChangeTime: h.Written}
	return &entry.File{Stat: stat, Header: h.Header, Headed: true}
}

// outbound returns a sealed value as the remote holds it: always with a header.
func (w *Writer) outbound() RemoteEntry {
	size := w.header.BodySize()
	e := RemoteEntry{
		Head: words.Append(w.header.Append(nil), uint64(w.c.opts.Timeout)),
		Body: io.NewSectionReader(w.file, w.size()-size, size),
	}
	if end := after(w.facts().Expires, w.header.Grace); end != math.MaxInt64 {
		e.TTL = max(time.Duration(end-w.c.now()), time.Millisecond)
	}
	return e
}
