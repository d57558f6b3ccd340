package graph

import (
	"fmt"
	"strings"
	"time"
)

// fixedZonePrefix comes before the name of a zone that has one offset for all time.
const fixedZonePrefix = "="

// zoneName returns how a time's zone is stored. It returns "" for UTC
// and Local, which a time's binary form restores by itself.
func zoneName(t time.Time) string {
	if t.Location() == time.UTC || t.Location() == time.Local {
		return ""
	}
	start, end := t.ZoneBounds()
	isFixed := start.IsZero() && end.IsZero()
	if isFixed {
		name, _ := t.Zone()
		return fixedZonePrefix + name
	}
	return t.Location().String()
}

// readZone moves a time, which has only its offset so far, into the zone that follows it in the data.
// It fails if this machine lacks the zone, or gives the zone another offset at that time.
func (d *decoder) readZone(t *time.Time) {
	name := string(d.readText())
	if name == "" {
		return
	}
	_, storedOffset := t.Zone()
	if fixedName, isFixed := strings.CutPrefix(name, fixedZonePrefix); isFixed {
		*t = t.In(time.FixedZone(fixedName, storedOffset))
		return
	}
	zone := d.loadZone(name)
	if zone == nil || offsetIn(zone, *t) != storedOffset {
		d.fail(fmt.Errorf("%w: %q", errOtherZone, name))
		return
	}
	*t = t.In(zone)
}

// loadZone returns nil if this machine has no such zone.
func (d *decoder) loadZone(name string) *time.Location {
	if d.zones[name] == nil {
		d.zones[name], _ = time.LoadLocation(name)
	}
	return d.zones[name]
}

func offsetIn(zone *time.Location, t time.Time) int {
	_, offset := t.In(zone).Zone()
	return offset
}
