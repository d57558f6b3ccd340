package memo

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"syscall"

	"fcache/filecache"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/saved"
	"fcache/filecache/memo/internal/tools"
	"fcache/filecache/memo/internal/trace"
	"fcache/internal/quote"
	"fcache/internal/signals"
)

// carrying is what a call with Spec.Carry does about its tools' folders: a hit keeps them alive, and a miss restores and saves them.
type carrying struct {
	*workplace
	plan *plan
	// step names the command line and its folder in the project.
	step string
	// history lists the folders that the step's runs have used.
	history *saved.List
	// restored has each folder that this call has tried to restore, by its name.
	restored map[string]*saved.Restoration
}

// newCarrying returns nil for a call that does not carry. restoreFolders, planSaves and saveFolders then do nothing.
func newCarrying(p *plan, k *key, options ...filecache.ReadOption) *carrying {
	if !p.Carry || p.cache == nil || k == nil {
		return nil
	}
	checker := k.tracing.checker
	c := &carrying{plan: p, restored: map[string]*saved.Restoration{}}
	c.workplace = newWorkplace(p.cache, checker.Tools, checker.Project, p.Project, p.scopeLabel(), p.folderTTL)
	c.step = record.Join(trace.Relative(checker.Project, checker.Dir), cmp.Or(p.Key, record.Join(p.Args...)))
	c.history = c.store.ReadList(c.nameOf("", "step", c.step), "the folders of "+p.label(), options...)
	return c
}

func (c *carrying) user() string { return userName("step", c.step) }

// folders returns those of some names that this machine's table has.
func (c *carrying) folders(names []string) (folders []*tools.Carried) {
	for _, name := range names {
		if folder := c.carrier.Named(name); folder != nil {
			folders = append(folders, folder)
		}
	}
	return folders
}

func (c *carrying) savedFolderOf(carried *tools.Carried) *saved.Folder {
	folder := c.folderOf(carried)
	folder.IsLeftOut = carried.LeavesOut
	return folder
}

// keepCarried is for a hit. The folders that the step would have used must be there for its next miss.
func keepCarried(p *plan, k *key) {
	c := newCarrying(p, k)
	if c == nil {
		return
	}
	inProject := c.carriedByProject()
	names := c.history.Names
	if !c.history.IsKnown {
		names = inProject.Names
	}
	for _, folder := range c.folders(names) {
		c.store.Keep(c.savedFolderOf(folder), c.user())
	}
	for _, list := range [...]*saved.List{c.history, inProject} {
		if list.IsKnown {
			c.store.Update(list, nil, nil)
		}
	}
}

// untilSignalled lets a transfer clear up before a signal ends this process.
func (c *carrying) untilSignalled(ctx context.Context) (_ context.Context, stop func() syscall.Signal) {
	if !c.plan.ForwardSignals {
		return ctx, func() syscall.Signal { return 0 }
	}
	return signals.Until(ctx)
}

// restoreFolders comes just before the command starts. recording is nil for a run that is not traced.
func (c *carrying) restoreFolders(ctx context.Context, recording *trace.Recording, e *execution) {
	if c == nil {
		return
	}
	ctx, stop := c.untilSignalled(ctx)
	defer func() { e.endBy(stop()) }()
	names := c.history.Names
	if !c.history.IsKnown {
		names = c.carriedByProject(filecache.RemoteFirst()).Names
	}
	folders := c.folders(names)
	var all []*saved.Restoration
	for _, folder := range folders {
		r := &saved.Restoration{Folder: c.savedFolderOf(folder), Holds: c.guardHolds}
		if recording != nil {
			r.Making = func(path string) func() { return recording.NoteMaking(path, folder.Owners) }
		}
		c.restored[folder.Name] = r
		all = append(all, r)
	}
	c.restore(ctx, all, c.user())
	for i, r := range all {
		if r.Files > 0 {
			r.Err = cmp.Or(r.Err, folders[i].Prepare())
		}
		c.tell(ctx, transferOf(folders[i].Path, false, r.Report), r.Err)
	}
	if recording != nil {
		mayBeUnpinned := c.plan.AllowNetwork || !c.plan.Auto
		recording.Carried = trace.Carried{Carrier: c.carrier, IsSaved: c.isSaved, MayBeUnpinned: mayBeUnpinned}
	}
}

func (c *carrying) isSaved(folder *tools.Carried, inFolder string) bool {
	r := c.restored[folder.Name]
	return r != nil && r.Has(inFolder)
}

func (c *carrying) wasRestored(folder *tools.Carried) bool {
	r := c.restored[folder.Name]
	return r != nil && r.Files > 0
}

// tell passes on how a transfer went. A failure only makes a start colder, so it is a warning.
func (c *carrying) tell(ctx context.Context, transfer Transfer, err error) {
	switch p := c.plan; {
	case ctx.Err() != nil:
	case err != nil && p.Warn != nil:
		p.Warn(fmt.Errorf("cannot carry %s: %w", quote.Printable(transfer.Path), err))
	case err == nil && p.OnCarry != nil:
		p.OnCarry(transfer)
	}
}

// pendingSave is one folder that is to be saved.
type pendingSave struct {
	*tools.Carried
	use saved.Use
}

// savePlan is what is to be done about the folders once the command has ended.
type savePlan struct {
	isDue bool
	saves []pendingSave
	// unused has the names of the folders that were restored in the project to no purpose.
	unused      []string
	whyNotStore error
}

// planSaves takes all that the saves need from a recording, which may be nil.
func (c *carrying) planSaves(recording *trace.Recording, e *execution) (todo savePlan) {
	// A tool that a signal has ended may have left half a file, and whoever sent the signal is waiting.
	if c == nil || !e.Started || e.Signal != 0 || e.Interrupted || e.TimedOut {
		return savePlan{}
	}
	todo.isDue = true
	hasFailed := e.Code != 0
	var uses []trace.FolderUse
	isTraced := false
	if recording != nil {
		uses, isTraced = recording.FoldersUsed(c.wasRestored)
	}
	for _, folder := range c.folders(slices.Sorted(maps.Keys(c.restored))) {
		switch {
		case slices.ContainsFunc(uses, func(use trace.FolderUse) bool { return use.Name == folder.Name }):
		case !isTraced:
			uses = append(uses, trace.FolderUse{Carried: folder})
		case c.wasRestored(folder) && paths.Under(folder.Path, c.top) && c.plan.CacheExit(e.Code):
			// The command may have seen the folder, and a hit would make the ones above it.
			todo.unused = append(todo.unused, folder.Name)
			todo.whyNotStore = fmt.Errorf("%s was restored for the command, which did not use it; the next run will go without it", quote.Printable(folder.Name))
		}
	}
	for _, each := range uses {
		use := saved.Use{User: c.user(), IsPartial: hasFailed, Holds: c.guardHolds}
		use.NewGuards = func() []saved.Guard { return c.untracedGuards(each.Carried) }
		if isTraced {
			c.addTrace(&use, each, recording)
		}
		todo.saves = append(todo.saves, pendingSave{each.Carried, use})
	}
	return todo
}

func (c *carrying) addTrace(use *saved.Use, traced trace.FolderUse, recording *trace.Recording) {
	use.Touched = make(map[string]saved.Touch, len(traced.HasChanged))
	for path, hasChanged := range traced.HasChanged {
		use.Touched[path] = saved.Met
		if hasChanged {
			use.Touched[path] = saved.Changed
		}
	}
	asksForProcessor := recording.AsksForProcessor()
	use.NewGuards = func() []saved.Guard { return c.tracedGuards(traced, asksForProcessor) }
	// What was on this machine already may have been installed here, or made from a header that has changed since.
	mayBeInstalled := c.holdsDownloads(traced.Owners) && !recording.IsPinned(traced.Owners)
	use.MayAdopt = sync.OnceValue(func() bool { return !mayBeInstalled && !c.hasUncheckedSources(traced.Carried) })
}

func (c *carrying) holdsDownloads(owners tools.Set) bool {
	for row := range c.table.Rows(owners) {
		if slices.ContainsFunc(row.Places, func(place tools.PlaceText) bool { return place.Kind == tools.Downloads || place.Kind == tools.Packages }) {
			return true
		}
	}
	return false
}

// saveFolders also brings the lists up to date.
func (c *carrying) saveFolders(ctx context.Context, todo savePlan, e *execution) {
	if !todo.isDue {
		return
	}
	ctx, stop := c.untilSignalled(ctx)
	defer func() { e.endBy(stop()) }()
	var names []string
	for _, each := range todo.saves {
		report, err := c.store.Save(ctx, c.savedFolderOf(each.Carried), each.use)
		if report.Files > 0 {
			names = append(names, each.Name)
		}
		if report.Files > 0 || err != nil {
			c.tell(ctx, transferOf(each.Path, true, report), err)
		}
	}
	if ctx.Err() != nil {
		return
	}
	c.store.Update(c.history, names, todo.unused)
	if len(names) > 0 {
		c.store.Update(c.carriedByProject(), names, nil)
	}
}
