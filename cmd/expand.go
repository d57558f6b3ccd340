package cmd

import (
	"fmt"
	"os"
	"strings"

	"fcache/internal/quote"
)

// This file does for a path what a shell would have done. A crontab, a systemd
// unit and a CI service's YAML pass "~" and "$HOME" on as they are, and so does a shell in --file=~/x.

// expandHome replaces a leading "~/".
func expandHome(path string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return home + "/" + rest
		}
	}
	return path
}

// expandDir replaces "~/", $NAME and ${NAME} in the cache directory's path. A folder that exists with a "$" in its name is meant as it is.
func expandDir(dir string) (string, error) {
	var expanded string
	for name := range strings.SplitAfterSeq(expandHome(dir), "/") {
		if strings.Contains(name, "$") && !exists(expanded+name) {
			var err error
			if name, err = expandVariables(name); err != nil {
				return "", err
			}
		}
		expanded += name
	}
	return expanded, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// expandVariables takes only names in capitals for variables, so that `\\host\c$` and "a$b" stay as they are.
func expandVariables(text string) (string, error) {
	const nameBytes = "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789"
	before, after, found := strings.Cut(text, "$")
	if !found {
		return text, nil
	}
	name, rest, _ := strings.Cut(strings.TrimPrefix(after, "{"), "}")
	if !strings.HasPrefix(after, "{") {
		rest = strings.TrimLeft(after, nameBytes)
		name = strings.TrimSuffix(after, rest)
	}
	value := "$"
	if name != "" {
		value = os.Getenv(name)
	}
	if value == "" {
		return "", fmt.Errorf("no shell has expanded its $%s, and there is no such variable; write the path out", quote.Printable(name))
	}
	rest, err := expandVariables(rest)
	return before + value + rest, err
}
