package record

// The files' contents are one stream, cut into blocks that are compressed each by
// itself, so that several processors can pack or unpack them. Small files share
// a block, and compress as well as in an archive.

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"runtime"

	"github.com/klauspost/compress/zstd"

	"fcache/filecache/memo/internal/disk"
)

const (
	blockSize = 1 << 20
	// A block under leastCompressed is written as it is: compressing it would save no disk space, and a decoder is slow to set up.
	leastCompressed = 4 << 10
	maxCompressors  = 4
)

// Packer writes the blocks. It must be closed.
type Packer struct {
	w           io.Writer
	compressors int           // how many blocks may be compressed at once
	encoder     *zstd.Encoder // nil until a block needs it
	current     *pendingBlock // the one being filled
	queue       []*pendingBlock
	// hasSeenZeros is set if the latest file has a block of zeros. Only such a file can have a hole.
	hasSeenZeros bool
	err          error // the first
}

// pendingBlock is a block that has not been written yet.
type pendingBlock struct {
	plain      []byte
	compressed []byte        // empty if the block is not compressed
	ready      chan struct{} // closed when the block can be written
}

// NewPacker returns a Packer that writes to w.
func NewPacker(w io.Writer) *Packer {
	return &Packer{w: w, compressors: min(runtime.GOMAXPROCS(0), maxCompressors), current: new(pendingBlock)}
}

// Add packs the next size bytes of content as one file, and returns their digest.
func (p *Packer) Add(content io.Reader, size int64) (sum [sha256.Size]byte, err error) {
	if size > p.current.room() { // so that most files lie in only one block
		p.endBlock()
	}
	p.hasSeenZeros = false
	hash := sha256.New()
	for size > 0 && p.err == nil {
		n := min(size, p.current.room())
		added := p.current.extend(int(n))
		if _, err := io.ReadFull(content, added); err != nil {
			return sum, err
		}
		hash.Write(added)
		p.hasSeenZeros = p.hasSeenZeros || disk.HasZeroBlock(added)
		size -= n
		if p.current.room() == 0 {
			p.endBlock()
		}
	}
	hash.Sum(sum[:0])
	return sum, p.err
}

func (b *pendingBlock) room() int64 { return int64(blockSize - len(b.plain)) }

// extend lengthens the block by n bytes, and returns those for the caller to fill.
func (b *pendingBlock) extend(n int) []byte {
	start := len(b.plain)
	length := start + n
	if length > cap(b.plain) { // the buffer grows in steps, so that a small record needs no whole block
		larger := make([]byte, 0, min(4*length, blockSize))
		b.plain = append(larger, b.plain...)
	}
	b.plain = b.plain[:length]
	return b.plain[start:]
}

// endBlock queues the current block, unless it is empty. If the queue is then too long, it writes the oldest block.
func (p *Packer) endBlock() {
	if len(p.current.plain) == 0 {
		return
	}
	p.startCompressing(p.current)
	p.queue = append(p.queue, p.current)
	p.current = new(pendingBlock)
	if len(p.queue) > p.compressors {
		written := p.writeOldest()
		p.current.plain = written.plain[:0]
		p.current.compressed = written.compressed[:0]
	}
}

func (p *Packer) startCompressing(b *pendingBlock) {
	b.ready = make(chan struct{})
	isWorthIt := len(b.plain) >= leastCompressed
	if isWorthIt && p.encoder == nil && p.err == nil {
		p.encoder, p.err = zstd.NewWriter(nil,
			zstd.WithEncoderConcurrency(p.compressors), zstd.WithWindowSize(blockSize), zstd.WithEncoderCRC(false))
	}
	encoder := p.encoder
	if !isWorthIt || encoder == nil {
		close(b.ready)
		return
	}
	go func() {
		defer close(b.ready)
		b.compressed = encoder.EncodeAll(b.plain, b.compressed)
	}()
}

// writeOldest waits for the first block of the queue, and writes it. It returns that block, whose buffers are now free.
func (p *Packer) writeOldest() *pendingBlock {
	b := p.queue[0]
	p.queue = p.queue[1:]
	<-b.ready
	encoded := b.plain
	if len(b.compressed) > 0 && len(b.compressed) < len(b.plain) {
		encoded = b.compressed
	}
	sizes := binary.AppendUvarint(nil, uint64(len(b.plain)))
	sizes = binary.AppendUvarint(sizes, uint64(len(encoded)))
	p.write(sizes)
	p.write(encoded)
	return b
}

func (p *Packer) write(data []byte) {
	_, err := p.w.Write(data)
	p.err = cmp.Or(p.err, err)
}

// Close ends the blocks. The table of files must follow.
func (p *Packer) Close() error {
	p.endBlock()
	for len(p.queue) > 0 {
		p.writeOldest()
	}
	p.write(AppendEnd(nil))
	return p.err
}
