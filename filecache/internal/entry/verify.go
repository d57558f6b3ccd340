package entry

import (
	"errors"
	"hash/crc32"
	"io"
	"runtime"
	"sync"
)

// Verify returns the file's Fault, if it has one. Otherwise it checks the body against the
// header's checksum. A bare file has no checksum, and always passes.
func (f *File) Verify() error {
	if f.Fault != nil {
		return f.Fault
	}
	if !f.Headed {
		return nil
	}
	sum, err := f.bodySum()
	if err != nil {
		return err
	}
	if sum != f.Header.BodySum {
		return Damaged("the checksum does not match")
	}
	return nil
}

// section is a stretch of a body, with the outcome of computing its checksum.
type section struct {
	offset, size int64
	sum          uint32
	err          error
}

// bodySum computes the body's checksum. It shares a large body among the processors,
// because the entry's reader gets no byte until this pass is over.
func (f *File) bodySum() (uint32, error) {
	if body, inMemory := f.Body(); inMemory {
		return Sum(0, body), nil
	}
	sections := splitBody(f.Header.BodySize())
	var group sync.WaitGroup
	for i := range sections {
		s := &sections[i]
		group.Go(func() { s.sum, s.err = f.sumOf(s.offset, s.size) })
	}
	group.Wait()

	var sum uint32
	var err error
	for _, s := range sections {
		sum = combineCRCs(sum, s.sum, s.size)
		err = errors.Join(err, s.err)
	}
	return sum, err
}

// splitBody divides a body of the given size into a section for each goroutine that it is worth.
func splitBody(size int64) []section {
	const (
		bytesPerGoroutine = 8 << 20
		maxGoroutines     = 8
	)
	count := min(size/bytesPerGoroutine+1, int64(runtime.GOMAXPROCS(0)), maxGoroutines)
	sectionSize := size/count + 1
	sections := make([]section, count)
	for i := range count {
		offset := i * sectionSize
		sections[i] = section{offset: offset, size: min(sectionSize, size-offset)}
	}
	return sections
}

func (f *File) sumOf(offset, size int64) (uint32, error) {
	const bufferSize = 256 << 10
	hash := crc32.NewIEEE()
	_, err := io.CopyBuffer(hash, io.NewSectionReader(f, offset, size), make([]byte, bufferSize))
	return hash.Sum32(), err
}

// combineCRCs returns the CRC of two texts joined, given the CRC of each.
//
// A CRC is a polynomial, and each byte that follows a text multiplies the text's CRC by x⁸.
// So the result is first·x^(8·secondSize) + second. The power is found by repeated squaring.
func combineCRCs(first, second uint32, secondSize int64) uint32 {
	const xToThe8 = 1 << (31 - 8)
	power := uint32(xToThe8)
	for n := secondSize; n > 0; n >>= 1 {
		if n&1 != 0 {
			first = multiplyPolynomials(first, power)
		}
		power = multiplyPolynomials(power, power)
	}
	return first ^ second
}

// multiplyPolynomials returns a·b, modulo the CRC's polynomial. As in hash/crc32, the
// highest bit is the coefficient of x⁰, and the lowest bit is the coefficient of x³¹.
func multiplyPolynomials(a, b uint32) (product uint32) {
	const highestBit = 1 << 31
	for ; a != 0; a <<= 1 {
		if a&highestBit != 0 {
			product ^= b
		}
		b = timesX(b)
	}
	return product
}

func timesX(polynomial uint32) uint32 {
	overflows := polynomial&1 != 0
	if overflows {
		return polynomial>>1 ^ crc32.IEEE
	}
	return polynomial >> 1
}
