//go:build linux

package differential

import (
	"os"
	"path"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// inodes has the inode number of each path of a tree.
type inodes map[string]uint64

// pathOf returns the first path that has an inode, or "".
func (all inodes) pathOf(inode uint64) string {
	first := ""
	for p, each := range all {
		if each == inode && (first == "" || p < first) {
			first = p
		}
	}
	return first
}

func (b *sandbox) abs(p string) string { return b.world + "/" + p }

// snapshot reads the world. A tester other than root must give itself the rights to do so, which lay takes back.
func (b *sandbox) snapshot() (tree, inodes) {
	found := tree{}
	numbers := inodes{}
	byInode := map[uint64]node{}
	pending := []string{"."}
	for len(pending) > 0 {
		dir := pending[0]
		pending = pending[1:]
		entries, err := os.ReadDir(b.abs(dir))
		check(b.t, err)
		for _, entry := range entries {
			p := path.Join(dir, entry.Name())
			var status unix.Stat_t
			check(b.t, unix.Lstat(b.abs(p), &status))
			if _, seen := byInode[status.Ino]; !seen {
				byInode[status.Ino] = b.readNode(b.abs(p), &status)
			}
			found[p] = byInode[status.Ino]
			numbers[p] = status.Ino
			if entry.IsDir() {
				pending = append(pending, p)
			}
		}
	}
	found.tidy()
	b.onDisk = found
	return found, numbers
}

func (b *sandbox) readNode(abs string, status *unix.Stat_t) node {
	n := node{mode: status.Mode &^ unix.S_IFMT, mtime: status.Mtim.Nano()}
	lacksRights := os.Geteuid() != 0 && n.mode&0o700 != 0o700
	if lacksRights {
		check(b.t, unix.Chmod(abs, n.mode|0o700))
	}
	switch status.Mode & unix.S_IFMT {
	case unix.S_IFDIR:
		n.kind = folder
	case unix.S_IFLNK:
		target, err := os.Readlink(abs)
		check(b.t, err)
		n.kind = symlink
		n.content = target
	default:
		n.kind = file
		n.content = b.readFile(abs, status.Size)
		n.linkGroup = strconv.FormatUint(status.Ino, 10)
	}
	return n
}

// readFile takes fewer system calls than os.ReadFile, which counts since a snapshot follows every run.
func (b *sandbox) readFile(abs string, size int64) string {
	fd, err := unix.Open(abs, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	check(b.t, err)
	defer unix.Close(fd)
	content := make([]byte, size)
	length, err := unix.Read(fd, content)
	check(b.t, err)
	return string(content[:length])
}

// lay makes the world the given tree. A snapshot must come between two calls of it.
//
// It changes as little as it can, and edits files in place. So fcache meets old
// ctimes as well as new ones, and new content under an old inode number and mtime.
func (b *sandbox) lay(want tree) inodes {
	kept := tree{}
	for _, p := range slices.Backward(pathsOf(b.onDisk)) {
		have := b.onDisk[p]
		sameKind := have.kind == want[p].kind
		// A symlink is always made anew, since a tree does not say which symlinks are hard links of each other.
		if sameKind && have.kind != symlink && slices.Equal(b.onDisk.links(p), want.links(p)) {
			kept[p] = have
		} else {
			check(b.t, os.Remove(b.abs(p)))
		}
	}
	paths := pathsOf(want)
	for _, p := range paths {
		switch have, isThere := kept[p]; {
		case !isThere:
			b.create(p, want[p])
		case have.content != want[p].content:
			b.writeFile(p, want[p].content)
		}
	}
	numbers := inodes{}
	for _, p := range slices.Backward(paths) {
		numbers[p] = b.setModeAndMtime(p, want[p])
	}
	return numbers
}

func (b *sandbox) create(p string, n node) {
	switch {
	case n.kind == folder:
		check(b.t, os.Mkdir(b.abs(p), 0o700))
	case n.kind == symlink:
		check(b.t, os.Symlink(n.content, b.abs(p)))
	case n.linkGroup != "" && n.linkGroup != p:
		check(b.t, os.Link(b.abs(n.linkGroup), b.abs(p)))
	default:
		b.writeFile(p, n.content)
	}
	b.giveToUser(b.abs(p))
}

func (b *sandbox) writeFile(p, content string) {
	// A child of another goroutine would hold the file open for a moment, and nobody could run the file meanwhile.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	check(b.t, os.WriteFile(b.abs(p), []byte(content), 0o600))
}

func (b *sandbox) giveToUser(abs string) {
	if b.user != nil {
		check(b.t, os.Lchown(abs, int(b.user.Uid), int(b.user.Gid)))
	}
}

// setModeAndMtime returns the node's inode number.
func (b *sandbox) setModeAndMtime(p string, n node) uint64 {
	abs := b.abs(p)
	var status unix.Stat_t
	check(b.t, unix.Lstat(abs, &status))
	if status.Mode&^unix.S_IFMT != n.mode {
		check(b.t, unix.Chmod(abs, n.mode))
	}
	if status.Mtim.Nano() != n.mtime {
		mtime := unix.NsecToTimespec(n.mtime)
		check(b.t, unix.UtimesNanoAt(unix.AT_FDCWD, abs, []unix.Timespec{mtime, mtime}, unix.AT_SYMLINK_NOFOLLOW))
	}
	return status.Ino
}
