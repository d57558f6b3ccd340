package environ

import (
	"path"
	"path/filepath"
	"strings"
)

var ciFolders = []string{
	".github/workflows/", ".github/actions/", ".gitlab/", ".gitlab-ci/", ".buildkite/", ".circleci/",
	".azure-pipelines/", ".azuredevops/", ".pipelines/",
}

// IsCIFile reports whether a file is one that a CI service reads, given its clean path from the project's root.
// A command such as a formatter may read that file too, but does not use the variables that it spells out.
// A script in a CI service's folder is no such file, since the command may run it.
func IsCIFile(pathInProject string) bool {
	file := filepath.ToSlash(pathInProject)
	name := path.Base(file)
	extension := path.Ext(name)
	if name == "Jenkinsfile" || extension == ".jenkinsfile" || extension == ".Jenkinsfile" {
		return true
	}
	if extension != ".yml" && extension != ".yaml" {
		return false
	}
	stem := strings.TrimSuffix(name, extension)
	switch {
	case strings.HasSuffix(stem, ".gitlab-ci"):
		return true
	case strings.HasPrefix(strings.TrimPrefix(stem, "."), "azure-pipelines"):
		return true
	}
	return stem == "buildkite" || hasAnyPrefix(file, ciFolders)
}
