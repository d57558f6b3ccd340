package filecache

import (
	"time"

	"fcache/filecache/internal/entry"
)

// Info describes an entry.
type Info struct {
	// Key is empty if the file does not give it. Only bulk removals and Verify report such files.
	Key string
	// Path is empty for an entry that is only on the Remote.
	Path     string
	Size     int64 // of the value
	FileSize int64
	Written  time.Time     // what its age runs from
	Expires  time.Time     // zero: never
	TTL      time.Duration // its own lifetime; zero if it has the cache's Timeout
	Expired  bool
	Hits     int64   // set by List with ListOptions.Hits
	Record   *Record // nil for a plain value
}

// Record describes an entry that holds a command's run. Its value is what the
// command wrote to stdout; package memo keeps the rest in the attachment.
type Record struct {
	Command string        // for display; at most 4 KiB
	Scope   string        // for Filter.Scope; several have a NUL between them; at most 4 KiB
	Grace   time.Duration // how long past expiry Purge spares it
	Cost    time.Duration // how long the command took
}

// describe returns the Info of an entry's file, as of now.
func describe(key, path string, f *entry.File, life lifespan, now int64) Info {
	header := &f.Header
	info := Info{
		Key:      key,
		Path:     path,
		Size:     header.ValueSize,
		FileSize: f.Stat.Size,
		Written:  time.Unix(0, life.written),
		Expires:  expiryTime(life.expires),
		TTL:      header.TTL,
		Expired:  life.isOver(now),
	}
	if life.isMisdated() { // it has no expiry that could be shown, so show a time that has passed
		info.Expires = time.Unix(0, min(life.written, now))
	}
	if kindOf(header) == commandRecord {
		info.Record = &Record{Command: header.Command, Scope: header.Scope, Grace: header.Grace, Cost: header.Cost}
	}
	return info
}

// entryKind says whether an entry has an attachment after its value.
type entryKind uint8

const (
	plainValue entryKind = iota
	commandRecord
)

// kindOf returns the kind of a whole entry.
func kindOf(header *entry.Header) entryKind {
	if header.AttachmentSize > 0 {
		return commandRecord
	}
	return plainValue
}
