package units

import (
	"fmt"
	"strings"
	"time"
)

// Until gives the end of something that starts at some time. It goes by that time's location.
type Until func(start time.Time) time.Time

const day24 = 24 * time.Hour

// ParseUntil reads "hour", "midnight", a time of day such as 03:00, or a date with or without a time and a zone. A date must be after now.
func ParseUntil(text string, now time.Time) (Until, error) {
	word := strings.ToLower(strings.TrimSpace(text))
	if word == "hour" {
		return func(start time.Time) time.Time { return nextOnClock(start, time.Hour, 0) }, nil
	}
	sinceMidnight, isTimeOfDay := parseTimeOfDay(word)
	switch {
	case word == "midnight" || isTimeOfDay && sinceMidnight == 0:
		// Where the clock goes back from 01:00 to 00:00, the second midnight starts no new day.
		return func(start time.Time) time.Time { return firstShowing(start, clockAt(start).Truncate(day24).Add(day24)) }, nil
	case isTimeOfDay:
		return func(start time.Time) time.Time { return nextOnClock(start, day24, sinceMidnight) }, nil
	}
	end, isDate := parseDate(strings.TrimSpace(text), now.Location())
	switch {
	case !isDate:
		return nil, fmt.Errorf("%q is no time; write hour, midnight, a time of day like 03:00, or a date like 2027-01-31", text)
	case !end.After(now):
		return nil, fmt.Errorf("%q has passed", text)
	}
	return func(time.Time) time.Time { return end }, nil
}

func parseDate(text string, local *time.Location) (date time.Time, ok bool) {
	if date, err := ParseTime(text); err == nil {
		return date, true
	}
	for _, layout := range [...]string{"2006-01-02", "2006-01-02T15:04", "2006-01-02T15:04:05"} {
		if clock, err := time.Parse(layout, toRFC3339(text)); err == nil {
			return firstShowing(clock.Add(-day24).In(local), clock), true
		}
	}
	return time.Time{}, false
}

func parseTimeOfDay(text string) (sinceMidnight time.Duration, ok bool) {
	for _, layout := range [...]string{"15:04", "15:04:05"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.Sub(t.Truncate(day24)), true
		}
	}
	return 0, text == "24:00"
}

// clockAt returns what the local clock shows at a time, as a time in UTC. Such times have no changes of daylight saving.
func clockAt(t time.Time) time.Time {
	_, offset := t.Zone()
	return t.UTC().Add(time.Duration(offset) * time.Second)
}

// firstShowing returns the first moment from start on at which the clock has reached some time. That may be by a jump over it.
func firstShowing(start, clock time.Time) time.Time {
	for {
		shown := start.Add(max(clock.Sub(clockAt(start)), 0))
		_, change := start.ZoneBounds()
		if change.IsZero() || shown.Before(change) {
			return shown
		}
		start = change
	}
}

// nextOnClock returns the first moment after start at which the clock reaches a time that comes once in each period.
func nextOnClock(start time.Time, period, offset time.Duration) time.Time {
	after := func(clock time.Time) time.Time { return clock.Add(-offset).Truncate(period).Add(period + offset) }
	next := firstShowing(start, after(clockAt(start)))
	// If the clock goes back meanwhile, it may pass that time again, and sooner.
	if _, change := start.ZoneBounds(); !change.IsZero() && change.Before(next) {
		if again := firstShowing(change, after(clockAt(change).Add(-time.Nanosecond))); again.Before(next) {
			return again
		}
	}
	return next
}
