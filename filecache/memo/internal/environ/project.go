package environ

import (
	"os"
	"path/filepath"
	"strings"
)

// separators are what can stand beside a path in a list of paths or of options.
const separators = ":;,= \t\n\"'"

// namesWorkingDirectory reports whether a setting is of PWD, and is true. A parent may have left a stale one.
func namesWorkingDirectory(setting string) bool {
	path, isPWD := strings.CutPrefix(setting, "PWD=")
	if !isPWD || !filepath.IsAbs(path) {
		return false
	}
	named, err := os.Stat(path)
	if err != nil {
		return false
	}
	actual, err := os.Stat(".")
	return err == nil && os.SameFile(named, actual)
}

// withRelativeProject puts one mark in place of the project's path, wherever that starts a path in the project.
func withRelativeProject(setting string, spellings []string) string {
	var relative strings.Builder
	copied := 0
	for at := range len(setting) {
		if at < copied || setting[at] != '/' || !pathCanFollow(setting[:at]) {
			continue
		}
		if size := projectSize(setting[at:], spellings); size > 0 {
			relative.WriteString(setting[copied:at])
			relative.WriteString(projectPath)
			copied = at + size
		}
	}
	return relative.String() + setting[copied:]
}

// pathCanFollow reports whether a slash after some text starts a path, as against going on with one.
func pathCanFollow(text string) bool {
	if strings.HasSuffix(text, "file://") {
		return true
	}
	word := text[strings.LastIndexAny(text, separators)+1:]
	isShortOption := len(word) == len("-I") && word[0] == '-'
	return word == "" || isShortOption
}

// projectSize returns the length of the longest spelling that starts text as a whole path, or 0.
func projectSize(text string, spellings []string) (size int) {
	for _, spelling := range spellings {
		spelling = strings.TrimSuffix(spelling, "/")
		if rest, found := strings.CutPrefix(text, spelling); found && staysInProject(rest) {
			size = max(size, len(spelling))
		}
	}
	return size
}

// staysInProject takes what follows the project's path. A path that leaves
// the project by ".." names other files in another clone, so it stays absolute.
func staysInProject(rest string) bool {
	if end := strings.IndexAny(rest, separators); end >= 0 {
		rest = rest[:end]
	}
	return rest == "" || rest[0] == '/' && filepath.IsLocal("."+rest)
}
