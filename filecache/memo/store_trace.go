package memo

import (
	"fmt"
	"path"
	"slices"

	"fcache/filecache/memo/internal/after"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tools"
	"fcache/filecache/memo/internal/trace"
	"fcache/internal/quote"
)

// verdict sorts the effects of a traced run that may be stored.
type verdict struct {
	// inOutputs has what the command wrote in the declared outputs, by real path.
	inOutputs map[string]disk.Stat
	// after is the effects that a hit makes under Auto.
	after []trace.Effect
	// strays are the effects that a hit will not make.
	strays []trace.Effect
}

// isInAfter reports whether a hit makes an effect from the record's after. Declared
// outputs are restored by their own rules, but those rules remove nothing.
func isInAfter(p *plan, effect trace.Effect) bool {
	isDeclared := effect.InOutput && effect.Is != disk.Absent
	return p.Auto && effect.InProject && !effect.InGit && !isDeclared
}

// judgeTrace returns an error if a hit could give something else than the command would.
func judgeTrace(p *plan, t *tracing, r *run) (*verdict, error) {
	switch {
	case r.traceErr != nil:
		return nil, r.traceErr
	case p.Auto && len(r.servers) > 0 && !p.AllowNetwork:
		return nil, fmt.Errorf("the command talked to %s, which may have done its work; add --allow-network if the ttl covers that", firstFew(r.servers))
	case p.Auto && len(r.signalled) > 0:
		return nil, fmt.Errorf("the command sent a signal to %s, which a hit will not", firstFew(r.signalled))
	case len(r.survivors) > 0:
		return nil, fmt.Errorf("the command left %s running, which a hit cannot start", firstFew(r.survivors))
	}
	v := &verdict{inOutputs: map[string]disk.Stat{}}
	var removedOutputs []trace.Effect
	for _, effect := range r.trace.Effects {
		switch {
		case isInAfter(p, effect):
			v.after = append(v.after, effect)
		case effect.InOutput && effect.Is == disk.Absent:
			removedOutputs = append(removedOutputs, effect)
		case effect.InOutput:
			v.inOutputs[effect.Path] = effect.Stat
		case !effect.LeadsToOutput:
			v.strays = append(v.strays, effect)
		}
	}
	changedAnswers := slices.DeleteFunc(slices.Clone(v.strays), func(effect trace.Effect) bool { return !effect.ChangesAnswer })
	switch {
	case p.Auto && len(v.strays) > 0:
		return nil, fmt.Errorf("the command changed %s, and a hit writes only in the project, and not in .git%s", t.name(v.strays), adviceOn(v.strays))
	case len(changedAnswers) > 0:
		return nil, fmt.Errorf("the command wrote %s, and so changed what it had looked at%s", t.name(changedAnswers), adviceOn(changedAnswers))
	case len(removedOutputs) > 0:
		return nil, fmt.Errorf("the command removed %s, which a hit will not; add --clean", t.name(removedOutputs))
	case len(r.trace.Disturbed) > 0:
		return nil, fmt.Errorf("%s changed while the command ran", t.nameAll(r.trace.Disturbed))
	}
	var othersWork []string
	for _, each := range r.trace.Unaccounted {
		if each.InToolsCache {
			return nil, fmt.Errorf("another program of the command used %s, which a tool had just made in its own cache; name that program in the tool's row", t.nameAll([]string{each.Path}))
		}
		if !each.InOutput || !r.serverMayWriteOutputs() {
			othersWork = append(othersWork, each.Path)
		}
	}
	return v, t.refuseOthersWork(othersWork)
}

// serverMayWriteOutputs reports whether another process's changes to the declared outputs may be the command's result, as Docker's are.
func (r *run) serverMayWriteOutputs() bool { return len(r.servers) > 0 }

func (t *tracing) refuseOthersWork(realPaths []string) error {
	if len(realPaths) == 0 {
		return nil
	}
	return fmt.Errorf("another process changed %s while the command ran", t.nameAll(realPaths))
}

// checkOutputsAreOwn is for after the outputs' Check. Each file that it found written must be as the trace last saw it.
func (v *verdict) checkOutputsAreOwn(t *tracing, r *run) error {
	if r.serverMayWriteOutputs() {
		return nil
	}
	var othersWork []string
	for file := range r.outputs.Written {
		left, wasWritten := v.inOutputs[file]
		now, _ := disk.Lstat(file)
		isAsLeft := now == left || now.Kind == disk.Folder && left.Kind == disk.Folder && now.Perm == left.Perm // what a folder holds is checked by itself
		if wasWritten && !isAsLeft || !wasWritten && t.checker.WatchesOutput(file) {
			othersWork = append(othersWork, file)
		}
	}
	return t.refuseOthersWork(othersWork)
}

// name names the first few effects, and nothing that lies in a folder which it has named.
// A new folder such as ~/.cache says little, so what it holds is named instead.
func (t *tracing) name(effects []trace.Effect) string {
	var outermost []string
	for i, effect := range effects {
		isNamed := len(outermost) > 0 && paths.Under(effect.Path, outermost[len(outermost)-1])
		isAboveNext := i+1 < len(effects) && paths.Under(effects[i+1].Path, effect.Path)
		isShared := func(folder string) bool { return paths.Under(folder, effect.Path) }
		saysLittle := isAboveNext && slices.ContainsFunc(tools.SharedFolders(), isShared)
		if !isNamed && !saysLittle {
			outermost = append(outermost, effect.Path)
		}
	}
	return t.nameAll(outermost)
}

func (t *tracing) nameAll(realPaths []string) string {
	short := make([]string, len(realPaths))
	for i, path := range realPaths {
		short[i] = t.checker.Shorten(path)
	}
	return firstFew(short)
}

// adviceOn ends a message about effects that a hit will not make. It suggests no flag that could lead to a wrong answer:
// not --exclude for a path that the command has asked about, and nothing at all for git's files.
func adviceOn(strays []trace.Effect) string {
	isGits, wasSeen, isOutside := false, false, false
	for _, effect := range strays {
		if effect.Advice != "" {
			return "; " + effect.Advice
		}
		isGits = isGits || effect.InGit
		wasSeen = wasSeen || effect.WasSeen || effect.ChangesAnswer
		isOutside = isOutside || !effect.InProject
	}
	keep, teach := "--auto or --output", ""
	if isOutside {
		keep = "--output"
		teach = "; a tool's own cache can be named in " + tools.FileName
	}
	switch {
	case isGits:
		return ""
	case wasSeen:
		return "; if that is its result, add " + keep + teach
	}
	return "; add " + keep + ", or --exclude if that does not matter" + teach
}

// hints returns the advice for a stored run: on writes that a hit will not repeat, and on patterns of --exclude that left nothing out.
func (v *verdict) hints(t *tracing) (hints []string) {
	if len(v.strays) > 0 {
		hints = append(hints, "the command wrote "+t.name(v.strays)+", which a hit will not"+adviceOn(v.strays))
	}
	for _, idle := range t.checker.IdleExcludes() {
		if idle.CoversWorkingDir {
			hints = append(hints, coveringExcludeHint(idle.Pattern))
		} else {
			hints = append(hints, idleExcludeHint(idle.Pattern))
		}
	}
	return hints
}

func coveringExcludeHint(pattern string) string {
	return "--exclude " + quote.Word(pattern) + " leaves nothing out, since it holds the working directory; exclude paths inside or beside that directory instead"
}

// changes returns the after as package after packs it.
func (v *verdict) changes(t *tracing, r *run) *after.Changes {
	changes := &after.Changes{Top: t.checker.Project, Paths: make([]after.Change, len(v.after))}
	for i, effect := range v.after {
		changes.Paths[i] = after.Change{
			Path:      trace.Relative(changes.Top, effect.Path),
			Was:       effect.Was,
			Left:      effect.Stat,
			Removed:   effect.Is == disk.Absent,
			ExactTime: effect.ExactTime,
			TimeFrom:  effect.TimeFrom,
		}
		if effect.TimeFrom != "" && !path.IsAbs(effect.TimeFrom) {
			changes.Paths[i].TimeFrom = trace.Relative(changes.Top, path.Join(t.checker.Dir, effect.TimeFrom))
		}
	}
	for _, target := range r.trace.LinkTargets {
		if paths.Under(target, changes.Top) {
			changes.LinkTargets = append(changes.LinkTargets, trace.Relative(changes.Top, target))
		}
	}
	return changes
}

// describeRun returns a run as a manifest lists it.
func describeRun(p *plan, k *key, r *run, v *verdict) listedRun {
	t := k.tracing
	reading := *r.trace.Reading
	if r.search.nativeArgument.found {
		reading.DependOnProcessor()
	}
	spelled, relied := r.search.spelled()
	holdsProject, stamped := searchResult(p, t, r, v.resultFiles(r))
	if p.Portable {
		reading.OnlyInDirectory = reading.OnlyInDirectory || holdsProject || r.search.projectPath.found
	}
	use := useOfVariables(t, r, spelled, stamped)
	s := &setting{use: use, umask: t.checker.Umask, rows: t.checker.Tools.Names(relied.Union(r.trace.Relied))}
	return listedRun{
		proof:                proofOf(k, s, &reading),
		inputs:               trace.RunRef{Catalog: trace.CatalogOf(&reading)},
		setting:              s,
		variableFingerprints: string(t.environment.FingerprintsOfUse(use)),
	}
}

// resultFiles returns the files and symlinks that a hit would make.
func (v *verdict) resultFiles(r *run) []resultFile {
	files := writtenOutputs(r)
	for _, effect := range v.after {
		if effect.Is == disk.File || effect.Is == disk.Link {
			files = append(files, resultFile{effect.Path, effect.Is})
		}
	}
	return files
}
