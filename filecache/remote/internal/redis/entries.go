package redis

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"fcache/filecache"
)

// maxInlineSize is the largest body that is kept in the entry's hash, and not in chunks.
const maxInlineSize = 16 << 10

// Fetch implements filecache.Remote.
func (r *Redis) Fetch(key string) (filecache.RemoteEntry, error) {
	entryKey := r.entryKey(key)
	fields, err := roundTrip(r, func(ctx context.Context) (map[string]string, error) {
		return r.client.HGetAll(ctx, entryKey).Result()
	})
	if err != nil || len(fields) == 0 {
		return filecache.RemoteEntry{}, err
	}
	entry := filecache.RemoteEntry{Head: []byte(fields["head"]), Version: fields["version"]}
	if count, _ := strconv.Atoi(fields["chunks"]); count > 0 {
		entry.Body = &chunkReader{remote: r, chunks: chunkSet{entryKey: entryKey, version: entry.Version, count: count}}
	} else {
		entry.Body = strings.NewReader(fields["body"])
	}
	return entry, nil
}

// Store implements filecache.Remote.
func (r *Redis) Store(key string, e filecache.RemoteEntry, ifVersion *string) (stored bool, err error) {
	chunks := chunkSet{entryKey: r.entryKey(key), version: rand.Text()}
	inlineBody, err := io.ReadAll(io.LimitReader(e.Body, maxInlineSize+1))
	if err != nil {
		return false, err
	}
	if len(inlineBody) > maxInlineSize {
		if err := r.uploadChunks(&chunks, io.MultiReader(bytes.NewReader(inlineBody), e.Body)); err != nil {
			return false, err
		}
		inlineBody = nil
	}
	verdict, replaced, err := r.commit(e, inlineBody, chunks, ifVersion)
	if err != nil {
		return false, err
	}
	switch verdict {
	case "stored":
		// If the client library sent the script twice, the second run replaced this very version.
		if replaced.version != chunks.version {
			r.discardChunks(replaced)
		}
		return true, nil
	case "lost":
		r.discardChunks(chunks)
		return false, r.describe(errors.New("it evicted part of a value while that was being stored; raise its maxmemory"))
	default: // a conflict
		r.discardChunks(chunks)
		return false, nil
	}
}

// commitScript writes an entry's hash, and gives the hash and the chunks their lifetime.
//
//	KEYS[1]    the entry's hash
//	KEYS[2...] the chunks, which must all exist
//	ARGV[1]    "1" to write only if the entry's version is ARGV[2], or else "0"
//	ARGV[3]    the new version
//	ARGV[4]    the head
//	ARGV[5]    the body, if it is not in chunks
//	ARGV[6]    the lifetime in milliseconds, or 0 for ever
//
// It answers with its verdict, and the old entry's version and number of chunks.
//
// HSET must be its first write. A full server refuses a script only if the script has not yet written.
const commitScript = `
local old = redis.call('HMGET', KEYS[1], 'version', 'chunks')
if ARGV[1] == '1' and (old[1] or '') ~= ARGV[2] then return {'conflict', '', ''} end
for i = 2, #KEYS do
  if redis.call('EXISTS', KEYS[i]) == 0 then return {'lost', '', ''} end
end
redis.call('HSET', KEYS[1], 'version', ARGV[3], 'head', ARGV[4], 'body', ARGV[5], 'chunks', #KEYS - 1)
for i = 1, #KEYS do
  if ARGV[6] == '0' then redis.call('PERSIST', KEYS[i]) else redis.call('PEXPIRE', KEYS[i], ARGV[6]) end
end
return {'stored', old[1] or '', old[2] or ''}`

// commit runs commitScript. It returns the script's verdict, and the chunks of the entry that was replaced.
func (r *Redis) commit(e filecache.RemoteEntry, inlineBody []byte, chunks chunkSet, ifVersion *string) (verdict string, replaced chunkSet, err error) {
	args := []any{"EVAL", commitScript, 1 + chunks.count, chunks.entryKey}
	for _, key := range chunks.keys() {
		args = append(args, key)
	}
	if ifVersion != nil {
		args = append(args, "1", *ifVersion)
	} else {
		args = append(args, "0", "")
	}
	args = append(args, chunks.version, e.Head, inlineBody, lifetimeInMilliseconds(e.TTL))

	reply, err := roundTrip(r, func(ctx context.Context) ([]string, error) {
		command := redis.NewCmd(ctx, args...)
		var toSend redis.Cmder = command
		if ifVersion != nil {
			toSend = neverRetried{command}
		}
		if err := r.client.Process(ctx, toSend); err != nil {
			return nil, err
		}
		return command.StringSlice()
	})
	if err != nil {
		return "", chunkSet{}, err
	}
	if len(reply) != 3 {
		return "", chunkSet{}, r.describe(errOddAnswer)
	}
	return reply[0], oldChunks(chunks.entryKey, reply[1], reply[2]), nil
}

// lifetimeInMilliseconds never rounds a lifetime down to 0, which would mean for ever.
func lifetimeInMilliseconds(ttl time.Duration) int64 {
	if ttl > 0 {
		return max(ttl.Milliseconds(), 1)
	}
	return ttl.Milliseconds()
}

// neverRetried is a compare-and-swap that the client library must not send a second time. If the
// first try got through, the second would look like a conflict, and a counter would count twice.
//
// It needs no retry for a connection that the server has closed, because
// the Fetch just before it has replaced any such connection.
type neverRetried struct{ *redis.Cmd }

func (neverRetried) NoRetry() bool { return true }

// deleteScript deletes the hash at KEYS[1], and answers with its version and number of chunks.
const deleteScript = `
local old = redis.call('HMGET', KEYS[1], 'version', 'chunks')
redis.call('DEL', KEYS[1])
return {old[1] or '', old[2] or ''}`

// Delete implements filecache.Remote.
func (r *Redis) Delete(key string) error {
	entryKey := r.entryKey(key)
	reply, err := roundTrip(r, func(ctx context.Context) ([]string, error) {
		return r.client.Eval(ctx, deleteScript, []string{entryKey}).StringSlice()
	})
	if err == nil && len(reply) == 2 {
		r.discardChunks(oldChunks(entryKey, reply[0], reply[1]))
	}
	return err
}
