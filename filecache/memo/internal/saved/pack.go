package saved

import (
	"cmp"
	"encoding/binary"
	"io"
	"iter"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"fcache/filecache"
)

// A pack is a series of blocks. Each is compressed by itself, so that several processors can
// pack or unpack them. Small files share a block, and compress as well as in an archive.
const (
	blockSize = partSize
	// blockHeaderSize is for two numbers of 32 bits: the block's size, and the size of what follows.
	blockHeaderSize = 8
	// packSize is small enough that rewriting a pack which is half unused adds little to a save.
	packSize = 16 << 20
)

// packer writes a save's new pieces. Goroutines may share it. Only one of them at a time uses the cache, as a remote demands.
type packer struct {
	entries
	ttl time.Duration

	mu      sync.Mutex
	open    *filecache.Writer // nil between packs
	current pack
	offset  uint32 // in the open pack
	packs   []pack // those that have been closed
	written []pieceID
	// upload has the outcome of the commit that is under way, if there is one. Blocks are packed meanwhile.
	upload chan error

	// Only a commit changes these.
	stored        int64
	isAnyOnlyHere bool
}

// addBlock returns where the block starts.
func (p *packer) addBlock(plainSize int, encoded []byte) (location, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open == nil {
		if err := p.startPack(); err != nil {
			return location{}, err
		}
	}
	start := location{pack: p.current.id, block: p.offset}
	header := binary.LittleEndian.AppendUint32(nil, uint32(plainSize))
	header = binary.LittleEndian.AppendUint32(header, uint32(len(encoded)))
	_, _ = p.open.Write(header) // a Writer keeps its first error
	if _, err := p.open.Write(encoded); err != nil {
		return location{}, err
	}
	p.offset += uint32(len(header) + len(encoded))
	p.current.size += int64(plainSize)
	if p.current.size < packSize {
		return start, nil
	}
	return start, p.endPack()
}

func (p *packer) startPack() (err error) {
	p.current, p.offset = pack{id: newPieceID()}, uint32(len(magic))
	p.open, err = p.create(p.pieceKey(p.current.id), "", p.ttl)
	return err
}

// endPack starts the commit of the open pack, once the one before has ended.
func (p *packer) endPack() error {
	if err := p.awaitUpload(); err != nil {
		return err
	}
	w, size, upload := p.open, int64(p.offset), make(chan error, 1)
	p.open, p.upload = nil, upload
	p.packs = append(p.packs, p.current)
	p.written = append(p.written, p.current.id)
	go func() { upload <- p.commit(w, size) }()
	return nil
}

func (p *packer) commit(w *filecache.Writer, size int64) error {
	err := w.Commit()
	p.stored += size
	p.isAnyOnlyHere = p.isAnyOnlyHere || !w.IsOnRemote()
	return err
}

func (p *packer) awaitUpload() error {
	upload := p.upload
	if upload == nil {
		return nil
	}
	p.upload = nil
	return <-upload
}

// allPacks includes the open pack. It is for when no goroutine is adding blocks, as are the methods below.
func (p *packer) allPacks() []pack {
	if p.open == nil {
		return p.packs
	}
	return append(slices.Clip(p.packs), p.current)
}

// flush commits all that has been added.
func (p *packer) flush() error {
	if p.open != nil {
		if err := p.endPack(); err != nil {
			return err
		}
	}
	return p.awaitUpload()
}

func (p *packer) writeBase(encoded []byte) (pieceID, error) {
	id := newPieceID()
	w, err := p.create(p.pieceKey(id), "", p.ttl)
	if err != nil {
		return 0, err
	}
	size, _ := w.Write(compressor().EncodeAll(encoded, nil)) // Commit returns the error
	p.written = append(p.written, id)
	return id, p.commit(w, int64(size))
}

// close drops the open pack.
func (p *packer) close() {
	_ = p.awaitUpload()
	if p.open != nil {
		_ = p.open.Close()
		p.open = nil
	}
}

// blockBuilder gathers parts for a packer. Each goroutine has its own.
type blockBuilder struct {
	packer         *packer
	plain, encoded []byte
	// pending are the parts in plain. They lack their pack and block until flush.
	pending []*part
}

// room returns where to put a part's content before add.
func (b *blockBuilder) room(size int64) ([]byte, error) {
	if len(b.plain)+int(size) > blockSize {
		if err := b.flush(); err != nil {
			return nil, err
		}
	}
	if b.plain == nil {
		b.plain = make([]byte, 0, blockSize)
	}
	return b.plain[len(b.plain):][:size], nil
}

func (b *blockBuilder) add(p *part, size int64) {
	p.offset = uint32(len(b.plain))
	b.plain = b.plain[:len(b.plain)+int(size)]
	b.pending = append(b.pending, p)
}

func (b *blockBuilder) flush() error {
	if len(b.plain) == 0 {
		return nil
	}
	b.encoded = compressor().EncodeAll(b.plain, b.encoded[:0])
	smaller := b.encoded
	if len(smaller) >= len(b.plain) {
		smaller = b.plain
	}
	start, err := b.packer.addBlock(len(b.plain), smaller)
	for _, p := range b.pending {
		p.pack, p.block = start.pack, start.block
	}
	b.plain, b.pending = b.plain[:0], b.pending[:0]
	return err
}

// blockReader reads packs. Each goroutine has its own.
type blockReader struct{ encoded, plain []byte }

// read returns a block's content, which lasts until the next read.
func (r *blockReader) read(pack *io.SectionReader, start uint32) ([]byte, error) {
	var header [blockHeaderSize]byte
	if _, err := pack.ReadAt(header[:], int64(start)); err != nil {
		return nil, errGarbled
	}
	plainSize := int(binary.LittleEndian.Uint32(header[:]))
	encodedSize := int(binary.LittleEndian.Uint32(header[blockHeaderSize/2:]))
	if plainSize > blockSize || encodedSize > plainSize {
		return nil, errGarbled
	}
	r.encoded = slices.Grow(r.encoded[:0], encodedSize)[:encodedSize]
	if _, err := pack.ReadAt(r.encoded, int64(start)+blockHeaderSize); err != nil {
		return nil, errGarbled
	}
	if encodedSize == plainSize {
		return r.encoded, nil
	}
	const slack = 64 // the decoder copies in wide steps if it has room to
	plain, err := decompressor().DecodeAll(r.encoded, slices.Grow(r.plain[:0], blockSize+slack))
	if err != nil || len(plain) != plainSize {
		return nil, errGarbled
	}
	r.plain = plain
	return plain, nil
}

// partRef is one part of one row.
type partRef struct {
	file   *file
	number int
}

func (r partRef) part() *part { return &r.file.parts[r.number] }

func (r partRef) size() int64 { return r.file.sizeOfPart(r.number) }

// in returns the part's content, given that of its block.
func (r partRef) in(block []byte) ([]byte, error) {
	start := int64(r.part().offset)
	if start+r.size() > int64(len(block)) {
		return nil, errGarbled
	}
	content := block[start : start+r.size()]
	if xxhash.Sum64(content) != r.part().sum {
		return nil, errGarbled
	}
	return content, nil
}

// partsByPack returns the parts of some rows, for each pack in the order that they have there.
func partsByPack(listing []file) map[pieceID][]partRef {
	byPack := map[pieceID][]partRef{}
	for i := range listing {
		for number, each := range listing[i].parts {
			byPack[each.pack] = append(byPack[each.pack], partRef{&listing[i], number})
		}
	}
	for _, parts := range byPack {
		slices.SortStableFunc(parts, func(a, b partRef) int { return cmp.Compare(a.part().block, b.part().block) })
	}
	return byPack
}

// byBlock yields each run of parts that share a block.
func byBlock(parts []partRef) iter.Seq2[uint32, []partRef] {
	return func(yield func(uint32, []partRef) bool) {
		for len(parts) > 0 {
			block, length := parts[0].part().block, 1
			for length < len(parts) && parts[length].part().block == block {
				length++
			}
			if !yield(block, parts[:length]) {
				return
			}
			parts = parts[length:]
		}
	}
}
