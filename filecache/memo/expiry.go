package memo

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"fcache/internal/quote"
	"fcache/internal/textin"
	"fcache/internal/units"
)

const mostJSON = 16 << 20

// lifetimeFrom returns how long a token may be served from now on. The token was asked
// for at began, and a field of it says when it expires. The errors quote none
// of the output, which is a secret.
func lifetimeFrom(stdout io.Reader, field string, began, now time.Time) (time.Duration, error) {
	document := documentOf(stdout)
	if document == nil {
		return 0, fmt.Errorf("the output is no JSON, JWT or lines of name=value, so it has no field %s", quote.Word(field))
	}
	value := fieldAt(document, strings.TrimPrefix(field, "."))
	if value == nil || string(value) == "null" {
		return 0, fmt.Errorf("the output has no field %s", quote.Word(field))
	}
	expiry, err := parseExpiry(value, began)
	if err != nil {
		return 0, fmt.Errorf("the field %s holds no seconds, Unix time, or date with a zone", quote.Word(field))
	}
	left := expiry.Sub(now)
	if left <= 0 {
		return 0, fmt.Errorf("by the field %s, the output has expired already", quote.Word(field))
	}
	// The margin leaves the caller time to use the token.
	margin := min(left/10, time.Minute)
	return left - margin, nil
}

// The kinds of number are told apart by their size: no token lasts three years, or expired before 1973.
const mostSeconds, mostUnixSeconds, mostUnixMillis = 1e8, 1e11, 1e13

func parseExpiry(value json.RawMessage, began time.Time) (time.Time, error) {
	text := string(value)
	_ = json.Unmarshal(value, &text) // this takes the quotes off a string, and leaves a number as it is
	number, err := strconv.ParseFloat(text, 64)
	isNumber := err == nil && math.Abs(number) < mostUnixMillis
	switch {
	case !isNumber:
		return units.ParseTime(text)
	case number < mostSeconds:
		return began.Add(time.Duration(max(number, 0) * float64(time.Second))), nil
	case number < mostUnixSeconds:
		return time.Unix(int64(number), 0), nil
	}
	return time.UnixMilli(int64(number)), nil
}

// fieldAt follows a dotted path, and returns nil if there is no such field.
// A member's name may have dots of its own, so each dot is tried as the end of the first name.
func fieldAt(value json.RawMessage, path string) json.RawMessage {
	members := membersOf(value)
	if found := members[path]; found != nil {
		return found
	}
	for end, char := range path {
		if char != '.' || members[path[:end]] == nil {
			continue
		}
		if found := fieldAt(members[path[:end]], path[end+1:]); found != nil {
			return found
		}
	}
	return nil
}

// membersOf returns an object's members, a JWT's claims, or an array's items under their indexes.
func membersOf(value json.RawMessage) map[string]json.RawMessage {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(value, &members); err == nil {
		return members
	}
	var text string
	if json.Unmarshal(value, &text) == nil {
		return claimsOf(text)
	}
	var items []json.RawMessage
	_ = json.Unmarshal(value, &items) // any other value has no members
	members = map[string]json.RawMessage{}
	for i, item := range items {
		members[strconv.Itoa(i)] = item
	}
	return members
}

// documentOf returns a command's output as JSON, or nil. A bare JWT becomes a string, and lines of name=value become an object.
func documentOf(stdout io.Reader) (document json.RawMessage) {
	text, _ := io.ReadAll(textin.NewReader(io.LimitReader(stdout, mostJSON)))
	text = bytes.TrimSpace(text)
	if bytes.IndexAny(text, `{["`) == 0 {
		_ = json.NewDecoder(bytes.NewReader(text)).Decode(&document) // it stays nil
		return document
	}
	if claimsOf(string(text)) != nil {
		document, _ = json.Marshal(string(text))
		return document
	}
	values := map[string]string{}
	for line := range strings.Lines(string(text)) {
		if name, value, isPair := strings.Cut(strings.TrimPrefix(line, "export "), "="); isPair {
			values[strings.TrimSpace(name)] = strings.Trim(value, " \t\r\n\"'")
		}
	}
	if len(values) > 0 {
		document, _ = json.Marshal(values)
	}
	return document
}

// claimsOf returns nil for a text that is no JWT. The signature is not checked, since the token is the caller's own.
func claimsOf(token string) (claims map[string]json.RawMessage) {
	const sectionCount = 3
	sections := strings.Split(token, ".")
	if len(sections) != sectionCount {
		return nil
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(sections[1], "="))
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return nil
	}
	// This claim is a Unix time, however small it is.
	if seconds, err := strconv.ParseFloat(string(claims["exp"]), 64); err == nil && seconds < mostSeconds {
		claims["exp"] = json.RawMessage(`"1970-01-01T00:00:00Z"`)
	}
	return claims
}
