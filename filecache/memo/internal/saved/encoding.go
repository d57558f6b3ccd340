package saved

import (
	"encoding/binary"
	"fmt"
	"io/fs"
	"math"
	"runtime"
	"sync"

	"github.com/klauspost/compress/zstd"

	"fcache/filecache"
	"fcache/filecache/memo/internal/record"
)

var errGarbled = fmt.Errorf("%w: a saved folder is garbled", filecache.ErrDamaged)

// decoder reads numbers and texts. Once it meets something garbled, every number is zero, so one check at the end is enough.
type decoder struct {
	data      []byte
	isGarbled bool
}

func (d *decoder) require(condition bool) {
	if !condition {
		d.data, d.isGarbled = nil, true
	}
}

func (d *decoder) number(limit uint64) uint64 {
	value, size := binary.Uvarint(d.data)
	if size <= 0 || value > limit {
		d.require(false)
		return 0
	}
	d.data = d.data[size:]
	return value
}

func (d *decoder) signed() int64 {
	zigzag := d.number(math.MaxUint64)
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// count reads how many items follow. Each takes a byte at least, which bounds what a garbled count can allocate.
func (d *decoder) count() int { return int(d.number(uint64(len(d.data)))) }

func (d *decoder) take(size int) []byte {
	if size > len(d.data) {
		d.require(false)
		return make([]byte, size)
	}
	taken := d.data[:size]
	d.data = d.data[size:]
	return taken
}

func (d *decoder) bytes() []byte { return d.take(d.count()) }

func (d *decoder) text() string { return string(d.bytes()) }

func (d *decoder) fixed() uint64 { return binary.LittleEndian.Uint64(d.take(8)) }

func appendCount(dst []byte, count int) []byte { return binary.AppendUvarint(dst, uint64(count)) }

func appendBytes(dst, data []byte) []byte { return append(appendCount(dst, len(data)), data...) }

// rowCoder writes or reads a run of rows. Each number is given as its difference from what the row before suggests.
type rowCoder struct {
	path    string
	modTime int64
	next    location // just after the last part
}

const (
	holesFlag = 1 << 3
	// maxFileSize keeps sums of sizes from overflowing.
	maxFileSize = 1 << 44
)

func (c *rowCoder) append(dst []byte, f *file) []byte {
	flags := uint64(f.kind)
	if f.hasHoles {
		flags |= holesFlag
	}
	dst = record.AppendPath(dst, c.path, f.path)
	dst = binary.AppendUvarint(dst, flags)
	dst = binary.AppendUvarint(dst, uint64(f.perm))
	dst = binary.AppendVarint(dst, f.modTime-c.modTime)
	dst = record.AppendText(dst, f.target)
	dst = binary.AppendUvarint(dst, uint64(f.size))
	for i, each := range f.parts {
		dst = binary.LittleEndian.AppendUint64(dst, each.sum)
		dst = binary.AppendUvarint(dst, uint64(each.pack^c.next.pack))
		dst = binary.AppendVarint(dst, int64(each.block)-int64(c.next.block))
		dst = binary.AppendVarint(dst, int64(each.offset)-int64(c.next.offset))
		c.next = each.location
		c.next.offset += uint32(f.sizeOfPart(i))
	}
	c.path, c.modTime = f.path, f.modTime
	return dst
}

func (c *rowCoder) read(d *decoder) (f file) {
	var isWhole bool
	f.path, d.data, isWhole = record.CutPath(d.data, c.path)
	flags := d.number(holesFlag | uint64(hardLink))
	f.kind = kind(flags &^ holesFlag)
	f.hasHoles = flags&holesFlag != 0
	f.perm = uint16(d.number(uint64(fs.ModePerm)))
	f.modTime = c.modTime + d.signed()
	f.target = d.text()
	f.size = int64(d.number(maxFileSize))
	d.require(isWhole && folder <= f.kind && f.kind <= hardLink && (f.kind == regular || f.size == 0))
	d.require(partCount(f.size) <= len(d.data))
	if d.isGarbled {
		return file{}
	}
	f.parts = make([]part, partCount(f.size))
	for i := range f.parts {
		each := &f.parts[i]
		each.sum = d.fixed()
		each.pack = c.next.pack ^ pieceID(d.number(math.MaxUint64))
		each.block = c.next.block + uint32(d.signed())
		each.offset = c.next.offset + uint32(d.signed())
		c.next = each.location
		c.next.offset += uint32(f.sizeOfPart(i))
	}
	c.path, c.modTime = f.path, f.modTime
	return f
}

// encodeChanges says how to make a listing out of a base, which may be empty: again and again, how many of the base's rows
// to keep and to skip, and which rows to add. It also returns how many rows are skipped or added.
func encodeChanges(base, listing []file) (encoded []byte, changedRows int) {
	var coder rowCoder
	for len(base) > 0 || len(listing) > 0 {
		kept := 0
		for kept < min(len(base), len(listing)) && base[kept].isListedAs(&listing[kept]) {
			kept++
		}
		base, listing = base[kept:], listing[kept:]
		skipped, added := untilCommonRow(base, listing)
		encoded = appendCount(encoded, kept)
		encoded = appendCount(encoded, skipped)
		encoded = appendCount(encoded, added)
		for i := range added {
			encoded = coder.append(encoded, &listing[i])
		}
		base, listing = base[skipped:], listing[added:]
		changedRows += skipped + added
	}
	return encoded, changedRows
}

// untilCommonRow returns how many rows each of two listings has before the first that they share.
func untilCommonRow(a, b []file) (inA, inB int) {
	for inA < len(a) && inB < len(b) {
		if a[inA].isListedAs(&b[inB]) {
			return inA, inB
		}
		if comparePaths(a[inA].path, b[inB].path) <= 0 {
			inA++
		} else {
			inB++
		}
	}
	return len(a), len(b)
}

func applyChanges(base []file, encoded []byte) ([]file, error) {
	// A path may share most of its bytes with the one before, so a short text could otherwise fill the memory.
	const maxPathBytes = 1 << 30
	var coder rowCoder
	listing := make([]file, 0, len(base))
	pathBytes := 0
	d := decoder{data: encoded}
	for len(d.data) > 0 {
		kept := d.number(uint64(len(base)))
		listing = append(listing, base[:kept]...)
		base = base[kept:]
		base = base[d.number(uint64(len(base))):]
		for added := d.count(); added > 0 && !d.isGarbled; added-- {
			listing = append(listing, coder.read(&d))
			pathBytes += len(coder.path)
			d.require(pathBytes < maxPathBytes)
		}
	}
	if d.isGarbled {
		return nil, errGarbled
	}
	return listing, nil
}

// maxListBytes bounds what an index or a base unpacks to. It is enough for some five million files.
const maxListBytes = 512 << 20

var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(workerCount()),
			zstd.WithWindowSize(blockSize), zstd.WithEncoderCRC(false)) // these options are valid
		return encoder
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(workerCount()), zstd.WithDecoderMaxMemory(maxListBytes), zstd.WithDecoderLowmem(false))
		return decoder
	})
)

func workerCount() int {
	const most = 8
	return min(runtime.GOMAXPROCS(0), most)
}
