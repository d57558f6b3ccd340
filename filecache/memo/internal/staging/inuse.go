package staging

import (
	"crypto/sha256"

	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
)

// A hit puts a new file in the old one's place, where the command may have written into the old one. A process that has
// the old file open would go on using a file that has no name. So such a call is a miss, and the command runs.

// WhyInUse says why a hit must not replace or remove the regular file at a path, in words that follow the
// path in a sentence. It returns "" if the hit may. f is what the record has for that path.
func WhyInUse(path string, found disk.Stat, unpacker *record.Unpacker, f *record.File) string {
	writers, _ := disk.Writers(path)
	if writers == disk.SomeOpen {
		return "is open for writing in another process"
	}
	// A log may also have a writer that cannot be seen, or a reader such as tail -f.
	hasGrown := f.Kind == record.Regular && f.Size > found.Size
	if hasGrown && disk.ReadersOrWriters(path) != disk.NoneOpen && recordStartsWith(path, found.Size, unpacker, f) {
		return "is only added to by the command, and may be open in another process"
	}
	return ""
}

// recordStartsWith reports whether the record's content of a file starts with the size bytes that are at a path now.
func recordStartsWith(path string, size int64, unpacker *record.Unpacker, f *record.File) bool {
	present, err := new(digests.Hasher).Read(path, size)
	if err != nil {
		return false
	}
	start := *f
	start.Size = size
	recorded := sha256.New()
	return unpacker.Copy(recorded, &start) == nil && digests.Sum(recorded.Sum(nil)) == present
}
