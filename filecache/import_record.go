package filecache

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"fcache/filecache/internal/entry"
	"fcache/internal/jsontext"
)

// imported is an entry on its way in.
type imported struct {
	header  entry.Header // Written is zero if the input gave no date
	expires time.Time
	body    io.Reader
}

func stringBody(parts ...string) io.Reader { return strings.NewReader(strings.Join(parts, "")) }

func (im *importer) record(members []jsontext.Member) error {
	f := jsontext.NewFields(members)
	e := imported{header: entry.Header{Key: f.Required("key", jsontext.Text)}}
	h := &e.header
	if size, inPieces := f.Int("value_size"); inPieces {
		h.ValueSize = size
		if h.AttachmentSize, _ = f.Int("attachment_size"); min(h.ValueSize, h.AttachmentSize, h.BodySize()) < 0 {
			f.Fail("value_size", errors.New("is out of range"))
		}
		e.body = &pieceReader{im: im, key: h.Key, size: h.BodySize()}
	} else {
		value := f.Required("value", jsontext.Value)
		attachment, _ := f.Bytes("attachment", jsontext.Text)
		h.ValueSize, h.AttachmentSize, e.body = int64(len(value)), int64(len(attachment)), stringBody(value, attachment)
	}
	if h.AttachmentSize > 0 {
		h.Command, _ = f.Bytes("command", jsontext.Text)
		h.Scope, _ = f.Bytes("scope", jsontext.Text)
		h.Grace, h.Cost = f.Duration("grace"), f.Duration("cost")
	}
	h.TTL, e.expires = f.Duration("ttl"), f.Time("expires_at")
	if written := f.Time("written_at"); !written.IsZero() {
		if h.Written = written.UnixNano(); h.Written == 0 {
			h.Written = -1 // zero means undated
		}
	} else if h.TTL == 0 && !e.expires.IsZero() {
		h.TTL = max(e.expires.Sub(time.Unix(0, im.c.now())), 1)
	}
	if !e.expires.IsZero() {
		h.Written = cmp.Or(h.Written, im.c.now())
		im.c.shorten(h, e.expires.Sub(time.Unix(0, h.Written)))
	}
	if err := f.Err(); err != nil {
		return err
	}
	return im.store(e)
}

func (im *importer) store(e imported) error {
	c, h := im.c, &e.header
	if err := checkKey(h.Key); err != nil {
		return err
	}
	defer func() { c.progress(int(im.report.Stored+im.report.Skipped), 0) }()
	if wanted := strings.HasPrefix(h.Key, im.opts.Prefix); !wanted || c.opts.Disable || e.lapsed(c.now()) {
		if wanted {
			im.report.Skipped++
		}
		_, err := io.Copy(io.Discard, e.body)
		return err
	}
	w, err := c.create(h.Key, *h, h.AttachmentSize > 0)
	if err != nil {
		return err
	}
	defer w.Close()
	if err := w.copyBody(h, e.body); err != nil {
		return err
	}
	if err := w.seal(); err != nil {
		return err
	}
	return c.locked(w.at, func() error { return im.commit(w, h.Written) })
}

// lapsed is false for an entry that only this cache's timeout would expire: that can be changed.
func (e *imported) lapsed(now int64) bool {
	h := &e.header
	return !e.expires.IsZero() && e.expires.UnixNano() <= now ||
		h.Written > now+maxSkew ||
		h.Written != 0 && h.TTL != 0 && after(h.Written, h.TTL) <= now
}

// commit stores an entry unless there is a newer one. written is zero if it is undated.
func (im *importer) commit(w *Writer, written int64) error {
	c := im.c
	unlessNewer := func(old *Reader) (*Writer, error) {
		if old != nil && written != 0 && old.life.written > written {
			return nil, ErrExists
		}
		return w, nil
	}
	old, _ := c.read(w.at, w.at.path, readOptions{})
	closeIfOpen(old)
	_, err := unlessNewer(old)
	if err == nil && im.opts.AlsoRemote {
		old, err = c.updateRemote(w.at, unlessNewer)
		closeIfOpen(old)
	} else if err == nil {
		err = c.rename(w)
	}
	if errors.Is(err, ErrExists) {
		im.report.Skipped++
		return nil
	}
	if err == nil {
		im.report.Stored++
	}
	return err
}

// pieceReader reads the body of a large entry from the lines after its record.
type pieceReader struct {
	im           *importer
	key          string
	offset, size int64
	piece        string
}

func (r *pieceReader) Read(p []byte) (int, error) {
	if r.piece == "" {
		if r.offset == r.size {
			return 0, io.EOF
		}
		if err := r.advance(); err != nil {
			return 0, fmt.Errorf("the piece of %q at offset %d is missing or bad: %w", r.key, r.offset, err)
		}
	}
	n := copy(p, r.piece)
	r.piece = r.piece[n:]
	return n, nil
}

func (r *pieceReader) advance() error {
	if r.im.listed {
		r.im.in.Skip(',')
	}
	if _, err := r.im.next(); err != nil {
		return err
	}
	members, err := r.im.in.Object(maxFields)
	if err != nil {
		return err
	}
	f := jsontext.NewFields(members)
	key, data := f.Required("key", jsontext.Text), f.Required("data", jsontext.Text)
	offset, _ := f.Int("offset")
	if err := f.Err(); err != nil {
		return err
	}
	if key != r.key || offset != r.offset || data == "" || int64(len(data)) > r.size-r.offset {
		return errors.New("this line holds another")
	}
	r.piece, r.offset = data, r.offset+int64(len(data))
	return nil
}
