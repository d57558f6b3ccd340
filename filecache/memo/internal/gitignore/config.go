package gitignore

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// config is the few of git's settings that matter here.
type config struct {
	excludesFile string // the user's; "" for none
	ignoreCase   bool
}

// readConfig starts git only if a config file may change a default, since that takes as long as a hit.
func readConfig(root, gitDir, commonDir string) config {
	home := cmp.Or(os.Getenv("HOME"), os.Getenv("USERPROFILE"))
	userDir := filepath.Join(cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(home, ".config")), "git")
	c := config{excludesFile: filepath.Join(userDir, "ignore")}

	allText := readText(filepath.Join(commonDir, "config"))
	for _, file := range [...]string{filepath.Join(gitDir, "config.worktree"), filepath.Join(userDir, "config"), home + "/.gitconfig", "/etc/gitconfig"} {
		allText += readText(file)
	}
	if !mayChangeDefaults(allText) && !environmentHasConfig() {
		return c
	}
	settings, err := askGit(gitDir)
	if err != nil {
		c.excludesFile = "" // in doubt, ignore less
		return c
	}
	for _, setting := range settings {
		name, value, hasValue := strings.Cut(setting, "\n")
		switch name {
		case "core.ignorecase":
			c.ignoreCase = !hasValue || isTrue(value)
		case "core.excludesfile":
			c.excludesFile = expandPath(value, home, root)
		}
	}
	return c
}

// readText returns "" for a file that cannot be read.
func readText(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}

// mayChangeDefaults reports whether the text of config files mentions either setting, or includes another file.
func mayChangeDefaults(text string) bool {
	text = strings.ToLower(text)
	return strings.Contains(text, "excludesfile") || strings.Contains(text, "ignorecase") || strings.Contains(text, "[include")
}

func environmentHasConfig() bool {
	return slices.ContainsFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "GIT_CONFIG") })
}

// askGit returns each value of the two settings, the weakest first. Each is a name, and then a newline and the value if it has one.
func askGit(gitDir string) ([]string, error) {
	const neitherIsSet = 1
	out, err := exec.Command("git", "--git-dir", gitDir, "config", "-z", "--get-regexp", `^core\.(excludesfile|ignorecase)$`).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == neitherIsSet {
		err = nil
	}
	return strings.Split(string(out), "\x00"), err
}

func isTrue(value string) bool {
	return slices.Contains([]string{"true", "yes", "on", "1"}, strings.ToLower(value))
}

// expandPath reads a setting that is a path, which may start at the home directory or at the work tree's root.
func expandPath(value, home, root string) string {
	if value == "" {
		return ""
	}
	if rest, inHome := strings.CutPrefix(value, "~/"); inHome {
		return home + "/" + rest
	}
	if filepath.IsAbs(value) {
		return value
	}
	return filepath.Join(root, value)
}
