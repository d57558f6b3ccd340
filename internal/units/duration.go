// Package units reads and writes the durations and sizes that users type.
package units

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Never is the duration of "never".
const Never = time.Duration(math.MaxInt64)

const (
	day  = 24 * time.Hour
	week = 7 * day
)

var errTooLong = errors.New("is too long; the most is 292 years, or say never")

// ParseDuration reads a positive duration: "90s", "1.5h", "1 hour 30 min", "never".
func ParseDuration(text string) (time.Duration, error) {
	d, err := sumTerms(strings.ToLower(strings.TrimSpace(text)))
	if err != nil {
		return 0, fmt.Errorf("duration %q %w", text, err)
	}
	return d, nil
}

func sumTerms(rest string) (time.Duration, error) {
	switch {
	case rest == "never":
		return Never, nil
	case rest == "":
		return 0, errors.New("is empty; write one like 90s, 10m or 7d")
	case rest[0] == '-':
		return 0, errors.New("is negative; write one like 90s, 10m or 7d")
	case strings.Trim(rest, "0.") == "":
		return 0, errors.New("is zero; write one like 90s, or never")
	case strings.TrimFunc(rest, inNumber) == "":
		return 0, fmt.Errorf("has no unit; write %[1]ss for seconds or %[1]sms for milliseconds", rest)
	}
	var total time.Duration
	for rest != "" {
		var number, name string
		number, rest = span(rest, inNumber)
		name, rest = span(rest, unicode.IsLetter)
		term, err := scale(number, unitOf(name))
		if err != nil {
			return 0, err
		}
		if term >= Never-total {
			return 0, errTooLong
		}
		total += term
	}
	if total == 0 {
		return 0, errors.New("is zero; write one like 90s, or never")
	}
	return total, nil
}

func inNumber(r rune) bool { return r == '.' || '0' <= r && r <= '9' }

// span cuts off the leading runes that match, and the space after them.
func span(s string, match func(rune) bool) (head, rest string) {
	rest = strings.TrimLeftFunc(s, match)
	return s[:len(s)-len(rest)], strings.TrimLeftFunc(rest, unicode.IsSpace)
}

// scale multiplies in integers, since a float64 loses nanoseconds past 104 days.
func scale(number string, unit time.Duration) (time.Duration, error) {
	whole, fraction, _ := strings.Cut(number, ".")
	if unit == 0 || whole+fraction == "" || strings.Contains(fraction, ".") {
		return 0, errors.New("is not understood; use numbers with ms, s, m, h, d or w, like 1h30m or 1.5h")
	}
	n, err := strconv.ParseUint("0"+whole, 10, 63)
	overflow, product := bits.Mul64(n, uint64(unit))
	part, _ := strconv.ParseFloat("0."+fraction+"0", 64)
	extra := uint64(math.Round(part * float64(unit)))
	if err != nil || overflow != 0 || product >= uint64(Never)-extra {
		return 0, errTooLong
	}
	return time.Duration(product + extra), nil
}

func unitOf(name string) time.Duration {
	switch name {
	case "ns":
		return time.Nanosecond
	case "us", "µs":
		return time.Microsecond
	case "ms", "msec", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return day
	case "w", "week", "weeks":
		return week
	}
	return 0
}

var steps = [...]struct {
	unit time.Duration
	name string
}{
	{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}, {time.Second, "s"},
	{time.Millisecond, "ms"}, {time.Microsecond, "us"}, {time.Nanosecond, "ns"},
}

// FormatDuration writes d exactly, in a form that ParseDuration reads back.
func FormatDuration(d time.Duration) string {
	if d == Never {
		return "never"
	}
	if d <= 0 {
		return "0s"
	}
	var text string
	for _, step := range steps {
		if n := d / step.unit; n > 0 {
			text += strconv.FormatInt(int64(n), 10) + step.name
			d %= step.unit
		}
	}
	return text
}

// Roughly writes d for a glance: "3d4h", "12m5s", "1.5s", "40ms".
func Roughly(d time.Duration) string {
	switch {
	case d == Never:
	case d >= day:
		d = d.Truncate(time.Hour)
	case d >= time.Hour:
		d = d.Truncate(time.Minute)
	case d >= 10*time.Second:
		d = d.Truncate(time.Second)
	case d >= time.Second:
		return d.Truncate(100 * time.Millisecond).String()
	default:
		d = d.Truncate(time.Millisecond)
	}
	return FormatDuration(d)
}
