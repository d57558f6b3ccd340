package trace

import (
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// IdleExcludes returns, for each pattern of --exclude that can have no effect on a trace, the reason.
// It is for after the run, when the folders that the command makes are there.
func (c *Checker) IdleExcludes() (idle []IdleExclude) {
	_, _, anchored := c.Excludes.Patterns()
	suspects := c.Excludes.Idle()
	for id, pattern := range c.Excludes.Typed() {
		var alternatives []*glob.Path
		for _, each := range anchored {
			if each.ID == id {
				alternatives = append(alternatives, each)
			}
		}
		holdsDir := slices.ContainsFunc(alternatives, c.matchesDirOrAncestor)
		if holdsDir && !strings.Contains(pattern, "*") {
			idle = append(idle, IdleExclude{Pattern: pattern, CoversWorkingDir: true})
		} else if slices.Contains(suspects, pattern) && !mayMatchSomething(pattern) {
			idle = append(idle, IdleExclude{Pattern: pattern})
		}
	}
	return idle
}

// IdleExclude is a pattern of --exclude that leaves nothing out.
type IdleExclude struct {
	Pattern string
	// CoversWorkingDir is set if the pattern names the working directory or a folder above it. Otherwise it names nothing.
	CoversWorkingDir bool
}

func (c *Checker) matchesDirOrAncestor(pattern *glob.Path) bool {
	const isFolder = true
	cursor := glob.Start(pattern)
	for _, name := range c.way {
		if cursor.Match(name, isFolder) != nil {
			return true
		}
		cursor = cursor.EnterFolder(name)
	}
	return false
}

// mayMatchSomething reports whether a pattern that looks like a slip names a file, or begins in a folder that exists.
func mayMatchSomething(pattern string) bool {
	if stat, _ := disk.Lstat(pattern); stat.Kind != disk.Absent {
		return true
	}
	alternatives, _ := glob.Parse(pattern)
	if !strings.Contains(strings.TrimRight(pattern, "/"), "/") { // it looks like a list of names
		return false
	}
	return slices.ContainsFunc(alternatives, func(each *glob.Path) bool {
		stat, _ := disk.Follow(each.Lead + ".")
		return stat.Kind == disk.Folder
	})
}
