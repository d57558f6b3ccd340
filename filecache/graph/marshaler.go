package graph

import (
	"encoding"
	"fmt"
	"reflect"
	"time"
)

// A marshaler is the pair of methods by which a struct with unexported fields stores itself.
type marshaler byte

// These numbers go into the types' ids, so they must never change.
const (
	noMarshaler marshaler = iota
	binaryMarshaler
	textMarshaler
	gobMarshaler
	// timeMarshaler is the binary one, followed by the name of the zone, since the binary one keeps only the offset.
	timeMarshaler
)

type binaryMethods interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

type gobMethods interface {
	GobEncode() ([]byte, error)
	GobDecode(data []byte) error
}

type textMethods interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

// marshalerOf returns the best marshaler that a type has. Text comes last, since it often loses detail.
func marshalerOf(t reflect.Type) marshaler {
	if t == reflect.TypeFor[time.Time]() {
		return timeMarshaler
	}
	if t.Kind() != reflect.Pointer && t.Kind() != reflect.Interface {
		t = reflect.PointerTo(t)
	}
	switch {
	case t.Implements(reflect.TypeFor[binaryMethods]()):
		return binaryMarshaler
	case t.Implements(reflect.TypeFor[gobMethods]()):
		return gobMarshaler
	case t.Implements(reflect.TypeFor[textMethods]()):
		return textMarshaler
	}
	return noMarshaler
}

// as returns a value that is known to be a T.
func as[T any](v reflect.Value) T {
	typed, _ := reflect.TypeAssert[T](v)
	return typed
}

func (m marshaler) marshal(pointer reflect.Value) ([]byte, error) {
	switch m {
	case gobMarshaler:
		return as[gobMethods](pointer).GobEncode()
	case textMarshaler:
		return marshalTextLosslessly(pointer)
	default:
		return as[binaryMethods](pointer).MarshalBinary()
	}
}

func (m marshaler) unmarshal(pointer reflect.Value, data []byte) error {
	switch m {
	case gobMarshaler:
		return as[gobMethods](pointer).GobDecode(data)
	case textMarshaler:
		return as[textMethods](pointer).UnmarshalText(data)
	default:
		return as[binaryMethods](pointer).UnmarshalBinary(data)
	}
}

// marshalTextLosslessly checks that the text reads back as the same value.
// Text is meant for people, and often says less than the value holds.
func marshalTextLosslessly(pointer reflect.Value) ([]byte, error) {
	text, err := as[textMethods](pointer).MarshalText()
	if err != nil {
		return nil, err
	}
	t := pointer.Type().Elem()
	readBack := reflect.New(t)
	err = as[textMethods](readBack).UnmarshalText(text)
	if err != nil || !reflect.DeepEqual(readBack.Interface(), pointer.Interface()) {
		return nil, fmt.Errorf("a %v does not come back the same from its own text", t)
	}
	return text, nil
}

func (e *encoder) writeMarshaled(v reflect.Value, s *shape) {
	// The method may need a pointer, and v may have no address, so the method gets a copy.
	pointer := reflect.New(s.Type)
	pointer.Elem().Set(v)
	data, err := s.marshaler.marshal(pointer)
	if err != nil {
		e.fail(err)
		return
	}
	e.writeText(string(data))
	if s.marshaler == timeMarshaler {
		e.writeText(zoneName(as[time.Time](v)))
	}
}

func (d *decoder) readMarshaled(pointer reflect.Value, s *shape) {
	// A type's own method may panic on damaged data.
	defer func() {
		if recover() != nil {
			d.fail(errDamaged)
		}
	}()
	data := d.readText()
	if d.err != nil {
		return
	}
	if s.marshaler.unmarshal(pointer, data) != nil {
		d.fail(errDamaged)
		return
	}
	if s.marshaler == timeMarshaler {
		d.readZone(as[*time.Time](pointer))
	}
}
