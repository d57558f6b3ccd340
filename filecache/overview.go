package filecache

// # A read and a write
//
// A read opens the entry's file, judges its age, verifies its checksum if it has a header, and serves the value from that
// descriptor. On a local disk, a read takes no lock.
//
// Each read is appended to a log of accesses, unless it only peeks, as has does. The caller that finds the log long folds it
// into a snapshot. In a cache without limits the snapshot is in one piece, so that caller pays for all of it. In a Go loop of a
// million Gets over 100,000 entries, eight took over 50 ms, and the longest took 0.2 s.
//
// A write (write.go) streams the value into a temp file with no lock held, and syncs that file. It then takes the entry's lock,
// and renames the file into place (install.go). In a cache with limits, the write also takes the lock of the totals, and evicts
// if it must. In a large cache it evicts from one shard only (limits_shards.go).
//
// Each lock is one byte of one file, at an offset that is made from the key's hash. So every key has a lock, in a bounded
// space.
//
//   - A lock belongs to an open descriptor. So goroutines exclude each other as processes do, and the death of a holder frees
//     its lock.
//   - Goroutines that want the same lock wait in memory, and only the first of them opens the file.
//   - Locks are always taken in this order: the claim, the entry, the totals, the usage.
//
// incr, exchange, touch and set --if-absent are each one function from the old entry to the new entry. The function runs under
// the entry's lock. With a remote, it also runs in a compare-and-swap loop.
//
// An NFS client remembers names and attributes for up to a minute. So cachedir.Dir.Refresh comes before each look at an entry's
// name, and after the lock if there is one. It makes no system call on a local disk. filecache/nfs.go has what else differs
// there.
