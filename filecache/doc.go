// Package filecache is a cache of expiring values, one file to a key.
//
// Open one with [New], store a value with [Cache.Set], and read it with
// [Cache.Get], whose error matches [ErrMiss] if there is no fresh one.
// [Cache.GetOrCompute] does both, and computes once for all who miss together:
//
//	cache, err := filecache.New(filecache.Options{Timeout: time.Hour})
//	if err != nil {
//		return err
//	}
//	defer cache.Close()
//	report, err := cache.GetOrCompute(ctx, "report", buildReport)
//
// [Cache.Open] and [Cache.Create] stream large values. [Options] has the
// limits, and a [Remote] to share values between machines.
//
// # Guarantees
//
// Any number of goroutines and processes may share a directory. A read may
// always miss, but it never returns part of a value, another key's value or
// an expired one. A write is seen whole or not at all, even if its process is
// killed. Reads take no lock.
//
// A Cache may stay open for as long as the program runs. Of several goroutines that miss one key
// together, one computes the value and the others wait in memory. For [Filter], a Cache remembers
// the first 65,536 keys that it is asked for, and after that only keys that have entries.
//
// # Terms
//
// An entry is one key's file, and its value is what Get returns. A bare entry is
// the value and nothing else; any other entry begins with a header. A record is
// the entry of a command's run: its value is the command's stdout, and the rest
// of the run is in its attachment. An entry is fresh until it expires.
//
// In the source, a stem is the name of an entry's file less ".cache". An entry's
// ID is the hash of its stem, by which locks and usage refer to it. A shard is the
// set of entries whose IDs hash alike: a large cache evicts from one at a time.
// Times are Unix nanoseconds, unless they are a time.Time.
//
// # Names for packages memo and memory
//
// A program that caches values needs none of these names. Package memo, which
// caches the runs of commands, uses them:
//
//   - to run a command once for many callers: [Claim], [Cache.Claim] and [Cache.RefreshDue];
//   - to write a record: [AsRecord], [Began] and [Writer.Attach];
//   - to read one: [AcceptExpired], [RemoteFirst], [Reader.Attachment] and [Reader.CopyN];
//   - to count a read afterwards: [Cache.CountHit], [Cache.CountMiss] and [Cache.CountUse].
//
// Package memory reports its hits through [Cache.CountFrom].
package filecache
