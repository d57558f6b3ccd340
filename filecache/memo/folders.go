package memo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/entry"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/saved"
	"fcache/filecache/memo/internal/tools"
	"fcache/internal/quote"
)

// Folders are some folders to Save or Restore, such as a build tool's caches. Only Paths is required.
type Folders struct {
	Paths []string
	// A folder is known by its place in the project or the home, the project, the scopes, and the OS and architecture.
	// Key replaces all of that but the scopes. With several Paths, each one's place still counts.
	Key    string
	Scopes []string
	// Project names the project. Default: the host and path of git's origin, or else the path of the work tree.
	Project string
	// TTL is how long a folder lasts from its last use. Default: what it was saved with, or else 7 days.
	TTL time.Duration
}

// Transfer is what was done with one folder.
type Transfer struct {
	Path   string
	IsSave bool // or else it is a restore
	// Files and Bytes count the files that were restored, or that the saved folder now has.
	Files int
	Bytes int64
	// Stored is how many bytes a save added to the cache.
	Stored int64
	// Skipped says why nothing was done, if so. That is no failure.
	Skipped string
}

func transferOf(path string, isSave bool, r saved.Report) Transfer {
	return Transfer{Path: path, IsSave: isSave, Files: r.Files, Bytes: r.Bytes, Stored: r.Stored, Skipped: r.Skipped}
}

// Save stores what has changed in some folders since they were last saved. It goes on past a
// folder that fails, which has no Transfer and stays saved as it was, and returns all the errors joined.
func Save(ctx context.Context, cache *filecache.Cache, folders Folders) ([]Transfer, error) {
	w, all, err := folders.locate(cache)
	if err != nil || cache.Options().Disable {
		return nil, err
	}
	var transfers []Transfer
	var faults []error
	for i, folder := range all {
		report, err := w.saveUntraced(ctx, folder, folders.Key == "")
		if err != nil {
			faults = append(faults, fmt.Errorf("cannot save %s: %w", quote.Printable(folders.Paths[i]), err))
			continue
		}
		transfers = append(transfers, transferOf(folders.Paths[i], true, report))
	}
	return transfers, cmp.Or(ctx.Err(), errors.Join(faults...))
}

// saveUntraced lets a later call that carries find the folder, if isShared is set and the table has it.
func (w *workplace) saveUntraced(ctx context.Context, folder *saved.Folder, isShared bool) (saved.Report, error) {
	use := saved.Use{User: userName("job", ciJobName())}
	carried := w.wholeFolderAt(folder.Path)
	if carried == nil || !isShared {
		return w.store.Save(ctx, folder, use)
	}
	use.NewGuards = func() []saved.Guard { return w.untracedGuards(carried) }
	report, err := w.store.Save(ctx, folder, use)
	if report.Files > 0 {
		w.store.Update(w.carriedByProject(), []string{carried.Name}, nil)
	}
	return report, err
}

// ciJobName tells apart the jobs of a pipeline, which may each need other files of one cache.
func ciJobName() string {
	var names []string
	for _, variable := range [...]string{"GITHUB_WORKFLOW", "GITHUB_JOB", "CI_JOB_NAME", "CIRCLE_JOB", "BUILDKITE_LABEL", "STAGE_NAME", "SYSTEM_JOBNAME"} {
		names = append(names, os.Getenv(variable))
	}
	return record.Join(names...)
}

func userName(texts ...string) string {
	const size = 8
	return digest(record.Join(texts...))[:size]
}

// Restore makes some folders as they were last saved. It never replaces or removes a file: a content-addressed cache, such as Go's, gets the files
// that it lacks, and any other folder is restored only if it is absent or empty. A folder that is not saved, or not whole, is no error.
// Errors are as for Save.
func Restore(ctx context.Context, cache *filecache.Cache, folders Folders) ([]Transfer, error) {
	w, all, err := folders.locate(cache)
	if err != nil || cache.Options().Disable {
		return nil, err
	}
	var restorations []*saved.Restoration
	for _, folder := range all {
		restorations = append(restorations, &saved.Restoration{Folder: folder})
	}
	w.restore(ctx, restorations, userName("job", ciJobName()))
	var transfers []Transfer
	var faults []error
	for i, each := range restorations {
		if each.Err != nil {
			faults = append(faults, fmt.Errorf("cannot restore %s: %w", quote.Printable(folders.Paths[i]), each.Err))
			continue
		}
		transfers = append(transfers, transferOf(folders.Paths[i], false, each.Report))
	}
	return transfers, cmp.Or(ctx.Err(), errors.Join(faults...))
}

// locate checks the Folders, and returns one saved.Folder for each of the Paths.
func (f *Folders) locate(cache *filecache.Cache) (*workplace, []*saved.Folder, error) {
	scope := (&Spec{Scopes: f.Scopes}).scopeLabel()
	switch {
	case len(f.Paths) == 0:
		return nil, nil, errors.New("no folder is given")
	case slices.Contains(f.Paths, ""):
		return nil, nil, errors.New("a path is empty")
	case f.TTL < 0:
		return nil, nil, errors.New("a duration is negative")
	case len(scope) > entry.MaxLabel:
		return nil, nil, fmt.Errorf("the scope is over %d bytes", entry.MaxLabel)
	}
	top, _ := paths.ProjectOf(paths.Resolve("."))
	table, err := tools.Load(top)
	if err != nil {
		return nil, nil, err
	}
	w := newWorkplace(cache, table, top, f.Project, scope, f.TTL)
	var all []*saved.Folder
	for _, typed := range f.Paths {
		folder, err := w.folderAt(typed)
		if err != nil {
			return nil, nil, err
		}
		if f.Key != "" && len(f.Paths) == 1 {
			folder.Name, folder.Label = record.Join("key", f.Key, scope), f.Key
		} else if f.Key != "" {
			folder.Name, folder.Label = record.Join("key", f.Key, scope, folder.Label), f.Key+" "+folder.Label
		}
		all = append(all, folder)
	}
	return w, all, nil
}

func (w *workplace) folderAt(typed string) (*saved.Folder, error) {
	at := paths.Resolve(typed)
	stat, _ := disk.Lstat(at)
	switch {
	case stat.Kind != disk.Absent && stat.Kind != disk.Folder:
		return nil, fmt.Errorf("%s is no folder, and only folders are saved", quote.Printable(typed))
	case paths.Under(at, w.store.CacheDir):
		return nil, fmt.Errorf("%s is in the cache's own directory", quote.Printable(typed))
	}
	if carried := w.wholeFolderAt(at); carried != nil {
		return w.folderOf(carried), nil
	}
	place := w.placeOf(typed)
	return &saved.Folder{Name: w.nameOf(place), Path: at, Label: place}, nil
}

// wholeFolderAt returns nil unless the table carries the folder at a real path, and not only some names in it.
func (w *workplace) wholeFolderAt(at string) *tools.Carried {
	if carried := w.carrier.At(at); carried != nil && !carried.IsPart() {
		return carried
	}
	return nil
}
