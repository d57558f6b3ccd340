package redis

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"sync"
	"time"

	"github.com/klauspost/compress/zstd"

	"fcache/filecache"
)

const (
	// chunkSize is far below Redis's limit of 512 MB for a string, so that one chunk
	// crosses a slow link within the timeout, and never stalls the server.
	chunkSize = 512 << 10
	// uncommittedTTL is how long the chunks of a writer that died stay.
	uncommittedTTL = time.Hour
	// maxChunks bounds how many keys a garbled count can make a client delete.
	maxChunks = 1 << 20
)

var (
	sharedCompressor = sync.OnceValues(func() (*zstd.Encoder, error) {
		return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(chunkSize))
	})
	sharedDecompressor = sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(2*chunkSize))
	})
)

// A chunkSet names the chunks of one version of an entry. The version is in each
// chunk's key, so a reader can never mix the chunks of two versions.
type chunkSet struct {
	entryKey string
	version  string
	count    int
}

// oldChunks returns the chunks of an entry that a script has replaced or deleted, given the script's answer.
func oldChunks(entryKey, version, countText string) chunkSet {
	count, _ := strconv.Atoi(countText)
	return chunkSet{entryKey: entryKey, version: version, count: min(count, maxChunks)}
}

func (c chunkSet) key(i int) string { return c.entryKey + ":" + c.version + ":" + strconv.Itoa(i) }

func (c chunkSet) keys() (keys []string) {
	for i := range c.count {
		keys = append(keys, c.key(i))
	}
	return keys
}

// uploadChunks stores a body as chunks, and counts them in the set. After a failure it
// discards them if it can, since they would otherwise fill the server until they expire.
func (r *Redis) uploadChunks(chunks *chunkSet, body io.Reader) error {
	compressor, err := sharedCompressor()
	if err != nil {
		return err
	}
	plain := make([]byte, chunkSize)
	for {
		n, err := io.ReadFull(body, plain)
		if n == 0 && errors.Is(err, io.EOF) {
			return nil
		}
		isShortLastChunk := errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !isShortLastChunk {
			r.discardChunks(*chunks)
			return err
		}
		if err := r.appendChunk(chunks, compressor.EncodeAll(plain[:n], nil)); err != nil {
			return err
		}
	}
}

// appendChunk stores one more chunk of a set. If the server refuses it, appendChunk discards the whole set.
func (r *Redis) appendChunk(chunks *chunkSet, compressed []byte) error {
	key := chunks.key(chunks.count)
	chunks.count++
	began := time.Now()
	_, err := roundTrip(r, func(ctx context.Context) (string, error) {
		return r.client.Set(ctx, key, compressed, uncommittedTTL).Result()
	})
	// If the server hangs, a discard would only cost a second time-out.
	serverHangs := time.Since(began) > r.timeout/2
	if err != nil && !serverHangs {
		r.discardChunks(*chunks)
	}
	return err
}

// discardChunks deletes chunks that no entry refers to. If that fails, they are left
// to expire or to be evicted.
func (r *Redis) discardChunks(chunks chunkSet) {
	if chunks.count <= 0 {
		return
	}
	_, _ = roundTrip(r, func(ctx context.Context) (int64, error) {
		return r.client.Unlink(ctx, chunks.keys()...).Result()
	})
}

// chunkReader reads a large body. It fetches each chunk when it is needed.
type chunkReader struct {
	remote *Redis
	chunks chunkSet
	next   int    // the index of the chunk to fetch next
	buffer []byte // the current chunk
	unread []byte // the end of buffer
}

func (c *chunkReader) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		if c.next == c.chunks.count {
			return 0, io.EOF
		}
		if err := c.fetchNext(); err != nil {
			return 0, err
		}
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *chunkReader) fetchNext() error {
	decompressor, err := sharedDecompressor()
	if err != nil {
		return err
	}
	key := c.chunks.key(c.next)
	compressed, err := roundTrip(c.remote, func(ctx context.Context) ([]byte, error) {
		return c.remote.client.Get(ctx, key).Bytes()
	})
	if err != nil {
		return err
	}
	// A chunk that the server no longer has decompresses to nothing.
	c.buffer, err = decompressor.DecodeAll(compressed, c.buffer[:0])
	if err != nil || len(c.buffer) == 0 {
		return fmt.Errorf("%w: chunk %d is lost or changed", filecache.ErrMiss, c.next)
	}
	c.unread = c.buffer
	c.next++
	return nil
}
