// Package units reads the durations, sizes, times and booleans that users type,
// and writes durations and sizes for them. It refuses text that could be read in
// two ways, and its errors for a duration or a size say what to write.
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

// These errors, and the others of parseDuration, go on from `duration "TEXT"`.
var (
	errTooLong = errors.New("is too long; the most is 292 years, or say never")
	errZero    = errors.New("is zero; write one like 90s, or never")
)

// ParseDuration reads a positive duration: "90s", "1.5h", "1 hour 30 min", "never".
func ParseDuration(text string) (time.Duration, error) {
	d, err := parseDuration(strings.ToLower(strings.TrimSpace(text)))
	if err != nil {
		return 0, fmt.Errorf("duration %q %w", text, err)
	}
	return d, nil
}

// parseDuration takes text in lower case, with no space around it.
func parseDuration(text string) (time.Duration, error) {
	switch {
	case text == "never":
		return Never, nil
	case text == "":
		return 0, errors.New("is empty; write one like 90s, 10m or 7d")
	case text[0] == '-':
		return 0, errors.New("is negative; write one like 90s, 10m or 7d")
	case strings.Trim(text, "0.") == "":
		return 0, errZero
	case strings.TrimFunc(text, inNumber) == "":
		return 0, fmt.Errorf("has no unit; write %[1]ss for seconds or %[1]sms for milliseconds", text)
	}
	return sumTerms(text)
}

// sumTerms adds up terms such as "1h" and "30 min".
func sumTerms(rest string) (time.Duration, error) {
	var total time.Duration
	for rest != "" {
		var number, unitName string
		number, rest = cutLeading(rest, inNumber)
		unitName, rest = cutLeading(rest, unicode.IsLetter)
		term, err := multiply(number, unitOf(unitName))
		if err != nil {
			return 0, err
		}
		if term >= Never-total {
			return 0, errTooLong
		}
		total += term
	}
	if total == 0 {
		return 0, errZero
	}
	return total, nil
}

func inNumber(r rune) bool { return r == '.' || '0' <= r && r <= '9' }

// cutLeading returns the leading runes that match, and what follows them less any space.
func cutLeading(text string, match func(rune) bool) (leading, rest string) {
	rest = strings.TrimLeftFunc(text, match)
	leading = text[:len(text)-len(rest)]
	return leading, strings.TrimLeftFunc(rest, unicode.IsSpace)
}

// multiply returns a decimal number of units. It multiplies the whole part
// as an integer, since a float64 loses nanoseconds past 104 days.
func multiply(number string, unit time.Duration) (time.Duration, error) {
	wholeDigits, fractionDigits, _ := strings.Cut(number, ".")
	isDecimal := wholeDigits+fractionDigits != "" && !strings.Contains(fractionDigits, ".")
	if !isDecimal || unit == 0 {
		return 0, errors.New("is not understood; use numbers with ms, s, m, h, d or w, like 1h30m or 1.5h")
	}
	// Either part may have no digits, as in ".5" and "5.", so each is padded with a zero.
	whole, err := strconv.ParseUint("0"+wholeDigits, 10, 63)
	if err != nil {
		return 0, errTooLong
	}
	fraction, _ := strconv.ParseFloat("0."+fractionDigits+"0", 64)
	overflow, wholeNanos := bits.Mul64(whole, uint64(unit))
	fractionNanos := uint64(math.Round(fraction * float64(unit)))
	if overflow != 0 || wholeNanos >= uint64(Never)-fractionNanos {
		return 0, errTooLong
	}
	return time.Duration(wholeNanos + fractionNanos), nil
}

// unitOf returns zero for an unknown name.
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

// writtenUnits are the units that FormatDuration uses, largest first.
var writtenUnits = [...]struct {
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
	for _, written := range writtenUnits {
		if n := d / written.unit; n > 0 {
			text += strconv.FormatInt(int64(n), 10) + written.name
			d %= written.unit
		}
	}
	return text
}

// Roughly writes d for a glance: "3d4h", "12m5s", "1.5s", "40ms".
func Roughly(d time.Duration) string {
	switch {
	case d == Never:
		return "never"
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
