package redis

import (
	"context"
	"crypto/sha256"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
)

// Heads implements filecache.Remote.
func (r *Redis) Heads(visit func(head []byte)) error {
	nodes, err := r.masterNodes()
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	visitOnce := func(entryKey string, head []byte) { // SCAN may give a key twice
		if !seen[entryKey] {
			seen[entryKey] = true
			visit(head)
		}
	}
	for _, node := range nodes {
		if err := r.scanNode(node, visitOnce); err != nil {
			return err
		}
	}
	return nil
}

// masterNodes returns the servers that together hold all the keys.
func (r *Redis) masterNodes() ([]redis.Cmdable, error) {
	cluster, isCluster := r.client.(*redis.ClusterClient)
	if !isCluster {
		return []redis.Cmdable{r.client}, nil
	}
	return roundTrip(r, func(ctx context.Context) (nodes []redis.Cmdable, err error) {
		var nodesMu sync.Mutex
		err = cluster.ForEachMaster(ctx, func(_ context.Context, node *redis.Client) error {
			nodesMu.Lock()
			defer nodesMu.Unlock()
			nodes = append(nodes, node)
			return nil
		})
		return nodes, err
	})
}

func (r *Redis) scanNode(node redis.Cmdable, visit func(entryKey string, head []byte)) error {
	pattern := r.entryKeyPattern()
	var cursor uint64
	for {
		page, err := roundTrip(r, func(ctx context.Context) (scanPage, error) { return readPage(ctx, node, cursor, pattern) })
		if err != nil {
			return err
		}
		for entryKey, head := range page.heads {
			visit(entryKey, head)
		}
		if page.nextCursor == 0 {
			return nil
		}
		cursor = page.nextCursor
	}
}

// entryKeyPattern returns a glob that matches the entries' hashes, and not their chunks or leases.
func (r *Redis) entryKeyPattern() string {
	escaper := strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`, "]", `\]`)
	return escaper.Replace(r.prefix) + "{" + strings.Repeat("?", 2*sha256.Size) + "}"
}

// scanPage is the heads of the entries that one SCAN found.
type scanPage struct {
	heads      map[string][]byte // by entry key
	nextCursor uint64            // 0 after the last page
}

func readPage(ctx context.Context, node redis.Cmdable, cursor uint64, pattern string) (scanPage, error) {
	const keysPerPage = 500
	keys, nextCursor, err := node.Scan(ctx, cursor, pattern, keysPerPage).Result()
	page := scanPage{heads: map[string][]byte{}, nextCursor: nextCursor}
	if err != nil || len(keys) == 0 {
		return page, err
	}
	pipeline := node.Pipeline()
	replies := make([]*redis.StringCmd, len(keys))
	for i, key := range keys {
		replies[i] = pipeline.HGet(ctx, key, "head")
	}
	// Exec returns only the first error. If that is a nil reply, a real error may follow it.
	if _, err := pipeline.Exec(ctx); err != nil && !isNilReply(err) {
		return page, err
	}
	for i, reply := range replies {
		head, err := reply.Bytes()
		if isNilReply(err) { // the entry has gone since the SCAN
			continue
		}
		if err != nil {
			return page, err
		}
		page.heads[keys[i]] = head
	}
	return page, nil
}
