package object

import (
	"crypto/sha256"
	"slices"
	"strings"
	"sync"
	"time"

	"fcache/filecache/internal/parallel"
)

// Heads implements filecache.Remote.
func (s *Store) Heads(visit func(head []byte)) error {
	var visitMu sync.Mutex
	return s.forEachObject([]string{entrySuffix}, func(o Listed) error {
		p, _, err := s.fetchPreamble(o.Name)
		if p.head != nil {
			visitMu.Lock()
			defer visitMu.Unlock()
			visit(p.head)
		}
		return err
	})
}

// Tidy implements filecache.ObjectRemote. It deletes old leases, and what probes have left.
func (s *Store) Tidy() error {
	// A younger lease may be held, or a waiter may yet have to read its round.
	const minAge = time.Minute
	return s.forEachObject([]string{leaseSuffix, probeSuffix}, func(o Listed) error {
		if o.Age < minAge {
			return nil
		}
		return s.bucket.Delete(o.Name)
	})
}

// forEachObject visits those of this Store's objects that have one of the suffixes. It visits several at once.
func (s *Store) forEachObject(suffixes []string, visit func(Listed) error) error {
	pool := parallel.Pool{BatchSize: 1, Workers: 8}
	return s.bucket.List(s.prefix, func(page []Listed) error {
		return pool.Each(len(page), func(i int) error {
			suffix, isOurs := s.suffixOf(page[i].Name)
			if !isOurs || !slices.Contains(suffixes, suffix) {
				return nil
			}
			return visit(page[i])
		})
	})
}

// suffixOf returns what follows the prefix and the hash in a name. isOurs is false if
// the name has no hash there: it is then the user's own, or belongs to a longer prefix.
func (s *Store) suffixOf(name string) (suffix string, isOurs bool) {
	hash, afterDot, _ := strings.Cut(strings.TrimPrefix(name, s.prefix), ".")
	isHex := strings.Trim(hash, "0123456789abcdef") == ""
	return "." + afterDot, isHex && len(hash) == 2*sha256.Size
}
