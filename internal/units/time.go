package units

import (
	"strings"
	"time"
)

// httpDate is http.TimeFormat, which would bring a network stack with it.
const httpDate = "Mon, 02 Jan 2006 15:04:05 GMT"

// ParseTime reads an HTTP date or an RFC 3339 time, the latter also as databases, Python
// and date(1) spell it. It refuses a time with no zone, which could be hours off.
func ParseTime(text string) (t time.Time, err error) {
	text = strings.TrimSpace(text)
	if t, err = time.Parse(httpDate, text); err == nil {
		return t, nil
	}
	text = toRFC3339(text)
	for _, zone := range [...]string{"Z07:00", "Z0700", "Z07"} {
		if t, err = time.Parse("2006-01-02T15:04:05"+zone, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, err
}

// toRFC3339 respells a time such as "2027-01-02 15:04:05 +0000 UTC" as "2027-01-02T15:04:05Z".
func toRFC3339(text string) string {
	const dateSize = len("2006-01-02")
	text = strings.ToUpper(text)
	if len(text) > dateSize && text[dateSize] == ' ' {
		text = text[:dateSize] + "T" + text[dateSize+1:]
	}
	text = strings.ReplaceAll(text, " ", "")
	if before, inUTC := strings.CutSuffix(text, "UTC"); inUTC {
		return strings.TrimSuffix(before, "+0000") + "Z"
	}
	return text
}
