package after

// # The journal
//
// A hit under --auto works in the folder .fcache-restore-auto.d, at the project's top. N is the index of a line of the after.
//
// Name → holds:
//
//   - lock → nothing. The hit locks its first byte.
//   - N → the draft of a file, or of a whole new folder. After an exchange, it is the file that the draft replaced.
//   - N.old → what was removed, or was replaced without an exchange
//   - journal → the journal, for as long as the project may be half restored
//   - plan → the same file, before the first change and after the last
//
// A volume that is mounted in the project has its own folder for N and N.old, at its mount point. That folder's name is
// .fcache-restore-auto.d and then the start of the restore, in base 36.
//
// Numbers of a fixed size are little-endian, and times are in nanoseconds since 1970.
//
// The journal, in order → holds:
//
//   - magic → fcjournal, 01
//   - files → the after's count and lines
//   - start → 8 bytes: the start of the restore
//   - sync → one byte: 1 if the restore flushes
//   - states → one byte for each line, and perhaps what was found at its path
//   - check → 4 bytes: CRC-32 of all the above
//
// In a state → means:
//
//   - 0 to 3 → leave it, give it a new mtime, create it, or remove it
//   - 4 added → a read-only folder that is writable during the restore
//   - 8 added → the project's top, or a mount point
//   - 16 added → Something was at the path. 27 bytes follow: its kind (1 a file, 2 a folder, 3 a symlink, 4 anything else), 2
//     bytes of mode, and 8 each of size, mtime and inode.
//
// The next --auto call that finds a journal rolls the restore back.
//
//   - It takes back only a file that still has the record's content, mode and mtime.
//   - It puts an earlier file back only where the user has changed nothing since.
//   - It moves any other earlier file to a folder named .fcache-restore-saved.…, which fcache never removes. There the file's
//     name is N, -, and its path with % for /.
//   - If the journal is garbled, all that its folder holds goes there, and nothing is rolled back.
//
// With sync on, a hit that changes the project flushes three times:
//
//  1. Each volume, before the first change.
//  2. Each volume, after the last change.
//  3. The journal's folder, before the earlier files are deleted.
