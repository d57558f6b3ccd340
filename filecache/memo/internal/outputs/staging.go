package outputs

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// staging is a folder in which one restore at a time puts files together. Its
// place follows from the output, so the next call finds it without a search, and
// its lock dies with its owner.
type staging struct {
	path string
	lock *osfs.File
	// granted is the permission bits that the umask lets a new file have.
	granted uint16
}

const lockName = "lock"

var errBusy = errors.New("another call is restoring them")

// stagingPath is in an output that is a folder already, since that may be a mount point, and else beside it.
func (p *piece) stagingPath(within bool) string {
	dir, name := p.lead, ""
	if p.Plain() {
		if name = p.Segments[0].String(); within {
			dir = p.place()
		}
	}
	return filepath.Join(dir, paths.StagingPrefix+strconv.FormatUint(hash64.Of(name), 36))
}

func (s *Set) sweep() {
	for _, p := range s.pieces {
		for _, within := range [...]bool{false, true} {
			if stat, _ := disk.Lstat(p.stagingPath(within)); stat.Kind == disk.Folder {
				if left, err := tryStaging(p.stagingPath(within)); err == nil {
					left.close()
				}
			}
		}
	}
}

// openStaging waits for its turn, and reports whether it had to.
func openStaging(ctx context.Context, path string) (s *staging, waited bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, false, err
	}
	for ; ; waited = true {
		if s, err = tryStaging(path); !errors.Is(err, errBusy) {
			return s, waited, err
		}
		select {
		case <-ctx.Done():
			return nil, true, errBusy
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func tryStaging(path string) (_ *staging, err error) {
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	if stat, _ := disk.Lstat(path); stat.Kind != disk.Folder && stat.Kind != disk.Absent {
		return nil, errors.New(path + " is in the way")
	}
	s := &staging{path: path}
	if s.lock, err = osfs.Open(filepath.Join(path, lockName), os.O_RDWR|os.O_CREATE); errors.Is(err, fs.ErrNotExist) {
		return nil, errBusy // its last owner is just removing it
	} else if err != nil {
		return nil, err
	}
	locked, unsupported := s.lock.Lock(0, osfs.TryExclusive)
	if stat, _ := s.lock.Stat(); !locked && unsupported == nil || stat.Links == 0 {
		_ = s.lock.Close()
		return nil, errBusy
	}
	s.empty()
	return s, nil
}

// probe learns the umask, which cannot be read without changing it for every thread.
func (s *staging) probe() error {
	path := filepath.Join(s.path, "probe")
	err := os.Mkdir(path, 0o777)
	stat, _ := disk.Lstat(path)
	s.granted = stat.Perm
	return err
}

func (s *staging) empty() {
	entries, _ := os.ReadDir(s.path)
	for _, e := range entries {
		if e.Name() != lockName {
			_ = remove(filepath.Join(s.path, e.Name()))
		}
	}
}

func (s *staging) close() {
	s.empty()
	_ = os.Remove(filepath.Join(s.path, lockName))
	_ = s.lock.Close()
	_ = os.Remove(s.path) // unless the next owner has come
}
