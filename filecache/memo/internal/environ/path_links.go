package environ

import (
	"path/filepath"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/climb"
)

// Version managers such as fnm put a new symlink on PATH in each shell. So a folder on PATH that is reached through a symlink counts by where it leads.

// linkedFolder marks such a folder in a counted value. A folder that is named outright is another value, since a command may print it.
const linkedFolder = "\x00link to "

// followPath works out what counts of PATH. It leaves the project's own symlinks to the trace.
func (e *Environment) followPath() {
	if e.named.match("PATH") || e.ignored.match("PATH") {
		return
	}
	folders := filepath.SplitList(e.valueOf("PATH"))
	for i, folder := range folders {
		isInProject := func(project string) bool { return paths.Under(folder, project) }
		if !filepath.IsAbs(folder) || slices.ContainsFunc(e.policy.Project, isInProject) {
			continue
		}
		target, err := paths.FollowLinks(folder)
		if err != nil || target == folder {
			continue
		}
		if links := linksIn(folder); len(links) > 0 {
			e.pathLinks = append(e.pathLinks, links...)
			folders[i] = linkedFolder + target
		}
	}
	if len(e.pathLinks) > 0 {
		e.followedPath = "PATH=" + strings.Join(folders, string(filepath.ListSeparator))
	}
}

// linksIn returns a folder and those above it, as far as they are symlinks. Those in the root, such as /bin, are the system's.
func linksIn(folder string) (links []string) {
	for above := range climb.From(filepath.Clean(folder)) {
		stat, _ := disk.Lstat(above)
		if stat.Kind == disk.Link && !climb.IsTop(filepath.Dir(above)) {
			links = append(links, above)
		}
	}
	return links
}

// PathLinks returns the symlinks on PATH that count only by where they lead, as PATH names them.
// If a result holds one of them, PATH must be among its Use's Spelled, and then counts by its text too.
func (e *Environment) PathLinks() []string { return e.pathLinks }

// PassingFolderOnPath returns a folder on PATH that lies among a job's temp files, or "".
func (e *Environment) PassingFolderOnPath() string {
	temp := e.valueOf("RUNNER_TEMP")
	for _, folder := range filepath.SplitList(e.valueOf("PATH")) {
		if temp != "" && paths.Under(folder, temp) {
			return folder
		}
	}
	return ""
}
