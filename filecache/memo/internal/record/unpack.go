package record

import (
	"io"
	"sort"

	"github.com/klauspost/compress/zstd"
)

// block is one piece of the stream of the files' contents.
type block struct {
	streamOffset, size int64
	encoded            span
}

func (b *block) streamEnd() int64 { return b.streamOffset + b.size }

func (b *block) isCompressed() bool { return b.encoded.size < b.size }

// parseBlocks notes where each block is. The blocks of an after go on with the stream that those of the outputs began.
func (r *Record) parseBlocks(in *decoder) {
	for {
		size := in.number(blockSize)
		if size == end {
			return
		}
		encoded := in.skipText()
		in.require(encoded.size <= size)
		r.blocks = append(r.blocks, block{streamOffset: r.streamSize(), size: size, encoded: encoded})
	}
}

// streamSize returns how many bytes the blocks hold.
func (r *Record) streamSize() int64 {
	if len(r.blocks) == 0 {
		return 0
	}
	return r.blocks[len(r.blocks)-1].streamEnd()
}

// Block returns the number of the block in which a file's content starts.
func (r *Record) Block(f *File) int {
	return sort.Search(len(r.blocks), func(i int) bool { return r.blocks[i].streamEnd() > f.streamOffset })
}

// Unpacker reads the contents of a record's files. Each goroutine needs one of its
// own. It keeps the last block that it read, so files are best copied in their order.
type Unpacker struct {
	Record *Record

	loaded     *block // the block that plain holds, or nil
	plain      []byte
	compressed []byte
	zstd       *zstd.Decoder // nil until a block needs it
}

// Copy writes the content of a Regular file that is not Kept.
func (u *Unpacker) Copy(w io.Writer, f *File) error {
	offset := f.streamOffset
	fileEnd := f.streamOffset + f.Size
	for i := u.Record.Block(f); offset < fileEnd; i++ {
		b := &u.Record.blocks[i]
		if err := u.load(b); err != nil {
			return err
		}
		pieceEnd := min(fileEnd, b.streamEnd())
		if _, err := w.Write(u.plain[offset-b.streamOffset : pieceEnd-b.streamOffset]); err != nil {
			return err
		}
		offset = pieceEnd
	}
	return nil
}

// load puts a block's bytes in u.plain.
func (u *Unpacker) load(b *block) (err error) {
	if u.loaded == b {
		return nil
	}
	u.loaded = nil
	if b.isCompressed() {
		err = u.decompress(b)
	} else {
		u.plain, err = u.Record.readSpan(u.plain, b.encoded)
	}
	if err != nil {
		return err
	}
	u.loaded = b
	return nil
}

func (u *Unpacker) decompress(b *block) (err error) {
	u.compressed, err = u.Record.readSpan(u.compressed, b.encoded)
	if err != nil {
		return err
	}
	if u.zstd == nil {
		// With these limits a crafted block cannot unpack to more than its buffer holds.
		u.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true),
			zstd.WithDecoderMaxMemory(2*blockSize), zstd.WithDecoderLowmem(false))
		if err != nil {
			return err
		}
	}
	const slack = 64 // the decoder copies in wide steps if it has room to
	if int(b.size)+slack > cap(u.plain) {
		u.plain = make([]byte, min(2*b.size, blockSize)+slack)
	}
	plain, err := u.zstd.DecodeAll(u.compressed, u.plain[:0])
	if err != nil || int64(len(plain)) != b.size {
		return errGarbled
	}
	u.plain = plain
	return nil
}
