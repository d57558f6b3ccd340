package trace

import (
	"os"
	"path"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/tools"
)

// This file has what a shell or a CI runner makes anew each time, and which is therefore no reason to miss.

// Runner is the paths of that kind which the environment names.
type Runner struct {
	// PathLinks are symlinks on PATH. The call's key must hold where their folders lead.
	PathLinks []string
	// StepFiles has the real path of each file to which a step appends its results, by the variable that names the file.
	StepFiles map[string]string
}

// Append is what a command added to a step file.
type Append struct {
	Variable string
	Text     string
	// NeedsFile is set if the command made sure that the file was there.
	NeedsFile bool
	// NeedsSize is the file's size before the run if the command looked at the file, and otherwise AnySize.
	NeedsSize int64
}

// AnySize is a NeedsSize.
const AnySize = -1

// runnerUse is how a judge finds the Runner's paths among the facts.
type runnerUse struct {
	pathLinks map[*facts.Path]bool
	stepFiles map[*facts.Path]string // to their variables
	// inGitConfig has the files of credentials that the digest of a git config file covers.
	inGitConfig map[*facts.Path]bool
}

func (j *judge) gatherRunnerUse() {
	j.runner = runnerUse{pathLinks: map[*facts.Path]bool{}, stepFiles: map[*facts.Path]string{}, inGitConfig: map[*facts.Path]bool{}}
	for _, link := range j.Runner.PathLinks {
		folder := paths.Resolve(path.Dir(link))
		j.runner.pathLinks[j.run.Find(path.Join(folder, path.Base(link)))] = true
		j.tools.commonFolders = append(j.tools.commonFolders, folder) // it gains a name with each shell
	}
	for variable, file := range j.Runner.StepFiles {
		j.runner.stepFiles[j.run.Find(file)] = variable
		j.tools.commonFolders = append(j.tools.commonFolders, path.Dir(file))
	}
	for _, p := range j.tools.gitConfigs {
		if config, isKnown := tools.ReadGitConfig(p.String()); isKnown && j.isGitConfig(p) {
			for _, file := range config.Included {
				j.runner.inGitConfig[j.run.Find(paths.Resolve(file))] = true
			}
		}
	}
}

// isGitConfig reports whether a file is settings of git's that count without the job's credentials.
func (j *judge) isGitConfig(p *facts.Path) bool {
	return tools.MayBeGitConfig(p.Name, scopeOf(p).inGit) && j.isOnlyReadAsGitConfig(p)
}

func (j *judge) isOnlyReadAsGitConfig(p *facts.Path) bool {
	if !j.Portable || p.Before.Kind != disk.File || p.Total().Tried != 0 || !p.Total().Told.Has(facts.Read) {
		return false
	}
	sawContent := func(use facts.Use) bool { return use.Told.Has(facts.Read | facts.Look) }
	gits, isOnlyGit := j.ownersAtWork(only(p), j.Tools.WithCheck(tools.GitCredentials), sawContent)
	j.rely(gits)
	return isOnlyGit
}

// isNoInputOnARunner reports whether a file differs from job to job, and was used only in a way that does not depend on that.
func (j *judge) isNoInputOnARunner(p *facts.Path) bool {
	servedOnlyLookUps := j.Portable && p.Events.Has(facts.UsedToConnect) && p.Total().Tried == 0
	return servedOnlyLookUps || j.runner.inGitConfig[p] && j.isOnlyReadAsGitConfig(p)
}

// takeAsStepFile reports whether a path is a step file to which the command did nothing but append. If so, it has added that to the Result.
func (j *judge) takeAsStepFile(p *facts.Path) bool {
	const appending, checking = facts.Alter | facts.Create, facts.Exists | facts.Permit | facts.Look
	variable, isStepFile := j.runner.stepFiles[p]
	if !isStepFile || scopeOf(p).class != ordinary { // one that is a declared output is restored as that
		return false
	}
	use := p.Total()
	needsFile := use.Asked != 0 || use.Told != 0
	wasOnlyAppendedTo := use.Tried&^appending == 0 && use.Asked&^checking == 0
	wasMissed := p.Before.Kind != disk.File && (needsFile || p.After().Kind != disk.File)
	if !wasOnlyAppendedTo || wasMissed {
		j.result.StepFilesUsedOtherwise = append(j.result.StepFilesUsedOtherwise, variable)
		return false
	}
	if p.Events.Has(facts.Disturbed | facts.Meddled | facts.MeddledLast) {
		j.result.Unaccounted = append(j.result.Unaccounted, Unaccounted{Path: p.String()})
	}
	added := Append{Variable: variable, Text: j.appendedText(p), NeedsFile: needsFile, NeedsSize: AnySize}
	if use.Asked.Has(facts.Look) {
		added.NeedsSize = p.Before.Size
	}
	j.result.Appends = append(j.result.Appends, added)
	return true
}

func (j *judge) appendedText(file *facts.Path) string {
	const mostBytes = 16 << 20 // GitHub itself takes 1 MiB
	start, end := file.Before.Size, file.After().Size
	if end < start || end > mostBytes {
		j.refuse("the command left %s shorter than it was, or over 16 MiB", j.show(file))
		return ""
	}
	content, err := os.ReadFile(file.String())
	if err != nil || int64(len(content)) < end {
		j.refuse("what the command appended to %s cannot be read", j.show(file))
		return ""
	}
	return string(content[start:end])
}
