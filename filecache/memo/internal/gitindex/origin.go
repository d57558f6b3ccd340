package gitindex

import (
	"os"
	"path/filepath"
	"strings"
)

// Origin returns the host and path of the remote named origin, in a form that is the same however a clone reaches it. It is empty if there is none.
func (r Repository) Origin() string {
	text, _ := os.ReadFile(filepath.Join(r.CommonDir(), "config"))
	isInOrigin := false
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			isInOrigin = strings.HasPrefix(line, `[remote "origin"]`)
		}
		key, value, _ := strings.Cut(line, "=")
		if isInOrigin && strings.EqualFold(strings.TrimSpace(key), "url") {
			return hostAndPath(strings.Trim(value, " \t\""))
		}
	}
	return ""
}

// hostAndPath takes SCHEME://USER:PASSWORD@HOST:PORT/PATH, USER@HOST:PATH or a local path.
func hostAndPath(url string) string {
	host, path := "", url
	if _, rest, hasScheme := strings.Cut(url, "://"); hasScheme {
		host, path, _ = strings.Cut(rest, "/")
	} else if before, after, hasColon := strings.Cut(url, ":"); hasColon && !strings.Contains(before, "/") {
		host, path = before, after
	}
	host = host[strings.LastIndexByte(host, '@')+1:]
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') { // SSH and HTTPS have different ports
		host = host[:colon]
	}
	path = strings.TrimSuffix(strings.Trim(path, "/"), ".git")
	return strings.ToLower(host) + "/" + strings.TrimSuffix(path, "/")
}
