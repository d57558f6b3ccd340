package graph

import (
	"cmp"
	"encoding"
	"fmt"
	"reflect"
	"strings"
	"time"
)

// form is how a struct with unexported fields marshals itself.
type form byte

const (
	byKind form = iota // it does not
	asBinary
	asText
	asGob
	asTime // binary, which has only the offset, and then the zone
)

type binaryForm interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

type gobForm interface {
	GobEncode() ([]byte, error)
	GobDecode(data []byte) error
}

type textForm interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func formOf(t reflect.Type) form {
	if t == reflect.TypeFor[time.Time]() {
		return asTime
	}
	if t.Kind() != reflect.Pointer && t.Kind() != reflect.Interface {
		t = reflect.PointerTo(t)
	}
	switch {
	case t.Implements(reflect.TypeFor[binaryForm]()):
		return asBinary
	case t.Implements(reflect.TypeFor[gobForm]()):
		return asGob
	case t.Implements(reflect.TypeFor[textForm]()):
		return asText
	}
	return byKind
}

func as[T any](v reflect.Value) T {
	held, _ := reflect.TypeAssert[T](v)
	return held
}

func (e *encoder) marshalled(v reflect.Value, s *shape) {
	own := reflect.New(s.Type) // the method may want a pointer, and v may have no address
	own.Elem().Set(v)
	var data []byte
	var err error
	switch s.form {
	case asGob:
		data, err = as[gobForm](own).GobEncode()
	case asText:
		data, err = wholeText(own)
	default:
		data, err = as[binaryForm](own).MarshalBinary()
	}
	e.text(string(data))
	if e.err = cmp.Or(e.err, err); s.form == asTime {
		e.text(zoneOf(as[time.Time](v)))
	}
}

// wholeText reads the text back, since text is for people and often says less than the value holds.
func wholeText(own reflect.Value) ([]byte, error) {
	data, err := as[textForm](own).MarshalText()
	back := reflect.New(own.Type().Elem())
	if err == nil && (as[textForm](back).UnmarshalText(data) != nil || !reflect.DeepEqual(back.Interface(), own.Interface())) {
		err = fmt.Errorf("a %v does not come back the same from its own text", own.Type().Elem())
	}
	return data, err
}

// unmarshal takes a panic of the type's own method for damage.
func (d *decoder) unmarshal(pointer reflect.Value, s *shape) {
	defer func() { d.want(recover() == nil) }()
	switch data := d.text(); {
	case d.err != nil:
	case s.form == asGob:
		d.want(as[gobForm](pointer).GobDecode(data) == nil)
	case s.form == asText:
		d.want(as[textForm](pointer).UnmarshalText(data) == nil)
	case d.want(as[binaryForm](pointer).UnmarshalBinary(data) == nil) && s.form == asTime:
		d.placeInZone(as[*time.Time](pointer), string(d.text()))
	}
}

// fixedZone comes before the name of a zone that has one offset for all time.
const fixedZone = "="

// zoneOf is empty for UTC and Local, which the binary form restores by itself.
func zoneOf(t time.Time) string {
	if t.Location() == time.UTC || t.Location() == time.Local {
		return ""
	}
	if start, end := t.ZoneBounds(); start.IsZero() && end.IsZero() {
		name, _ := t.Zone()
		return fixedZone + name
	}
	return t.Location().String()
}

func (d *decoder) placeInZone(t *time.Time, zone string) {
	if zone == "" {
		return
	}
	_, offset := t.Zone()
	if name, fixed := strings.CutPrefix(zone, fixedZone); fixed {
		*t = t.In(time.FixedZone(name, offset))
		return
	}
	if d.zones[zone] == nil {
		d.zones[zone], _ = time.LoadLocation(zone)
	}
	if found := d.zones[zone]; found != nil {
		*t = t.In(found)
		if _, here := t.Zone(); here == offset {
			return
		}
	}
	d.in, d.err = nil, fmt.Errorf("%w: %q", errOtherZone, zone)
}
