package cachedir

// # .fcache
//
// Apart from config, the files here are private to fcache, and their contents carry checks. Losing or garbling one of them
// costs statistics, eviction order and time, but never a value.
//
// File → holds → its bound:
//
//   - config → settings → nothing
//   - lock → every lock, each a byte range; and how recent runs ended → 20 kB
//   - tmp/ → values being written → Each large write removes the files of dead writers, and small writes do so now and then.
//   - totals → the number and size of the entries, and DIR's own times at the moment when those totals were right → one row,
//     and one more for each shard
//   - names/ → in a large cache with limits, the file names in each shard → rewritten whenever the shard is counted
//   - usage.log → recent accesses, and recent calls of run → merged into usage when it is larger than both 256 KiB and usage
//   - usage → statistics; 72 bytes for each entry; 40 bytes for each key that a policy remembers; the simulations of auto; and
//     the totals of each step, at 104 bytes plus its command line, folder and last reason → checked against DIR when it has
//     doubled. The most recently called steps are kept: 512 KiB for all time, and 512 KiB for all jobs together.
//   - parts/ → in a large cache with limits, each shard's share of usage and usage.log → as for those two files
//   - changes → once there has been a memory tier: a token for each group of keys, which changes whenever an entry of the group
//     does → 128 KiB
//   - jobs/ → the keys that each job touched, at 16 bytes a key. If a key's bytes were cut short, the job's next call mends the
//     file. → the newest 500 jobs, each until it has been idle for 7 days
//   - notes/ → digests of input and output files, what each command last wrote to its outputs, and which inputs changed back
//     during its last run → the 512 most recently used files, and 128 MiB. They do not count towards max-size.
//   - tidied → when writes last finished removing long-expired entries, or how far they have come → one row
//   - remote-pause → the time until which the remote is skipped, and the text of its failure → 1 KiB
//
// A release without stats --steps passes over the steps in usage.log and usage, and drops them when it merges those files.
