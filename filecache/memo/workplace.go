package memo

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/memo/internal/gitindex"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/saved"
	"fcache/filecache/memo/internal/tools"
	"fcache/internal/quote"
)

// workplace is the project in which folders are saved or restored.
type workplace struct {
	store saved.Store
	// top is the project's real path, and project its name. The name is empty outside a repository, unless the caller gives one.
	top, project string
	table        *tools.Table
	carrier      *tools.Carrier
}

// newWorkplace takes a project's name, which may be empty.
func newWorkplace(cache *filecache.Cache, table *tools.Table, top, project, scope string, ttl time.Duration) *workplace {
	w := &workplace{top: top, project: project, table: table, carrier: table.Carrier(top)}
	w.store = saved.Store{Cache: cache, CacheDir: paths.Resolve(cache.Options().Dir), Scope: scope, TTL: ttl}
	if progress := cache.Options().Progress; progress != nil {
		const mebibyte = 1 << 20
		w.store.Progress = func(done, total int64) { progress(int(done/mebibyte), int(total/mebibyte)) }
	}
	if _, hasGit := paths.ProjectOf(top); hasGit && project == "" {
		repository, _ := gitindex.Find(top)
		w.project = cmp.Or(repository.Origin(), top)
	}
	return w
}

// nameOf returns what each machine that shares something knows it by. place starts with "./" if it is in the project.
func (w *workplace) nameOf(place string, more ...string) string {
	project := w.project
	if project == "" && strings.HasPrefix(place, ".") {
		project = w.top
	}
	return record.Join(append([]string{place, project, w.store.Scope, runtime.GOOS, runtime.GOARCH}, more...)...)
}

// placeOf returns a folder's path from the project or the home, whichever is the inner.
func (w *workplace) placeOf(typed string) string {
	// The spelling counts first, since ~/.cache may be a symlink on one machine and not on another.
	spelled := filepath.Clean(typed)
	if !filepath.IsAbs(spelled) {
		spelled = filepath.Join(paths.Resolve("."), spelled)
	}
	// But $PWD may reach the project by a symlink.
	if inParent := filepath.Join(paths.Resolve(filepath.Dir(spelled)), filepath.Base(spelled)); w.project != "" && paths.Under(inParent, w.top) {
		spelled = inParent
	}
	home, _ := os.UserHomeDir()
	home = filepath.Clean(home)
	for _, at := range [...]string{spelled, paths.Resolve(typed)} {
		isInProject := w.project != "" && paths.Under(at, w.top)
		for _, homeTop := range [...]string{home, paths.Resolve(home)} {
			isHomeInner := !isInProject || paths.Under(paths.Resolve(home), w.top)
			if filepath.IsAbs(home) && paths.Under(at, homeTop) && isHomeInner {
				return placeBelow("~", homeTop, at)
			}
		}
		if isInProject {
			return placeBelow(".", w.top, at)
		}
	}
	return filepath.ToSlash(spelled)
}

func placeBelow(start, top, at string) string {
	inside, _ := filepath.Rel(top, at)
	return start + "/" + filepath.ToSlash(inside)
}

// folderOf returns one of the table's folders with all that it holds.
func (w *workplace) folderOf(carried *tools.Carried) *saved.Folder {
	name := w.nameOf(carried.Name)
	if carried.IsPart() {
		name = w.nameOf(carried.Name, "builds")
	}
	return &saved.Folder{
		Name:         name,
		Path:         carried.Path,
		Label:        carried.Name,
		IsMerged:     carried.IsContentAddressed,
		ReadsShowUse: carried.ReadsShowUse(),
		IsUnit:       carried.IsWhole,
		CompanionOf:  carried.CompanionOf,
	}
}

// sources leaves out the packages that are installed in the project, and some folders that are being restored or saved.
func (w *workplace) sources(folders ...string) saved.Sources {
	dependencies := w.table.Gather(w.table.All(), func(row *tools.Row) []string { return row.Dependencies })
	home := tools.Home()
	return saved.Sources{Project: w.top, IsSkipped: func(folder string) bool {
		isCache := folder == w.store.CacheDir || w.carrier.At(folder) != nil
		return isCache || folder == home || slices.Contains(folders, folder) || tools.MatchAny(dependencies, filepath.Base(folder))
	}}
}

// restore dates products before every source. Nobody knows which sources they were made from, and a build tool goes by mtimes.
func (w *workplace) restore(ctx context.Context, all []*saved.Restoration, user string) {
	var folders []string
	hasSources := w.project != ""
	for _, each := range all {
		folders = append(folders, each.Path)
		// Outside a repository, the working directory may be the home or the root.
		hasSources = hasSources || paths.Under(each.Path, w.top) && !paths.Under(tools.Home(), w.top)
	}
	w.store.Restore(ctx, all, user, func() int64 {
		const coarsestTick = 2 * time.Second // FAT's
		if !hasSources {
			return time.Now().UnixNano()
		}
		return w.sources(folders...).Oldest() - int64(coarsestTick)
	})
}

// carriedByProject lists the table's folders that the project has saved.
func (w *workplace) carriedByProject(options ...filecache.ReadOption) *saved.List {
	return w.store.ReadList(w.nameOf("", "folders"), "the folders that are saved for "+quote.Shorten(cmp.Or(w.project, "no project"), 1<<10), options...)
}
