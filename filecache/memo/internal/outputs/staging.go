package outputs

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

const (
	lockName         = "lock"
	lockTimeout      = 10 * time.Minute
	lockPollInterval = 5 * time.Millisecond
)

var errBusy = errors.New("another call is restoring them")

// stagingFolder is a folder in which one restore at a time puts files together. Its
// path follows from the output, so the next call finds it without a search. A lock
// file in it says that it is in use, and that lock ends with the process that holds it.
type stagingFolder struct {
	path string
	lock *osfs.File
	// allowedPerm is the permission bits that a new file gets here, of those that it asks for.
	allowedPerm uint16
}

// stagingBeside returns the path of the staging folder in the pattern's lead. All the globs with one lead share it.
func (p *pattern) stagingBeside() string {
	if !p.Plain() {
		return filepath.Join(p.realLead, stagingName(""))
	}
	return filepath.Join(p.realLead, stagingName(p.PlainName()))
}

// stagingInside returns the path of the staging folder for a Plain pattern whose
// folder is there already. That folder may be a mount point, which no rename can cross.
func (p *pattern) stagingInside() string {
	return filepath.Join(p.realPath(), stagingName(p.PlainName()))
}

func stagingName(outputName string) string {
	return paths.StagingPrefix + strconv.FormatUint(hash64.Of(outputName), 36)
}

// removeAbandonedStaging removes each staging folder of these outputs that no restore holds.
func (s *Set) removeAbandonedStaging() {
	for _, p := range s.patterns {
		removeIfAbandoned(p.stagingBeside())
		if p.Plain() {
			removeIfAbandoned(p.stagingInside())
		}
	}
}

func removeIfAbandoned(path string) {
	if stat, _ := disk.Lstat(path); stat.Kind != disk.Folder {
		return
	}
	if abandoned, err := tryLockStaging(path); err == nil {
		abandoned.release()
	}
}

// heldStaging is the staging folders that one Restore holds, by their paths.
type heldStaging map[string]*stagingFolder

// acquire makes sure that each wanted folder is held and empty. It takes them in the order of their paths, as every
// call does. If it had to wait for one, another restore has run since the plan was made, and it returns errPlanOutdated.
func (h heldStaging) acquire(ctx context.Context, wanted map[int32]string) error {
	anyWait := false
	for _, path := range slices.Compact(slices.Sorted(maps.Values(wanted))) {
		if staging := h[path]; staging != nil {
			staging.empty()
			continue
		}
		staging, waited, err := lockStaging(ctx, path)
		if err != nil {
			return err
		}
		h[path] = staging
		if err := staging.learnAllowedPerm(); err != nil {
			return err
		}
		anyWait = anyWait || waited
	}
	if anyWait {
		return errPlanOutdated
	}
	return nil
}

func (h heldStaging) releaseAll(s *Set) {
	for path, staging := range h {
		parent := filepath.Dir(path)
		parentIsOutput := slices.ContainsFunc(s.patterns, func(p pattern) bool { return p.Plain() && p.realPath() == parent })
		if parentIsOutput {
			staging.releaseInside(parent)
		} else {
			staging.release()
		}
	}
}

// lockStaging waits for its turn at a staging folder, and reports whether it had to.
func lockStaging(ctx context.Context, path string) (staging *stagingFolder, waited bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, lockTimeout)
	defer cancel()
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, false, err
	}
	for {
		staging, err = tryLockStaging(path)
		if !errors.Is(err, errBusy) {
			return staging, waited, err
		}
		waited = true
		select {
		case <-ctx.Done():
			return nil, waited, errBusy
		case <-time.After(lockPollInterval):
		}
	}
}

// tryLockStaging makes a staging folder or takes one over, and empties it. It returns errBusy if another call holds the folder.
func tryLockStaging(path string) (*stagingFolder, error) {
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	if stat, _ := disk.Lstat(path); stat.Kind != disk.Folder && stat.Kind != disk.Absent {
		return nil, errors.New(path + " is in the way")
	}
	lock, err := osfs.Open(filepath.Join(path, lockName), os.O_RDWR|os.O_CREATE)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errBusy // its last holder has just removed the folder
	}
	if err != nil {
		return nil, err
	}
	locked, lockErr := lock.Lock(0, osfs.TryExclusive)
	heldByAnother := !locked && lockErr == nil // on a volume that has no locks, the restore goes on without one
	stat, _ := lock.Stat()
	wasRemoved := stat.Links == 0 // by its last holder, between the open and the lock
	if heldByAnother || wasRemoved {
		_ = lock.Close()
		return nil, errBusy
	}
	staging := &stagingFolder{path: path, lock: lock}
	staging.empty()
	return staging, nil
}

// learnAllowedPerm makes a folder to see which bits it gets. The umask decides that, unless a default ACL does.
func (s *stagingFolder) learnAllowedPerm() error {
	probe := filepath.Join(s.path, "probe")
	if err := os.Mkdir(probe, 0o777); err != nil {
		return err
	}
	stat, _ := disk.Lstat(probe)
	s.allowedPerm = stat.Perm
	return nil
}

// empty removes all but the lock file.
func (s *stagingFolder) empty() {
	entries, _ := os.ReadDir(s.path)
	for _, entry := range entries {
		if entry.Name() != lockName {
			_ = removeTree(filepath.Join(s.path, entry.Name()))
		}
	}
}

// release removes the staging folder, and lets go of its lock.
func (s *stagingFolder) release() {
	s.empty()
	_ = os.Remove(filepath.Join(s.path, lockName))
	_ = s.lock.Close()
	_ = os.Remove(s.path) // this fails if the next holder has come
}

// releaseInside is release for a staging folder in an output, which may be read-only by now. The output keeps its mode and its mtime.
func (s *stagingFolder) releaseInside(output string) {
	stat, _ := disk.Lstat(output)
	_ = makeWritable(output, stat.Perm)
	s.release()
	_ = setFolderMode(output, stat.Perm)
	_ = disk.Here().SetTime(output, stat.ModTime)
}
