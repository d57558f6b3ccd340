package redis

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

// Prolong gives those of some entries that the server has a new lifetime, which is for ever if it is zero. It takes two round trips.
func (r *Redis) Prolong(keys []string, ttl time.Duration) error {
	var answers []*redis.SliceCmd
	err := r.sendTogether(func(ctx context.Context, pipe redis.Pipeliner) {
		for _, key := range keys {
			answers = append(answers, pipe.HMGet(ctx, r.entryKey(key), "version", "chunks"))
		}
	})
	if err != nil {
		return err
	}
	var redisKeys []string
	for i, answer := range answers {
		var fields struct {
			Version string `redis:"version"`
			Chunks  string `redis:"chunks"`
		}
		if err := answer.Scan(&fields); err != nil {
			return r.describe(errOddAnswer)
		}
		chunks := oldChunks(r.entryKey(keys[i]), fields.Version, fields.Chunks)
		redisKeys = append(append(redisKeys, chunks.entryKey), chunks.keys()...)
	}
	return r.sendTogether(func(ctx context.Context, pipe redis.Pipeliner) {
		for _, key := range redisKeys {
			if ttl == 0 {
				pipe.Persist(ctx, key)
			} else {
				pipe.PExpire(ctx, key, max(ttl, time.Millisecond))
			}
		}
	})
}

// sendTogether makes the requests that queue adds, in one round trip.
func (r *Redis) sendTogether(queue func(context.Context, redis.Pipeliner)) error {
	_, err := roundTrip(r, func(ctx context.Context) ([]redis.Cmder, error) {
		pipe := r.client.Pipeline()
		queue(ctx, pipe)
		return pipe.Exec(ctx)
	})
	return err
}
