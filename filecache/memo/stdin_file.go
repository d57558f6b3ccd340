package memo

import (
	"io"
	"os"
	"runtime"
	"strconv"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/digests"
	"fcache/filecache/memo/internal/disk"
)

// stdinFile is a large regular file on stdin. It needs no copy, and the index of digests may spare reading it at all.
type stdinFile struct {
	*os.File // opened anew, so that it has an offset of its own
	stat     disk.Stat
	digests  statefile.File
}

// keyOnStdinFile returns nil unless stdin is the whole of such a file. Only on Linux can that be opened anew.
func keyOnStdinFile(p *plan) *keyedStdin {
	const leastSize = 256 << 10
	given, isFile := p.Stdin.(*os.File)
	if !isFile || runtime.GOOS != "linux" {
		return nil
	}
	info, err := given.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() < leastSize {
		return nil
	}
	if offset, err := given.Seek(0, io.SeekCurrent); offset != 0 || err != nil {
		return nil
	}
	opened, err := os.Open(descriptorPath(given))
	if err != nil {
		return nil
	}
	file := &stdinFile{File: opened}
	file.stat, _ = disk.Follow(descriptorPath(opened))
	file.digests = p.stateFiles().File("stdin", strconv.FormatUint(file.stat.Inode, 10))
	sum := file.digest()
	if sum == "" {
		_ = opened.Close()
		return nil
	}
	_, _ = given.Seek(0, io.SeekEnd) // as if it had been read
	return &keyedStdin{file: file, digest: sum, size: file.stat.Size}
}

func descriptorPath(f *os.File) string { return "/proc/self/fd/" + strconv.Itoa(int(f.Fd())) }

// digest is empty if the file cannot be read, or is not as it was.
func (f *stdinFile) digest() string {
	hasher := digests.Hasher{Index: digests.Open(f.digests, 1)}
	defer hasher.Index.Save()
	sum, err := hasher.Sum(disk.Here(), descriptorPath(f.File), f.stat)
	if now, _ := disk.Follow(descriptorPath(f.File)); err != nil || now != f.stat {
		return ""
	}
	return string(sum[:])
}

func (f *stdinFile) hasChanged(digest string) bool { return f.digest() != digest }
