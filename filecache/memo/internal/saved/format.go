package saved

// # Saved folders
//
// A saved folder is an index and its pieces. Each is an entry whose attachment starts with the bytes \xffsaved4\n. NAME is 32
// hex digits of a hash.
//
// Key → value → the rest of the attachment:
//
//   - saved:NAME → the keys of its pieces, one on each line → the index, as a zstd frame
//   - piece:saved:NAME/ID → empty → a pack, or else a base: the changes that make a listing out of an empty one, as a zstd
//     frame
//   - carried:NAME → the places of the folders that a step uses or a project has saved, with NULs between them → nothing
//
// A piece never changes, and its ID is random. It lives as long as the index that lists it, whatever its own header says. In
// the directory its header is dated anew in place. On Redis its keys get a new lifetime. Whoever lists a remote goes by the
// index.
//
// Numbers and texts are as in package record. A signed number is zigzag-encoded, and a fixed one has 8 bytes, the lowest first.
// The index is:
//
//  1. Its version, which is random, and the ID of its base or 0. Both are fixed.
//  2. A count of packs. Each is a fixed ID, and the signed size of its content.
//  3. A count of users, which are steps or jobs. Each is a text, and the signed Unix milliseconds when it was last seen.
//  4. A count of guards. Each is two texts: what the files were made from, and a hash of how that stood.
//  5. The signed size of the largest addition.
//  6. As a text, the changes to the base. Again and again: how many of its rows to keep, how many to skip, and a count of rows
//     to add.
//  7. As a text, runs of rows with one usage: how many rows, a text with a bit for each user that needs them, and the signed
//     time since which none has.
//
// A listing is sorted by path, with a slash before any other byte. A row is:
//
//  1. Its path: how many bytes it shares with the row added before, and the rest as a text.
//  2. Its kind (1 folder, 2 file, 3 symlink, 4 hard link), plus 8 if it has holes. Then its mode.
//  3. Its mtime in nanoseconds, signed, less that of the row before. In a content-addressed cache each mtime is 0.
//  4. Its target as a text, and its size.
//  5. For each mebibyte: the fixed XXH64 of that part; its pack's ID, XORed with that of the part before; where its block
//     starts in the attachment, signed, less that of the part before; and where it starts in the block, signed, less where the
//     part before ends.
//
// A pack is blocks of at most 1 MiB. Each is its size and its stored size, of 4 bytes each, and then a zstd frame. If the two
// sizes are equal, the content is as it is.
