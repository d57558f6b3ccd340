package tools

import (
	"crypto/sha256"
	"os"
	"path"
	"strings"

	"fcache/filecache/memo/internal/paths"
)

// A CI job's checkout leaves the job's credentials among git's settings, in these forms:
//
//   - an Authorization header, under http.URL.extraheader;
//   - a token in the URL of a remote, or of an insteadOf rule;
//   - the path of a key in the job's temp folder;
//   - an included file with any of those, whose name may be new in each job.

// credentialFiles are the names of such included files: GitHub's, and GitLab's.
var credentialFiles = []string{"git-credentials-*.config", ".gitlab-runner.ext.conf"}

// MayBeGitConfig reports whether a file's name is one under which a job's credentials are left.
func MayBeGitConfig(name string, isInGitDir bool) bool {
	return isInGitDir && name == "config" || MatchAny(credentialFiles, name)
}

// GitConfig is a file of git's settings, without a job's credentials.
type GitConfig struct {
	// Digest covers every other setting, those in the Included files too.
	Digest   string
	Included []string
}

// ReadGitConfig reports false for a file that it cannot read, or that has more than git itself would write.
func ReadGitConfig(file string) (config GitConfig, isKnown bool) {
	settings, isKnown := config.read(file, true)
	sum := sha256.Sum256([]byte(strings.Join(settings, "\n")))
	config.Digest = string(sum[:])
	return config, isKnown
}

// read returns each setting that counts, with its section before it.
func (c *GitConfig) read(file string, followsIncludes bool) (settings []string, isKnown bool) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, paths.Absent(err) && !followsIncludes // git passes over an included file that is absent
	}
	section := ""
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		isHeading := strings.HasPrefix(line, "[")
		key, value, _ := strings.Cut(line, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		value = strings.Trim(value, " \t\"")
		includesCredentials := strings.HasPrefix(strings.ToLower(section), "[include") && key == "path" &&
			path.IsAbs(value) && MatchAny(credentialFiles, path.Base(value))
		switch {
		case strings.HasSuffix(line, `\`) || isHeading && !strings.HasSuffix(line, "]"):
			return nil, false
		case isHeading:
			section = withoutToken(line)
		case line == "" || isCredential(strings.ToLower(section), key, value):
		case includesCredentials && followsIncludes:
			included, isKnown := c.read(value, false)
			if !isKnown {
				return nil, false
			}
			c.Included = append(c.Included, value)
			for _, setting := range included {
				settings = append(settings, section+" "+setting)
			}
		default:
			settings = append(settings, section+" "+withoutToken(line))
		}
	}
	return settings, true
}

// isCredential takes the section and the key in small letters.
func isCredential(section, key, value string) bool {
	switch {
	case section == "[core]":
		return key == "sshcommand" && strings.Contains(value, "$RUNNER_TEMP/")
	case !strings.HasPrefix(section, "[http"):
		return false
	case key == "extraheader":
		header, _, _ := strings.Cut(strings.ToLower(value), ":")
		return header == "authorization" || header == "x-gitaly-correlation-id"
	}
	return strings.HasPrefix(key, "ssl") && strings.HasPrefix(path.Base(value), "CI_SERVER_TLS_")
}

// withoutToken cuts a job's token out of a URL in a line.
func withoutToken(line string) string {
	for _, user := range [...]string{"://gitlab-ci-token:", "://x-access-token:"} {
		before, rest, hasUser := strings.Cut(line, user)
		token, after, hasHost := strings.Cut(rest, "@")
		if hasUser && hasHost && !strings.ContainsAny(token, "/ \"") {
			return before + user + "@" + after
		}
	}
	return line
}
