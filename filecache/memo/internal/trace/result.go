package trace

import (
	"cmp"
	"fmt"

	"fcache/filecache/memo/internal/tools"
)

// Result is what a whole run depended on, and what it left.
type Result struct {
	// Reading has the run's inputs as they stood before the run. It is nil if any is Disturbed.
	Reading *Reading
	// Disturbed has the real paths of the inputs that something other than the command changed during the run.
	Disturbed []string
	// Unaccounted has the paths that the command has changed, and something else has changed too.
	Unaccounted []Unaccounted
	// Scratch has the paths that the command made and removed again, which must be absent for a hit.
	// Most have random names, so they are kept apart from the Set, which then stays the same from run to run.
	Scratch Set
	// Effects has each path that the command left changed. A folder comes before what it holds.
	Effects []Effect
	// LinkTargets has the real paths of the unchanged files that the command made hard links to.
	LinkTargets []string
	// Appends has what the command added to each step file that it used in no other way. Such a file is no input and no Effect.
	Appends []Append
	// StepFilesUsedOtherwise has the variables of the step files that are inputs or Effects like any other file.
	StepFilesUsedOtherwise []string
	// Relied has the rows of the table of tools that this Result rests on.
	Relied tools.Set
}

// Unaccounted is a path that ended up otherwise than the command's own calls left it.
type Unaccounted struct {
	Path     string // real
	InOutput bool   // it is in a declared output
	// InToolsCache is set if a tool made the path in its own cache, where changes are not followed.
	// Then it is unknown whether anything else has changed the path.
	InToolsCache bool
}

// Result is for when the command has ended. An error says why the run cannot be stored.
func (r *Recording) Result() (*Result, error) {
	run, err := r.finish()
	if err != nil {
		return nil, fmt.Errorf("the command could not be traced to the end: %w", err)
	}
	j := &judge{Recording: r, run: run, audit: r.Tools.NewAudit(run.Began), result: new(Result)}
	j.refuseOpenedCaches()
	j.refuseKernelSettings()
	j.gatherToolUse()
	j.gatherRunnerUse()
	j.gatherCarriedUse()
	j.visit(run.Root)
	j.auditInputs()
	if j.refusal != nil {
		return nil, j.refusal
	}
	j.markExactTimes()
	j.addOrder()

	result := j.result
	observed, disturbed := j.verify()
	result.Disturbed = append(result.Disturbed, disturbed...)
	if len(result.Disturbed) > 0 {
		return result, nil
	}
	result.Reading = j.readingOf(j.inputs, observed)
	result.Scratch = j.readingOf(j.scratch, make([]observation, len(j.scratch))).Set
	result.Reading.OnlyInDirectory = result.Reading.OnlyInDirectory || result.Scratch.OnlyInDirectory
	result.Reading.Temp = cmp.Or(result.Reading.Temp, result.Scratch.Temp)
	if j.dependsOnProcessor() {
		result.Reading.DependOnProcessor()
	}
	result.Relied = j.relied
	return result, nil
}
