// Package keyhash turns cache keys into file names, and names back into keys.
//
// A name here has no extension: the cache adds ".cache". Two keys may get the same
// name, but a key is read back from a name only if no other key could have it.
package keyhash

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
)

// A Scheme names the files of a cache. Its methods must be pure functions.
type Scheme interface {
	// Name returns the key's file name: 1 to 249 bytes, with no path separator.
	Name(key string) string
	// Key returns the only key that has this name, or false if the name does
	// not identify one key. The cache then stores the key inside the file.
	Key(name string) (key string, ok bool)
}

var (
	// Base64URL is the default scheme: the key in unpadded base64url, or its
	// [SHA256] name if the key is longer than 186 bytes.
	Base64URL Scheme = base64URL{}

	// SHA256 names every key "sha256." and its digest in lower-case hex. The
	// dot keeps these names apart from every base64 name.
	SHA256 Scheme = digest{}

	// Cache2File gives the names of the npm package cache2file 0.2.1. They
	// drop the last two characters of the padded base64, so keys that differ
	// only at their end ("user:1", "user:2") share a file.
	Cache2File Scheme = cache2File{}
)

// Func makes a Scheme of a one-way function. If the function gives two keys
// one name, the cache holds only one of them at a time, and the other misses.
type Func func(key string) string

// Name returns f(key).
func (f Func) Name(key string) string { return f(key) }

// Key reports false: a Func cannot be reversed.
func (Func) Key(string) (string, bool) { return "", false }

// maxPlainKey is the longest key that is named in base64. It encodes to 248
// characters, the most that with ".cache" fits the usual 255 bytes of a file name.
const maxPlainKey = 186

type base64URL struct{}

func (base64URL) Name(key string) string {
	if len(key) > maxPlainKey {
		return digest{}.Name(key)
	}
	return base64.RawURLEncoding.EncodeToString([]byte(key))
}

func (s base64URL) Key(name string) (string, bool) {
	key, err := base64.RawURLEncoding.DecodeString(name)
	if err != nil || len(key) == 0 {
		return "", false
	}
	// The decoder forgives line breaks and stray low bits, so it also takes names that Name never gives.
	if s.Name(string(key)) != name {
		return "", false
	}
	return string(key), true
}

type digest struct{}

func (digest) Name(key string) string {
	sum := sha256.Sum256([]byte(key))
	return "sha256." + hex.EncodeToString(sum[:])
}

func (digest) Key(string) (string, bool) { return "", false }

type cache2File struct{}

func (cache2File) Name(key string) string {
	if key == "" || len(key) > maxPlainKey {
		return digest{}.Name(key)
	}
	padded := base64.URLEncoding.EncodeToString([]byte(key))
	return padded[:len(padded)-2]
}

func (cache2File) Key(string) (string, bool) { return "", false }
