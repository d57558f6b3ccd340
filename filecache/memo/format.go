package memo

// # Traced commands
//
// A traced command also has manifests and rosters: trace: entries whose only fields are the directory and tag 16.
//
// A roster's key is a hash of the call's key and its folder in the project. Each of its values of tag 16 is two texts: a
// manifest's key, and each variable's name with a NUL and one byte of hash.
//
// A manifest's key is a hash of its roster's key and the variables. It has three values of tag 16:
//
//  1. A catalog of its runs' inputs, as below. The newest run comes first.
//  2. Three texts for each run: the SHA-256 from which its record's key is made; names and hashes as in a roster, for the
//     variables that count only for this run; and its setting, which is empty if it is the previous run's.
//  3. The Unix time until which the roster lists this manifest, in decimal.
//
// A setting is five texts: the exempt variables that count by value; the variables of step files; true if the command talked to
// a server; the umask in decimal; and the rows of the table of tools that the run relied on. A list of names has a NUL between
// each two.
//
// A catalog starts with a set as a text. That set has a line for each input in each state that any run saw, sorted. Two bytes
// of hash for each line's state follow. Then each run has these items:
//
//  1. Its own set without any paths, as a text. That is empty if it is the previous run's.
//  2. A hash of the order of its mtimes, as a number.
//  3. How many lines either it or the previous run has, but not both.
//  4. For each of those lines, how many lines lie between it and the one before.
//
// A set has the working directory as a text, if the call's key does not cover it. Next come the temp directory as a text, if a
// portable run used it, and one byte that is 1 if the record answers only in that working directory. Then each path has the
// number of bytes that it shares with the previous path, the rest as a text, and its condition as a number. With the bit 2048,
// a mode follows as another number. With the bit 64, 256 or 131072, patterns of names follow: 0 for those of the last such
// path, or else 1 and a text with a slash between the patterns. A pattern that ends in a NUL matches only folders.
//
// Bit of a condition → what must be the same:
//
//   - 1, 2, 4, 8, 16 → the kind and a symlink's text; the mode; the size; the mtime; the content
//   - 32 → the entries of a git index
//   - 64 → a folder's names, apart from those that match the patterns
//   - 128 → the processor's features. The path is /proc/cpuinfo.
//   - 256 → those of a folder's names that match the patterns
//   - 512, 1024, 2048 → the path is absent, or is: a folder; a file that may be written over; a file of the given mode
//   - 4096 → whether the file has other hard links
//   - 8192, 16384, 32768 → the place in the order of mtimes, as a source, as a product, or as a product that the command
//     changes or only loads
//   - 65536 → git's settings, without a job's credentials
//   - 131072 → the path is absent, or is a symlink whose text stands in the place of the patterns
//
// The key of a traced record is a hash of its manifest's key, its set with each path's state, the environment and its setting.
// The call's key covers the format's number and the table of tools.
//
// In format 2, each tag 16 held a salt, the directory, and each path with one byte: 1 tested for existence, 2 looked at, 4
// read, 8 listed. In format 3, it held seven texts: a salt, a set without patterns, the exempt variables that count, a mark for
// a server, two lists of hashes, and the umask. Those manifests have other keys than today's, so --trace passes their records
// over.
//
// # Failures
//
// With --retry-after, a failed run's record has a key that starts with failed:, and is never sent to a remote. It has no files.
// That of a traced call also has the fields of a manifest of that one run.
//
// # Scratch entries
//
// fcache remembers which inputs changed and changed back during a command's last run. With a remote, it keeps them in a
// scratch: entry instead of a state file. That entry is a plain value, with 8 bytes of hash for each path.
