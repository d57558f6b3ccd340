// Package usage knows how a cache's entries are used, and chooses the entries to evict.
//
// Nothing here touches an entry. Losing or garbling any file of this package
// costs statistics and the order of eviction, and never a value.
//
// An access becomes an [Event], which waits in a [Buffer] and is then appended to
// the log. Appending never waits for another process. Whoever finds the log long
// folds it: the events are applied to the [State], the State is saved as the
// snapshot, and the log is removed. A [Journal] reads and writes those files.
//
// The State has the statistics, and a [Table] with one [Row] for each entry.
// Eviction ranks the rows by a [Policy].
//
// A call of a command also becomes a [Step], which takes the same way, so that it costs
// no write of its own. The State adds those up for all time, and for each job.
//
// A shard is the set of entries whose IDs hash alike. A large cache keeps each
// shard's Table in files of its own, so that an eviction reads only one shard.
//
// With several policies to choose from, the State also runs a trial. Each policy
// has a shadow, which is a simulated cache that holds only keys. The leader is
// the policy that the real cache follows, chosen by the shadows' hit rates.
package usage
