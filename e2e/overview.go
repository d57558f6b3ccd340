package e2e

// # How each guarantee is tested
//
// Each item is a guarantee, an arrow, and its test.
//
//   - A write is seen whole or not at all. A write that has returned survives any kill -9. A killed process leaves no lock
//     behind. → set, incr, run, eviction and purge are killed while readers check every value.
//   - get, set, incr, exchange, set --if-absent, remove and reads from a memory tier are linearizable across processes. A purge
//     never deletes a value that was written after the purge looked at the entry. → Porcupine checks the histories of four
//     processes, which also purge.
//   - Only a write or touch makes an entry younger. → A model of the store runs with an injected clock. Other tests make the
//     clock jump, and use tar and chmod.
//   - An entry with a header is verified before its first byte is served. → An entry and a record are changed at each byte, and
//     cut to each length.
//   - Two keys never share an entry. → The cache is put on an NTFS volume that ignores case.
//   - When a write returns, the limits hold. → Eight processes write at once, and the files are then counted. A cache with
//     shards goes through growth, removals and damage.
//   - Losing or garbling .fcache costs no value. → Each file there is deleted, garbled, and replaced by a folder or a symlink.
//   - A broken cache never breaks run. → The directory is full, read-only or another user's, or only 12 files may be open.
//     Redis refuses, hangs, is full, restarts, or gets a wrong password. S3 and HTTP servers hang or fail at each request in
//     turn.
//   - A remote gives a whole entry or a miss, and never gives out one count twice. → One suite runs on every driver, behind a
//     caching proxy, and under strict policies. Objects are cut and altered, uploads are killed, and answers are lost. Eight
//     machines work at once.
//   - A purge by root stays inside the cache directory, and leaves every file there to the directory's owner. → A second user
//     owns the cache, and plants symlinks in it.
//   - A record restores nothing outside the declared outputs. → Crafted records of both versions try to.
//   - A glob counts every file that it would match in bash. --gitignore leaves out what git would ignore. → Random trees and
//     patterns are compared with real bash and git.
//   - A traced command misses after an edit of any project file that it uses. → Each file that strace -f shows is edited, for
//     Python, cc, make, tsc, go vet, git log and a static program.
//   - A hit of --trace or --auto gives what the command alone gives, apart from the listed exceptions. A state that was stored
//     hits. → Random programs of file calls and variable reads are compared with themselves uncached, while their files and
//     variables change. Some call fcache themselves, and during some runs another process changes the tree. Some meet tools'
//     caches, packages, downloads and notes of the last run, git's index or a linker's output: under the tool's name, as its
//     descendants, and under other names. Only the tool's own files are then left out of the comparison.
//   - A hit of --auto that is killed, or meets a full disk, loses no file, and the next call undoes it. It writes nothing
//     outside the project or in .git. → A hit and its undoing are killed at every step. A small tmpfs fills up. Crafted records
//     and journals try to escape.
//   - A hit takes no file from a live process, and undoes itself on SIGINT or SIGTERM. → A server's log is added to, emptied
//     and rotated. The signals come at each stage of a hit.
//   - A saved folder is restored whole or not at all. A restore takes no file that is there, and writes nothing outside its
//     folder. → Random trees go from runner to runner. Saves and restores are killed, meet a full disk, or lose their remote,
//     at each step. Jobs save at once. Pieces are damaged, and listings are crafted.
//   - With --carry, a tool redoes only what it would with its own caches, and gives what it gives cold. → Each of ten tools is
//     compared with itself after an edit on a fresh runner: once with its caches kept by tar, and once with none.
//   - A kernel or a volume that lacks a call costs a feature, never the cache. → statx, chmod, fsync, utimensat, renameat2 and
//     syncfs are made to fail. A shared cache is put on exFAT.
//   - No edit slips past the index of digests. → Edits keep the size and mtime, swap the inode, or go through a writable
//     mapping. The index is garbled. Two disk images differ only in content.
//   - --clean refuses the same outputs whether or not a call can be cached. It removes nothing unless it can remove everything.
//     → Each refusal is tried with each reason for running uncached. Outputs hold mount points, immutable files and other
//     users' folders.
//   - A run whose inputs changed is not stored, even if they changed back. → Files, folders, symlinks and the program are
//     changed and put back while a command looks at them.
//   - Of two runs with one key, the run that began later wins. → A run is stopped while it packs its outputs. Two machines race
//     through Redis, S3 and HTTP.
//   - Recording leaves the command at least half of the disk's free space. → A command prints 7 MB and then writes a 3 MB file,
//     on an 8 MB tmpfs.
//   - A Cache can stay open for months. Its memory, descriptors and goroutines do not grow with the keys that it has seen. Its
//     descriptors do not grow with the callers that wait. → One process goes through many rounds of misses, writes and runs.
//     2,000 goroutines wait for one key, with 1,024 descriptors allowed.
//   - Restored outputs equal those of a clean build, and no leftover file reaches another clone. → A make project on two
//     machines goes through random edits, reverts and fresh clones.
//
// scripts/test-vm tests these under a second kernel.
//
//   - Two NFS clients with default options get what two processes get. → One export is mounted as NFS 4.1 and 4.2, and twice as
//     NFS 3. Both clients count, race for keys, run one command, write under a limit, and purge beside a writer. A lock's
//     holder is killed. Porcupine checks their histories, with memory tiers.
//   - On NFS, a read gives a whole value or a miss, and run sees the inputs as they are. → One client replaces and removes
//     files that the other has open. It edits, adds and moves the other's inputs, outputs and program.
//   - Where locks do not reach the server, what needs them says so. → The export is mounted with nolock, and with
//     local_lock=posix.
//   - With sync on, a power cut tears no value, and loses no write that has returned. The next run leaves the right files. →
//     QEMU is killed during writes, evictions, restores of declared outputs, and hits of --auto, on ext4. The next boot checks
//     the disk.
//   - Tracing works on arm64, whether or not Yama restricts ptrace. → The tracer's tests run with ptrace_scope at 0 and 1, as
//     root and as another user. Random programs are compared with themselves uncached.
//   - Files that amd64 wrote open on arm64. → The frozen files of each format are read.
//
// The check of histories does detect faults. It rejects its first history after any one of these changes to the code:
//
//   - osfs.File.Lock locks nothing.
//   - The purge takes no locks.
//   - Writes do not notify memory tiers.
