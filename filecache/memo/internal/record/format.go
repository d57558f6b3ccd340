package record

// # Command records
//
// A record's value is the command's stdout, and its attachment holds the rest of the run. In the attachment, a number is an
// unsigned LEB128, and a text is a length followed by that many bytes.
//
// A record's key is run: and a SHA-256 in hex. The hash covers the name and the value of each part, as texts. Until format 3,
// the part program had its folder as PATH names it. If that is a symlink, a lookup that misses tries that key too.
//
// The attachment, in order → holds:
//
//   - version, exit code → two numbers; the version is 4 for a traced command, and otherwise 2
//   - fields → a tag and a text for each field, and then 0. A reader skips an unknown tag that is even. An unknown tag that is
//     odd makes the record a miss.
//   - frames → numbers, and then 0. The number 2n sends the next n bytes of the value to stdout. The number 2n+1 is followed by
//     n bytes for stderr.
//   - blocks, if there are outputs → the files' contents as one stream. Each block is its unpacked length, at most 1 MiB, and a
//     text. A text of exactly that length is the bytes themselves; any other text is a zstd frame. 0 ends the blocks.
//   - files, if there are outputs → a count, then a line for each file. A folder is followed by all that it holds, sorted by
//     name.
//   - blocks and files, if there is an after → a second set, in the same form
//
// Tag → field:
//
//   - 1 → a declared output; repeated
//   - 2 → the working directory; this field comes first
//   - 3 → for a traced command, the paths that it made and removed again, as a set. They must be absent.
//   - 4 → a part of the key, for --explain: four bytes of its hash, then its name; repeated
//   - 5 → present if the record ends with an after
//   - 6 → the input files, for --explain. Each has the number of bytes that its path shares with the previous path, the rest of
//     the path as a text, and four bytes of the file's state.
//   - 7 → what a traced command appended to a step file, as four texts: the variable, true if the file must be there, the size
//     that it must have or -1, and the bytes; repeated
//   - 8 → one byte: 1 if the command ended before its piped input came, 2 if the command left that input unread
//   - 10 → the SHA-256 of stdin, with --key
//   - 12 → present if no output was there before the run
//   - 14 → for a traced command, the SHA-256 from which the record's key is made
//   - 16 → in a trace: entry, one of its fields; repeated
//   - 18 → the field that --expires-from named
//   - 20 → two bytes: the umask under which the outputs were made
//   - 22 → for an untraced command, a byte 1, and then the name and two bytes of hash of each variable that chooses an account
//     or a locale
//   - 24 → for an untraced command, each file that an argument names and that the run left alone: its path as a text, and then
//     8 bytes each of its size, its mtime, and its XXH64 if it has at most 1 MiB
//
// A file's line has these items, in order:
//
//  1. The kind. A kind with 8 added marks a condition, whose content is not stored. A kind with 64 added marks a sparse file,
//     whose blocks of zeros become holes. Releases before format 4 take such a record for a miss.
//  2. The depth below the declared output.
//  3. At depth 0 only, the index of the declared output.
//  4. The name. At depth 0, the name is the path that a glob matched, or else empty.
//  5. The mode.
//  6. The file's rank in the order of the mtimes.
//
// Kind → the line ends with:
//
//   - 1, a file → its size, and 32 bytes of SHA-256
//   - 2, a folder → nothing
//   - 3, a symlink → its target, as a text
//   - 4, a hard link → the index of an earlier file
//
// A record is damaged if a block does not unpack to its stated length, or if the blocks do not add up to the sizes of the
// files.
//
// # The after
//
// A record of run --auto ends with its after: all that the command left in the project. The after's files are one tree, or
// none. The first line is the project's top. It is a folder at depth 0, with output 0 and an empty name.
//
// A line is as for an output, with these additions:
//
// In the kind → means:
//
//   - 5 → The path was removed. Such a line may also lie below a file, a link or another removal, which took its folder's
//     place.
//   - 8 added to a folder → The folder only holds changes. Its mode is not used.
//   - 8 added to a file → The file is unchanged, and a hard link names it. Its size, mode and SHA-256 are not used.
//   - 16 added → A folder was at the path before the run.
//   - 32 added → The mtime is restored exactly. It follows the rank: 8 bytes, little-endian, in nanoseconds since 1970. Then
//     comes a text: if that is not empty, it is the path of an input whose present mtime is used instead, absolute or from the
//     project's top.
//
// A hard link may name a later line. Any other mtime is the start of the restore, plus a microsecond for each rank.
//
// An after is a miss if it names a .git or a .fcache-restore-… in any case of letters, or the cache.
//
// # Version 1
//
// In place of the fields, a record of version 1 has:
//
//  1. A count of the key's parts. Each part is two texts: its name, and four bytes of its hash.
//  2. A count of the outputs. Each output is a text.
//
// The files follow the frames, and a 0 ends them. Each file has its kind (1 to 3), the index of its output, its path below that
// output, its mode, and its content or target as a text.
