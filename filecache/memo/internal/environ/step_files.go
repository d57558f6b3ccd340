package environ

import (
	"path/filepath"
	"slices"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
)

// StepFileNames are the variables in which GitHub's runner names a new file for each step. A step appends its results to those files.
var StepFileNames = []string{"GITHUB_ENV", "GITHUB_OUTPUT", "GITHUB_PATH", "GITHUB_STEP_SUMMARY"}

// StepFiles returns the real path of each step file, by its variable. It is empty unless the call is portable.
func (e *Environment) StepFiles() map[string]string {
	files := map[string]string{}
	for _, name := range StepFileNames {
		if file := e.stepFile(name); file != "" {
			files[name] = file
		}
	}
	return files
}

// stepFile returns "" unless a variable names a regular file, or an absent one, that no other of them names.
func (e *Environment) stepFile(name string) string {
	value := e.valueOf(name)
	isShared := func(other string) bool { return other != name && e.valueOf(other) == value }
	if !e.policy.Portable || !filepath.IsAbs(value) || paths.Under(value, "/dev") || slices.ContainsFunc(StepFileNames, isShared) {
		return ""
	}
	file := paths.Resolve(value)
	if stat, err := disk.Lstat(file); err != nil || stat.Kind != disk.File && stat.Kind != disk.Absent {
		return ""
	}
	return file
}
