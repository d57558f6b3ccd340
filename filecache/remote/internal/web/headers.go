package web

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode"
)

// reservedHeaders say what a request means, so they are the drivers' alone.
var reservedHeaders = []string{
	"Accept-Encoding", "Cache-Control", "Connection", "Content-Encoding", "Content-Length", "Content-Range", "Content-Type",
	"Depth", "Host", "If-Match", "If-None-Match", "Range", "Transfer-Encoding",
}

// ParseHeaders reads lines of the form "Name: value", and skips blank ones. No error quotes a line, which may hold a secret.
func ParseHeaders(lines []string) (http.Header, error) {
	header := http.Header{}
	for i, line := range lines {
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		name, value, hasColon := strings.Cut(line, ":")
		name = http.CanonicalHeaderKey(name)
		switch {
		case !hasColon || name == "" || strings.ContainsFunc(name, isBadInName):
			return nil, fmt.Errorf("line %d of the remote's headers is not of the form Name: value", i+1)
		case strings.ContainsFunc(value, isBadInValue):
			return nil, fmt.Errorf("line %d of the remote's headers holds a control character", i+1)
		case slices.Contains(reservedHeaders, name):
			return nil, fmt.Errorf("line %d of the remote's headers sets %s, which only fcache may set", i+1, name)
		}
		header.Add(name, strings.TrimSpace(value))
	}
	return header, nil
}

func isBadInName(char rune) bool {
	return char <= ' ' || char > '~' || strings.ContainsRune(`"(),/;<=>?@[\]{}`, char)
}

func isBadInValue(char rune) bool { return unicode.IsControl(char) && char != '\t' }

// AddHeaders has each request to this server carry the user's own headers. Call it before the first request.
func (c *Client) AddHeaders(header http.Header) { c.extraHeader = header }
