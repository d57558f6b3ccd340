package filecache

import (
	"fmt"
	"path/filepath"
	"strings"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/hash64"
	"fcache/keyhash"
)

const (
	// entrySuffix follows the stem in the name of an entry's file.
	entrySuffix = ".cache"
	// maxFileName is the longest name that common file systems allow, in bytes.
	maxFileName = 255
)

// location is where a key's entry is, or would be.
type location struct {
	key, path string
	id        uint64
	// mayBeBare is whether a file with no header counts as the key's entry. It does
	// not if the name is a hash, since only a header can then show whose the file is.
	mayBeBare bool
}

func (loc location) stem() string { return strings.TrimSuffix(filepath.Base(loc.path), entrySuffix) }

// Path returns the file of a key's entry, whether or not it exists.
func (c *Cache) Path(key string) (string, error) {
	loc, err := c.locate(key)
	return loc.path, err
}

func checkKey(key string) error {
	if key == "" {
		return fmt.Errorf("%w: it is empty", ErrBadKey)
	}
	if len(key) > entry.MaxKey {
		return fmt.Errorf("%w: it has %d bytes, and the most is %d", ErrBadKey, len(key), entry.MaxKey)
	}
	return nil
}

// locate returns the location of a key's entry. It changes nothing on disk.
func (c *Cache) locate(key string) (location, error) {
	if err := checkKey(key); err != nil {
		return location{}, err
	}
	stem := c.opts.Naming.Name(key)
	scheme := c.schemeInForce(stem)
	if scheme == keyhash.SHA256 { // as on a volume that folds case
		stem = scheme.Name(key)
	}
	loc := location{key: key, path: c.pathOf(stem), id: hash64.Of(stem)}
	if scheme == keyhash.Base64URL || scheme == keyhash.Cache2File {
		// These schemes are known to give safe names, which spares a hit the checks below.
		loc.mayBeBare = !isHashedStem(stem)
		return loc, nil
	}
	if !isUsableStem(stem) {
		return location{}, fmt.Errorf("%w: the naming scheme gives it %q, which is no file name", ErrBadKey, stem)
	}
	decoded, reversible := scheme.Key(stem)
	loc.mayBeBare = reversible && decoded == key
	return loc, nil
}

// locateForWrite is locate, after making the directory and checking that it can be
// trusted. It also makes .fcache, which shows whether the volume folds case, so
// that the naming is settled before an entry is written.
func (c *Cache) locateForWrite(key string) (location, error) {
	if err := checkKey(key); err != nil {
		return location{}, err
	}
	if err := c.dir.Ready(); err != nil {
		return location{}, err
	}
	if !c.namingSettled() {
		if err := c.dir.MakeMeta(); err != nil {
			return location{}, err
		}
	}
	return c.locate(key)
}

// isUsableStem reports whether a stem names a file directly in the cache directory.
func isUsableStem(stem string) bool {
	oneElement := filepath.IsLocal(stem) && !strings.ContainsAny(stem, "/\\\x00")
	return oneElement && len(stem)+len(entrySuffix) <= maxFileName
}

// isHashedStem reports whether a stem is a key's SHA-256 name, from which the key cannot be recovered.
func isHashedStem(stem string) bool { return strings.HasPrefix(stem, "sha256.") }

// stemOf returns the stem of a file's name, and whether an entry can have that name.
func stemOf(name string) (stem string, ok bool) {
	stem, ok = strings.CutSuffix(name, entrySuffix)
	return stem, ok && stem != ""
}

func (c *Cache) pathOf(stem string) string {
	return c.dir.Path() + string(filepath.Separator) + stem + entrySuffix
}

func (c *Cache) namingSettled() bool { return c.naming.Load() != nil }

// schemeInForce returns the scheme that names the entries. That is Options.Naming,
// except on a volume that folds case: base64 names would collide there, so every
// key takes its SHA-256 name.
//
// Finding out takes a file that exists: .fcache, or else the entry with likelyStem.
// If neither exists, the answer is Options.Naming, and the next call looks again.
func (c *Cache) schemeInForce(likelyStem string) keyhash.Scheme {
	if settled := c.naming.Load(); settled != nil {
		return *settled
	}
	scheme := c.opts.Naming
	if scheme != keyhash.Cache2File { // whose names must stay those that cache2file looks for
		foldsCase, known := c.dir.FoldsCase(likelyStem + entrySuffix)
		if !known {
			return scheme
		}
		if foldsCase {
			scheme = keyhash.SHA256
		}
	}
	c.naming.Store(&scheme)
	return scheme
}

// keyOfFile returns the key whose entry a file is. It returns "" if neither the
// header nor the stem gives a key, or if the header's key belongs under another name.
func (c *Cache) keyOfFile(stem string, f *entry.File) string {
	scheme := c.schemeInForce(stem)
	if f.Header.Key == "" {
		key, _ := scheme.Key(stem)
		return key
	}
	if scheme.Name(f.Header.Key) != stem {
		return ""
	}
	return f.Header.Key
}
