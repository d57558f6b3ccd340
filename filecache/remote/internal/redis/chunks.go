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
	"github.com/redis/go-redis/v9"

	"fcache/filecache"
)

const (
	// chunkSize is far below Redis's limit of 512 MB for a string, so that one chunk never stalls the server.
	chunkSize = 512 << 10
	// chunksPerTrip is how many chunks are sent or asked for together. They are all in memory at once.
	chunksPerTrip = 64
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
	upload := chunkUpload{remote: r, chunks: chunks, renewed: time.Now()}
	for {
		n, err := io.ReadFull(body, plain)
		hasEnded := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !hasEnded {
			r.discardChunks(*chunks)
			return err
		}
		if n > 0 {
			upload.waiting = append(upload.waiting, compressor.EncodeAll(plain[:n], nil))
		}
		if !hasEnded && len(upload.waiting) < chunksPerTrip {
			continue
		}
		if err := upload.flush(); err != nil || hasEnded {
			return err
		}
	}
}

// A chunkUpload adds chunks to a set.
type chunkUpload struct {
	remote  *Redis
	chunks  *chunkSet
	waiting [][]byte  // compressed, and not yet sent
	renewed time.Time // when the oldest chunk got its uncommittedTTL
}

// flush sends the waiting chunks in one round trip. If the server refuses one, flush discards the whole set.
func (u *chunkUpload) flush() error {
	sent := *u.chunks
	var expiring []string
	if time.Since(u.renewed) > uncommittedTTL/4 {
		expiring = sent.keys()
		u.renewed = time.Now()
	}
	waiting := u.waiting
	u.waiting = nil
	u.chunks.count += len(waiting)
	err := u.remote.sendTogether(func(ctx context.Context, pipe redis.Pipeliner) {
		for _, key := range expiring {
			pipe.PExpire(ctx, key, uncommittedTTL)
		}
		for i, compressed := range waiting {
			pipe.Set(ctx, sent.key(sent.count+i), compressed, uncommittedTTL)
		}
	})
	// If the server hangs, a discard would only cost a second time-out.
	if err != nil && !errors.Is(err, errSilent) {
		u.remote.discardChunks(*u.chunks)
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

// chunkReader reads a large body. It fetches chunks when the first of them is needed.
type chunkReader struct {
	remote  *Redis
	chunks  chunkSet
	next    int      // the index of the chunk to read next
	fetched [][]byte // that chunk and some after it, compressed
	buffer  []byte   // the current chunk
	unread  []byte   // the end of buffer
}

func (c *chunkReader) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		if c.next == c.chunks.count {
			return 0, io.EOF
		}
		if err := c.openNext(); err != nil {
			return 0, err
		}
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *chunkReader) openNext() error {
	decompressor, err := sharedDecompressor()
	if err != nil {
		return err
	}
	if len(c.fetched) == 0 {
		if c.fetched, err = c.fetchMore(); err != nil {
			return err
		}
	}
	compressed := c.fetched[0]
	c.fetched[0] = nil
	c.fetched = c.fetched[1:]
	// A chunk that the server no longer has decompresses to nothing.
	c.buffer, err = decompressor.DecodeAll(compressed, c.buffer[:0])
	if err != nil || len(c.buffer) == 0 {
		return fmt.Errorf("%w: chunk %d is lost or changed", filecache.ErrMiss, c.next)
	}
	c.unread = c.buffer
	c.next++
	return nil
}

func (c *chunkReader) fetchMore() ([][]byte, error) {
	first := c.next
	return roundTrip(c.remote, func(ctx context.Context) (chunks [][]byte, err error) {
		pipe := c.remote.client.Pipeline()
		var replies []*redis.StringCmd
		for i := first; i < min(first+chunksPerTrip, c.chunks.count); i++ {
			replies = append(replies, pipe.Get(ctx, c.chunks.key(i)))
		}
		if _, err := pipe.Exec(ctx); err != nil && !isNilReply(err) {
			return nil, err
		}
		for _, reply := range replies {
			chunk, err := reply.Bytes()
			if err != nil && !isNilReply(err) {
				return nil, err
			}
			chunks = append(chunks, chunk)
		}
		return chunks, nil
	})
}
