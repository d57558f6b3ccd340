package memo

import (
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
// for at began, and a field of its JSON says when it expires. The errors quote none
// of the JSON, which is a secret.
func lifetimeFrom(stdout io.Reader, field string, began, now time.Time) (time.Duration, error) {
	var document json.RawMessage
	decoder := json.NewDecoder(textin.NewReader(io.LimitReader(stdout, mostJSON)))
	if err := decoder.Decode(&document); err != nil {
		return 0, fmt.Errorf("the output is no JSON, so it has no field %s", quote.Word(field))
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

// parseExpiry tells the kinds of number apart by their size: no token lasts three years, or expired before 1973.
func parseExpiry(value json.RawMessage, began time.Time) (time.Time, error) {
	const mostSeconds, mostUnixSeconds, mostUnixMillis = 1e8, 1e11, 1e13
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

// membersOf returns an object's members, or an array's items under their indexes.
func membersOf(value json.RawMessage) map[string]json.RawMessage {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(value, &members); err == nil {
		return members
	}
	var items []json.RawMessage
	_ = json.Unmarshal(value, &items) // any other value has no members
	members = map[string]json.RawMessage{}
	for i, item := range items {
		members[strconv.Itoa(i)] = item
	}
	return members
}
