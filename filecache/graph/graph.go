// Package graph stores Go values whose pointers are shared or circular, which
// JSON and gob cannot do. A value that is stored with a.Next == a comes back with a.Next == a.
//
// Pointers, maps and slices that led to the same thing still do, and a pointer to a
// field or an element still points to it. A slice's capacity becomes its length.
// A time.Time keeps its zone.
//
// Nothing is left out silently. Unexported fields, channels and functions must be
// tagged `graph:"-"`. A struct with unexported fields may instead marshal itself: as
// binary, as gob, or as text that reads back the same. An interface may hold a basic
// type, time.Time, []any, map[string]any, or a type that was given to [Register]
// by both the writer and the reader.
//
// A value is a miss if it is damaged, if its type's definition has changed, or if it has a time in
// a zone that this machine does not know. A local time keeps its offset. A chain of pointers may
// have any length. Interfaces that hold each other directly may nest 1,000 deep.
package graph

import (
	"errors"
	"fmt"
	"reflect"

	"fcache/filecache"
)

// Inside this package, a shape says how one type is stored, and a layout says where in memory one
// value's data lies. A span is the memory that one pointer or slice leads to. Spans that
// overlap or lie within each other make one block, which is stored once. A reference, that
// is a pointer or a slice, is stored as its block and the path of indexes down to its target.

// Set stores a value, and all that it leads to.
func Set[T any](c *filecache.Cache, key string, value T, options ...filecache.WriteOption) error {
	data, err := Marshal(value)
	if err != nil {
		return err
	}
	return c.Set(key, data, options...)
}

// Get returns what Set stored. It is a miss if the value is damaged, was stored as another
// type, or was stored before the type's definition changed. The error then gives the cause too.
func Get[T any](c *filecache.Cache, key string, options ...filecache.ReadOption) (value T, err error) {
	data, err := c.Get(key, options...)
	if err != nil {
		return value, err
	}
	value, err = Unmarshal[T](data)
	isMiss := errors.Is(err, errDamaged) || errors.Is(err, errOtherType) || errors.Is(err, errOtherZone)
	if isMiss {
		err = fmt.Errorf("%w: %w", filecache.ErrMiss, err)
	}
	return value, err
}

// Marshal returns the bytes that Set would store. Nothing may change the value meanwhile.
func Marshal[T any](value T) ([]byte, error) {
	return encode(reflect.ValueOf(&value))
}

// Unmarshal decodes the bytes that Marshal returned, for example after keeping them in a memory
// tier. Even for damaged bytes, it allocates no more than a real value of that length could need.
func Unmarshal[T any](data []byte) (value T, err error) {
	decoded, err := decode(data, reflect.TypeFor[T]())
	if err == nil {
		reflect.ValueOf(&value).Elem().Set(decoded)
	}
	return value, err
}

// Register lets interfaces hold a T, or any type that a T contains or leads to.
// The writer and the reader of a value must both call it.
func Register[T any]() error { return register(reflect.TypeFor[T]()) }
