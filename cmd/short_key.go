package cmd

// Unless --key is given, a record's key is "run:" or "trace:" and a SHA-256 in hex.
// Such a hashed key is shown cut short, and remove takes the short form too.

import (
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"

	"fcache/filecache"
	"fcache/internal/quote"
)

const (
	shortestHash = 8               // the fewest digits that may stand for a hash
	wholeHash    = 2 * sha256.Size // the digits of a hash that is not cut
)

// splitHashedKey takes a hashed key that is whole or cut short. For any other key, hash is empty.
func splitHashedKey(key string) (prefix, hash string) {
	kind, hash, _ := strings.Cut(key, ":")
	isKnownKind := kind == "run" || kind == "trace"
	isHex := strings.Trim(hash, "0123456789abcdef") == ""
	if !isKnownKind || !isHex {
		return "", ""
	}
	return kind + ":", hash
}

// hasHashedKey reports whether an entry is a record whose key is a hash.
func hasHashedKey(info *filecache.Info) bool {
	_, hash := splitHashedKey(info.Key)
	return hash != "" && info.Record != nil
}

// shortKey returns an entry's key as it is shown, with a record's hash cut to so many digits.
func shortKey(info *filecache.Info, digits int) string {
	prefix, hash := splitHashedKey(info.Key)
	if len(hash) == wholeHash && info.Record != nil {
		return prefix + hash[:digits] + "…"
	}
	return quote.Printable(info.Key)
}

// expandKey undoes shortKey, and reports whether this machine has the entry.
// A key that is not the short form of any record's key is returned as it is.
func expandKey(cache *filecache.Cache, key string) (whole string, found bool, err error) {
	path, err := cache.Path(key)
	if err != nil {
		return "", false, err
	}
	if _, err := os.Lstat(path); err == nil {
		return key, true, nil
	}
	start := strings.TrimRight(key, ".…")
	_, hash := splitHashedKey(start)
	isShortForm := len(hash) >= shortestHash && len(hash) < wholeHash
	if !isShortForm {
		return key, false, nil
	}
	infos, err := cache.List(filecache.ListOptions{Prefix: start, All: true})
	records := slices.DeleteFunc(infos, func(info filecache.Info) bool { return info.Record == nil })
	switch len(records) {
	case 0:
		return key, false, err
	case 1:
		return records[0].Key, true, nil
	}
	return "", false, fmt.Errorf("%s stands for %d records; list --prefix %s gives their whole keys", key, len(records), start)
}
