package saved

import (
	"bytes"
	"encoding/binary"
	"io"
	"math/rand/v2"

	"fcache/filecache"
	"fcache/filecache/memo/internal/record"
)

// magic starts the attachment of each of a saved folder's entries. No record of a command starts so.
const magic = "\xffsaved4\n"

// pieceID is random, so that no two saves ever write or remove the same piece.
type pieceID uint64

func newPieceID() pieceID { return pieceID(max(rand.Uint64(), 1)) }

// index is the entry by which a saved folder is found.
type index struct {
	// version is new with each save, and stays through renewals.
	version uint64
	base    pieceID // zero if the changes are the whole listing
	packs   []pack
	users   []user
	guards  []Guard
	// largestSave is the most bytes of new files that one save has brought.
	largestSave int64
	// changes and usage stay encoded until the listing is needed.
	changes, usage []byte

	info filecache.Info // of the entry that it was read from
}

type pack struct {
	id   pieceID
	size int64 // of its parts, before they were compressed
}

func (x *index) encode() []byte {
	le := binary.LittleEndian
	data := le.AppendUint64(nil, x.version)
	data = le.AppendUint64(data, uint64(x.base))
	data = appendCount(data, len(x.packs))
	for _, each := range x.packs {
		data = le.AppendUint64(data, uint64(each.id))
		data = binary.AppendVarint(data, each.size)
	}
	data = appendCount(data, len(x.users))
	for _, each := range x.users {
		data = record.AppendText(data, each.name)
		data = binary.AppendVarint(data, each.lastSeen)
	}
	data = appendCount(data, len(x.guards))
	for _, each := range x.guards {
		data = append(data, record.Join(each.Name, each.State)...)
	}
	data = binary.AppendVarint(data, x.largestSave)
	data = appendBytes(data, x.changes)
	return appendBytes(data, x.usage)
}

// decodeIndex returns nil for an entry that is nil or garbled.
func decodeIndex(entry *filecache.Reader) *index {
	if entry == nil {
		return nil
	}
	data, err := readCompressed(entry)
	if err != nil {
		return nil
	}
	d := decoder{data: data}
	x := &index{info: entry.Info()}
	x.version = d.fixed()
	x.base = pieceID(d.fixed())
	for left := d.count(); left > 0 && !d.isGarbled; left-- {
		x.packs = append(x.packs, pack{id: pieceID(d.fixed()), size: d.signed()})
	}
	for range d.number(mostUsers) {
		x.users = append(x.users, user{name: d.text(), lastSeen: d.signed()})
	}
	for left := d.count(); left > 0 && !d.isGarbled; left-- {
		x.guards = append(x.guards, Guard{Name: d.text(), State: d.text()})
	}
	x.largestSave = d.signed()
	x.changes = d.bytes()
	x.usage = d.bytes()
	if d.isGarbled {
		return nil
	}
	return x
}

// versionOf returns zero for no index.
func versionOf(x *index) uint64 {
	if x == nil {
		return 0
	}
	return x.version
}

// pieces returns none for no index.
func (x *index) pieces() (ids []pieceID) {
	if x == nil {
		return nil
	}
	if x.base != 0 {
		ids = append(ids, x.base)
	}
	for _, each := range x.packs {
		ids = append(ids, each.id)
	}
	return ids
}

func readCompressed(entry *filecache.Reader) ([]byte, error) {
	attachment := entry.Attachment()
	if attachment.Size() > maxListBytes {
		return nil, errGarbled
	}
	data := make([]byte, attachment.Size())
	if _, err := io.ReadFull(attachment, data); err != nil {
		return nil, err
	}
	compressed, hasMagic := bytes.CutPrefix(data, []byte(magic))
	plain, err := decompressor().DecodeAll(compressed, nil)
	if !hasMagic || err != nil {
		return nil, errGarbled
	}
	return plain, nil
}
