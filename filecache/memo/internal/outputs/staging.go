package outputs

// The path of a staging folder follows from its output, so the next call finds it without a search.

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"fcache/filecache/internal/hash64"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/staging"
)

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
	if abandoned, err := staging.TryLock(path); err == nil {
		abandoned.Release()
	}
}

// heldStaging is the staging folders that one Restore holds, by their paths.
type heldStaging map[string]*staging.Folder

// acquire makes sure that each wanted folder is held and empty. It takes them in the order of their paths, as every
// call does. If it had to wait for one, another restore has run since Compare, and it returns errOutdated.
func (h heldStaging) acquire(ctx context.Context, wanted map[int32]string) error {
	anyWait := false
	for _, path := range slices.Compact(slices.Sorted(maps.Values(wanted))) {
		if folder := h[path]; folder != nil {
			folder.Empty()
			continue
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		folder, waited, err := staging.Lock(ctx, path) // on a volume that has no locks, the restore goes on without one
		if err != nil {
			return err
		}
		h[path] = folder
		if err := folder.Prepare(); err != nil {
			return err
		}
		anyWait = anyWait || waited
	}
	if anyWait {
		return errOutdated
	}
	return nil
}

func (h heldStaging) releaseAll(s *Set) {
	for path, folder := range h {
		parent := filepath.Dir(path)
		parentIsOutput := slices.ContainsFunc(s.patterns, func(p pattern) bool { return p.Plain() && p.realPath() == parent })
		if parentIsOutput {
			releaseInside(folder, parent)
		} else {
			folder.Release()
		}
	}
}

// releaseInside is Release for a staging folder in an output, which may be read-only by now. The output keeps its mode and its mtime.
func releaseInside(folder *staging.Folder, output string) {
	stat, _ := disk.Lstat(output)
	_ = disk.MakeWritable(output, stat.Perm)
	folder.Release()
	_ = disk.SetFolderMode(output, stat.Perm)
	_ = disk.Here().SetTime(output, stat.ModTime)
}
