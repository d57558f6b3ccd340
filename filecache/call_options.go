package filecache

import "time"

// A ReadOption changes what a read accepts, or whether it is counted.
type ReadOption func(readOptions) readOptions

type readOptions struct {
	maxAge      time.Duration // see MaxAge
	grace       time.Duration // see AcceptExpired
	peek        bool
	localOnly   bool
	remoteFirst bool
	// replacesUnverified is for a change that is not atomic, and so may take an unverified entry for an absent one.
	replacesUnverified bool
}

// MaxAge makes an entry expire at age d, for this read, if that is sooner than
// its own lifetime. Zero adds no bound.
func MaxAge(d time.Duration) ReadOption {
	return func(o readOptions) readOptions {
		o.maxAge = d
		return o
	}
}

// AcceptExpired serves an entry until d past its expiry. Info.Expired tells whether the entry has expired.
// With Never, it serves any entry that is still there.
func AcceptExpired(d time.Duration) ReadOption {
	return func(o readOptions) readOptions {
		o.grace = max(d, 0)
		return o
	}
}

// Peek leaves usage and statistics alone.
func Peek() ReadOption {
	return func(o readOptions) readOptions {
		o.peek = true
		return o
	}
}

// LocalOnly does not ask the Remote.
func LocalOnly() ReadOption {
	return func(o readOptions) readOptions {
		o.localOnly = true
		return o
	}
}

// RemoteFirst takes the Remote's entry if that is newer than the local one.
//
// It is exported for package memo, whose machines add to one list of traced paths.
func RemoteFirst() ReadOption {
	return func(o readOptions) readOptions {
		o.remoteFirst = true
		return o
	}
}

// A WriteOption changes what a write stores.
type WriteOption func(writeOptions) writeOptions

type writeOptions struct {
	ttl          time.Duration
	until        time.Time
	ifAbsent     bool
	notEmpty     bool
	allowExpired bool
	record       *Record
	began        time.Time
}

// TTL gives the entry its own lifetime, in place of the cache's Timeout. Zero gives it none.
func TTL(d time.Duration) WriteOption {
	return func(o writeOptions) writeOptions {
		o.ttl = d
		return o
	}
}

// Until makes the entry expire at a time, in place of the cache's Timeout. With a TTL too, the earlier end counts. It is for Set, SetFrom and Create.
func Until(t time.Time) WriteOption {
	return func(o writeOptions) writeOptions {
		o.until = t
		return o
	}
}

// NotEmpty makes Set, SetFrom or Commit fail with ErrEmpty if the value is empty. The old value then stays.
func NotEmpty() WriteOption {
	return func(o writeOptions) writeOptions {
		o.notEmpty = true
		return o
	}
}

// AllowExpired lets Touch renew an expired entry that is still there.
func AllowExpired() WriteOption {
	return func(o writeOptions) writeOptions {
		o.allowExpired = true
		return o
	}
}

// IfAbsent makes Set, SetFrom or Commit fail with ErrExists if the key has a fresh entry.
func IfAbsent() WriteOption {
	return func(o writeOptions) writeOptions {
		o.ifAbsent = true
		return o
	}
}

// AsRecord makes the entry a command's record; see [Writer.Attach].
//
// It is exported for package memo, which defines what a record holds.
func AsRecord(r Record) WriteOption {
	return func(o writeOptions) writeOptions {
		o.record = &r
		return o
	}
}

// Began says when a record's run began. The record is then dated by the end of
// that run, and Commit fails with ErrExists if the key has an entry whose run or
// write began later.
//
// It is exported for package memo, since of two runs the one that began later must win.
func Began(t time.Time) WriteOption {
	return func(o writeOptions) writeOptions {
		o.began = t
		return o
	}
}

// applyOptions returns the settings that a call's options make. Each option takes
// and returns the settings by value, since a pointer would cost every call an allocation.
func applyOptions[Settings any, Option ~func(Settings) Settings](options []Option) (settings Settings) {
	for _, option := range options {
		settings = option(settings)
	}
	return settings
}
