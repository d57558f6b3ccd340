package signing

import (
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"sync"

	"fcache/filecache"
)

// checkedBody holds back the last read of a body until the digest is known to be right. So even
// a caller that stops at the size which it expects never has the whole of a changed body.
type checkedBody struct {
	body   io.Reader
	digest backgroundDigest
	wanted [sha256.Size]byte
	left   int64
	err    error // once set, every Read returns it
}

func (b *checkedBody) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.body.Read(p[:min(int64(len(p)), b.left)])
	b.digest.add(p[:n])
	b.left -= int64(n)
	switch {
	case b.left == 0 && b.isAsSigned():
		b.err = io.EOF
		return n, nil
	case b.left == 0 || errors.Is(err, io.EOF):
		b.err = filecache.ErrUnverified
	case err != nil:
		b.err = err
	default:
		return n, nil
	}
	return 0, b.err
}

// isAsSigned is for when all the bytes that were signed have been read.
func (b *checkedBody) isAsSigned() bool {
	excess, _ := io.CopyN(io.Discard, b.body, 1)
	return excess == 0 && b.digest.sum() == b.wanted
}

func (b *checkedBody) Close() error {
	if closer, isCloser := b.body.(io.Closer); isCloser {
		return closer.Close()
	}
	return nil
}

// backgroundDigest hashes one batch of a body while the next arrives. Done in turn, hashing would add 40% to a large hit.
type backgroundDigest struct {
	hash             hash.Hash
	filling, hashing []byte
	busy             sync.WaitGroup
}

func (d *backgroundDigest) add(data []byte) {
	const batchSize = 1 << 20
	d.filling = append(d.filling, data...)
	if len(d.filling) < batchSize {
		return
	}
	d.busy.Wait()
	d.filling, d.hashing = d.hashing[:0], d.filling
	d.busy.Go(func() { _, _ = d.hash.Write(d.hashing) })
}

func (d *backgroundDigest) sum() [sha256.Size]byte {
	d.busy.Wait()
	_, _ = d.hash.Write(d.filling)
	return [sha256.Size]byte(d.hash.Sum(nil))
}
