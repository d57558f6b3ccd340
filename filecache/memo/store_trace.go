package memo

import (
	"errors"
	"fmt"
	"slices"

	"fcache/filecache"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/trace"
	"fcache/internal/quote"
)

// verdict is what a trace says of a run that may be stored.
type verdict struct {
	*trace.Result
	// inOutputs has the real paths that the command wrote in the declared outputs.
	inOutputs []string
	// strays are the effects that a hit will not make.
	strays []trace.Effect
}

// judgeTrace returns an error if a hit could give something else than the command would.
func judgeTrace(t *tracing, r *run) (*verdict, error) {
	result, err := r.log.Result()
	switch {
	case errors.Is(err, trace.ErrReplayed):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("the command could not be traced to the end: %w", err)
	}
	v := &verdict{Result: result}
	var removedOutputs []trace.Effect
	for _, effect := range result.Effects {
		switch {
		case effect.InOutput && effect.Is == disk.Absent:
			removedOutputs = append(removedOutputs, effect)
		case effect.InOutput:
			v.inOutputs = append(v.inOutputs, effect.Path)
		case !effect.LeadsToOutput:
			v.strays = append(v.strays, effect)
		}
	}
	switch {
	case slices.ContainsFunc(v.strays, func(effect trace.Effect) bool { return effect.ChangesAnswer }):
		return nil, fmt.Errorf("the command wrote %s, and so changed what it had looked at%s", t.name(v.strays), adviceOn(v.strays))
	case len(removedOutputs) > 0:
		return nil, fmt.Errorf("the command removed %s, which a hit will not; add --clean", t.name(removedOutputs))
	case len(result.Disturbed) > 0:
		return nil, fmt.Errorf("%s changed while the command ran", t.nameAll(result.Disturbed))
	}
	return v, nil
}

// name names the first few effects, and nothing that lies in a folder which it has named.
func (t *tracing) name(effects []trace.Effect) string {
	var outermost []string
	for _, effect := range effects {
		if len(outermost) == 0 || !paths.Under(effect.Path, outermost[len(outermost)-1]) {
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
	isGits, wasSeen := false, false
	for _, effect := range strays {
		isGits = isGits || effect.InGit
		wasSeen = wasSeen || effect.WasSeen || effect.ChangesAnswer
	}
	switch {
	case isGits:
		return ""
	case wasSeen:
		return "; if that is its result, add --output"
	}
	return "; add --output, or --exclude if that does not matter"
}

// hints is for a run that has been stored.
func (v *verdict) hints(t *tracing) (hints []string) {
	if len(v.strays) > 0 {
		hints = append(hints, "the command wrote "+t.name(v.strays)+", which a hit will not"+adviceOn(v.strays))
	}
	for _, idle := range t.checker.IdleExcludes() {
		if idle.HoldsDir {
			hints = append(hints, "--exclude "+quote.Word(idle.Pattern)+" leaves nothing out, since it holds the working directory; name what is beside or below that")
		} else {
			hints = append(hints, idleExcludeHint(idle.Pattern))
		}
	}
	return hints
}

// describeInputs returns the manifest's entry for a run, and the reading that goes with that entry.
func describeInputs(p *plan, k *key, missed lookup, r *run, v *verdict) (manifestEntry, *trace.Reading) {
	const tempVariable = "TMPDIR"
	t := k.tracing
	reading := *v.Reading
	use := environ.Use{Spelled: r.search.variables.Spelled(), Connected: len(r.servers) > 0}
	if p.Portable {
		project := newPathFinder(t.projectPaths...)
		temp := newPathFinder(t.checker.Temp)
		searchResult(r, writtenOutputs(r), project, temp)
		reading.Pinned = reading.Pinned || project.found || r.search.projectPath.found
		if temp.found {
			use.Spelled = sorted(append(use.Spelled, tempVariable))
		}
	}
	local, _ := readManifest(p, k, filecache.LocalOnly())
	return newManifestEntry(t, &reading, use, slices.Concat(local, missed.met)), &reading
}
