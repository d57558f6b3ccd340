package graph

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"fcache/filecache/internal/hash64"
)

// A shape says how one type is stored. It does not change once it is in the registry.
type shape struct {
	reflect.Type
	// id is a hash of the definitions of all the reachable shapes. So any change to
	// a type gives a new id to that type, and to every type that uses it.
	id uint64
	// reachable has, by id, this shape and those of all the types that it contains or leads to.
	reachable map[uint64]*shape

	marshaler marshaler
	key       *shape  // of a map
	elem      *shape  // of a map, pointer, slice or array
	fields    []field // of a struct that does not marshal itself

	minSize int  // the fewest bytes that a stored value takes
	depth   int  // how deeply its arrays and structs nest, counting from 1; 0 until it is measured
	isFlat  bool // it has no pointer, slice, map or interface to follow
}

// field is a struct field that is stored.
type field struct {
	shape  *shape
	name   string
	index  int
	offset uintptr
}

func (s *shape) isByte() bool { return s.Kind() == reflect.Uint8 }

// holdsNothing reports whether the type is an array or struct with nothing to store. Such a value is
// stored as one byte all the same, so that the length of the data bounds how many values it has.
func (s *shape) holdsNothing() bool {
	switch s.Kind() {
	case reflect.Struct:
		return s.marshaler == noMarshaler && len(s.fields) == 0
	case reflect.Array:
		return s.Len() == 0
	default:
		return false
	}
}

// A shapeBuilder makes the shapes of a type, and of all the types that it uses.
type shapeBuilder struct {
	known map[reflect.Type]*shape // finished earlier, and used as they are
	built map[reflect.Type]*shape // not usable until finish
}

// build returns the shape of a type, with its key, elem and fields.
func (b *shapeBuilder) build(t reflect.Type) (*shape, error) {
	if s := b.known[t]; s != nil {
		return s, nil
	}
	if s := b.built[t]; s != nil {
		return s, nil
	}
	s := &shape{Type: t}
	b.built[t] = s // before its members, which may lead back to it
	return s, b.buildMembers(s)
}

func (b *shapeBuilder) buildMembers(s *shape) (err error) {
	switch s.Kind() {
	case reflect.Chan, reflect.Func, reflect.UnsafePointer, reflect.Uintptr:
		return fmt.Errorf("%v has no meaning in another process", s.Type)
	case reflect.Map:
		if s.key, err = b.build(s.Key()); err != nil {
			return err
		}
		s.elem, err = b.build(s.Elem())
		return err
	case reflect.Pointer, reflect.Slice, reflect.Array:
		s.elem, err = b.build(s.Elem())
		return err
	case reflect.Struct:
		return b.buildStruct(s)
	default:
		return nil
	}
}

// buildStruct gives a struct its fields if all are exported, and otherwise its marshaler.
func (b *shapeBuilder) buildStruct(s *shape) error {
	fields, err := fieldsToStore(s.Type)
	if err != nil {
		return err
	}
	if unexported := slices.IndexFunc(fields, isUnexported); unexported >= 0 {
		s.marshaler = marshalerOf(s.Type)
		// The struct's marshaler might be that of an embedded field, and would then store that field alone.
		if s.marshaler == noMarshaler || slices.ContainsFunc(fields, isEmbeddedMarshaler) {
			return fmt.Errorf("%v.%s is not exported; export it, or tag it or a field that holds it `graph:\"-\"`", s.Type, fields[unexported].Name)
		}
		return nil
	}
	for _, f := range fields {
		fieldShape, err := b.build(f.Type)
		if err != nil {
			return fmt.Errorf("field %s: %w", f.Name, err)
		}
		s.fields = append(s.fields, field{shape: fieldShape, name: f.Name, index: f.Index[0], offset: f.Offset})
	}
	return nil
}

// fieldsToStore returns a struct's fields, without those that are blank or tagged to be left out.
func fieldsToStore(t reflect.Type) (fields []reflect.StructField, err error) {
	for f := range t.Fields() {
		tag, tagged := f.Tag.Lookup("graph")
		if f.Name == "_" || tag == "-" {
			continue
		}
		if tagged {
			return nil, fmt.Errorf("%v.%s has the tag graph:%q; the only one is \"-\"", t, f.Name, tag)
		}
		fields = append(fields, f)
	}
	return fields, nil
}

func isUnexported(f reflect.StructField) bool { return !f.IsExported() }

func isEmbeddedMarshaler(f reflect.StructField) bool {
	return f.Anonymous && marshalerOf(f.Type) != noMarshaler
}

// finish fills in what depends on other shapes, and so has to wait until all are built.
func (b *shapeBuilder) finish() error {
	for _, s := range b.built {
		s.id = s.hashDefinitions()
		s.measure()
	}
	for _, s := range b.built {
		s.reachable = map[uint64]*shape{}
		for _, other := range s.appendReachable(nil) {
			if err := addByID(s.reachable, other); err != nil {
				return err
			}
		}
	}
	return nil
}

// addByID refuses a second type with the same id, since a reader could not tell the two apart.
func addByID(shapes map[uint64]*shape, s *shape) error {
	if other := shapes[s.id]; other != nil && other != s {
		return fmt.Errorf("graph: two types are named %v, and defined alike", s.Type)
	}
	shapes[s.id] = s
	return nil
}

// appendReachable appends a shape and those that it uses, unless the list has them already.
// Their order depends on nothing but the type's definition. s may be nil.
func (s *shape) appendReachable(list []*shape) []*shape {
	if s == nil || slices.Contains(list, s) {
		return list
	}
	list = append(list, s)
	list = s.key.appendReachable(list)
	list = s.elem.appendReachable(list)
	for _, f := range s.fields {
		list = f.shape.appendReachable(list)
	}
	return list
}

func (s *shape) hashDefinitions() uint64 {
	var definitions []string
	for _, reached := range s.appendReachable(nil) {
		definitions = append(definitions, reached.definition())
	}
	return hash64.Of(strings.Join(definitions, "\n"))
}

// definition describes one type, and only names the types that it uses.
// Its hash is stored, so the text must never change.
func (s *shape) definition() string {
	words := []string{s.String(), s.Kind().String(), strconv.Itoa(int(s.marshaler))}
	if s.Kind() == reflect.Array {
		words = append(words, strconv.Itoa(s.Len()))
	}
	if s.key != nil {
		words = append(words, s.key.String())
	}
	if s.elem != nil {
		words = append(words, s.elem.String())
	}
	for _, f := range s.fields {
		words = append(words, f.name, f.shape.String())
	}
	return strings.Join(words, " ")
}

// measure sets minSize, depth and isFlat. Its recursion ends because it goes only
// into arrays and structs, which cannot contain themselves.
func (s *shape) measure() {
	if s.depth > 0 {
		return
	}
	s.depth = 1
	s.isFlat = true
	switch s.Kind() {
	case reflect.Array:
		s.include(s.elem, s.Len())
	case reflect.Struct:
		for _, f := range s.fields {
			s.include(f.shape, 1)
		}
	case reflect.Pointer, reflect.Slice, reflect.Map, reflect.Interface:
		s.isFlat = false
	default:
	}
	s.minSize = max(s.minSize, 1)
}

// include adds count elements or fields of the shape inner to the measures of an array or struct.
func (s *shape) include(inner *shape, count int) {
	inner.measure()
	s.minSize += count * inner.minSize
	s.depth = max(s.depth, inner.depth+1)
	s.isFlat = s.isFlat && inner.isFlat
}
