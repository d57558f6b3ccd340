package filecache

import (
	"errors"
	"fmt"
	"io"

	"fcache/filecache/internal/transfer"
)

// ExportOptions say what Export writes.
type ExportOptions struct {
	Prefix string
	// Object writes one {"key": "value"} object. That form has no place for ages or
	// lifetimes, and an entry that is not UTF-8 is an error.
	Object     bool
	AlsoRemote bool // fetch and add the entries that only the Remote has
}

// Export writes the fresh entries as JSON Lines, sorted by key, losing nothing;
// docs/reference/format.md has the fields. It goes on past an entry that it cannot
// export, and returns the errors of all such entries joined.
func (c *Cache) Export(w io.Writer, opts ExportOptions) error {
	if err := unlessAbsent(c.dir.Trust()); err != nil {
		return err
	}
	list, listErr := c.List(ListOptions{Prefix: opts.Prefix, AlsoRemote: opts.AlsoRemote})
	faults := []error{listErr}
	out := transfer.NewEncoder(w)
	write := func(r *Reader) error {
		if opts.Object {
			return out.Member(r.loc.key, r.remaining(), r.readAll)
		}
		return out.EntryLine(transferEntry(r))
	}
	for i, info := range list {
		if err := c.exportEntry(info, write); err != nil {
			faults = append(faults, err)
		}
		if err := out.Err(); err != nil { // w has failed, so there is no use in going on
			return err
		}
		c.progress(i+1, len(list))
	}
	if opts.Object {
		out.EndObject()
	}
	faults = append(faults, out.Flush())
	return errors.Join(faults...)
}

// exportEntry opens a listed entry for write. It passes over an entry that has gone
// or expired since it was listed, and warns of a damaged one.
func (c *Cache) exportEntry(info Info, write func(*Reader) error) error {
	r, err := c.openListed(info)
	if errors.Is(err, ErrDamaged) {
		c.warn(fmt.Errorf("left out %q: %w", info.Key, errors.Unwrap(err)))
	}
	if err != nil {
		return unlessMiss(err)
	}
	defer r.Close()
	return write(r)
}

// openListed opens an entry that List returned. For a local entry it avoids Open,
// after which every exported key would count as touched.
func (c *Cache) openListed(info Info) (*Reader, error) {
	onlyOnRemote := info.Path == ""
	if _, isPiece := ownerOf(info.Key); isPiece && onlyOnRemote {
		c.fetchListedPiece(info)
	}
	if onlyOnRemote {
		return c.Open(info.Key, Peek())
	}
	loc, err := c.locate(info.Key)
	if err != nil {
		return nil, err
	}
	return c.openLocalWithoutLock(loc, readOptions{})
}

// transferEntry returns an open entry as an export holds it.
func transferEntry(r *Reader) transfer.Entry {
	info := r.Info()
	header := &r.file.Header
	return transfer.Entry{
		Key:            info.Key,
		ValueSize:      header.ValueSize,
		AttachmentSize: header.AttachmentSize,
		Body:           r.body(),
		Written:        info.Written,
		Expires:        info.Expires,
		TTL:            header.TTL,
		Command:        header.Command,
		Scope:          header.Scope,
		Grace:          header.Grace,
		Cost:           header.Cost,
	}
}
