package graph

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"math/bits"
	"reflect"
	"slices"
)

// format.go gives the bytes.
const (
	magic      = "fcgraph\x01"
	typeIDSize = 8
)

// Each pointer, slice, map and interface is stored starting with a number, its tag.
const (
	nilTag = 0
	// For a map, the tag is this plus the map's index. For an interface, it is this plus the held type's index.
	firstIndexTag = 1
	// A pointer or a slice has this tag if it leads to an empty span.
	emptySpanTag = 1
	// For any other pointer or slice, the tag is this plus its block's index.
	firstBlockTag = 2
)

// An encoder goes on after an error, and keeps the first one.
type encoder struct {
	layout
	body  []byte   // all that follows the table of types
	types []*shape // that table; the root's shape is first
	path  []int    // reused for each reference
	err   error
}

// encode takes a pointer to the value, so that an interface keeps its static type.
func encode(pointer reflect.Value) ([]byte, error) {
	value := pointer.Elem()
	root, registered, err := shapeOf(value.Type())
	if err != nil {
		return nil, err
	}
	e := &encoder{types: []*shape{root}}
	e.layout, e.err = layoutOf(value, root, registered)
	if e.err == nil {
		e.writeDeclarations()
		e.writeContents(value, root)
	}
	if e.err != nil {
		return nil, fmt.Errorf("graph: cannot store this %v: %w", root.Type, e.err)
	}
	return e.assemble(), nil
}

// assemble puts the table of types before the body, and the checksum after it.
func (e *encoder) assemble() []byte {
	size := len(magic) + binary.MaxVarintLen64 + len(e.types)*typeIDSize + len(e.body) + crc32.Size
	data := append(make([]byte, 0, size), magic...)
	data = binary.AppendUvarint(data, uint64(len(e.types)))
	for _, s := range e.types {
		data = binary.LittleEndian.AppendUint64(data, s.id)
	}
	data = append(data, e.body...)
	return binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func (e *encoder) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

// writeDeclarations writes the type and length of each block and map. A reader allocates
// them all before it reads any content, so a reference never has to wait for its target.
func (e *encoder) writeDeclarations() {
	e.writeNumber(len(e.blocks))
	for _, block := range e.blocks {
		e.writeNumber(e.typeIndex(block.elem))
		e.writeNumber(block.count)
	}
	e.writeNumber(len(e.maps))
	for _, m := range e.maps {
		e.writeNumber(e.typeIndex(m.shape))
		e.writeNumber(m.Len())
	}
}

func (e *encoder) writeContents(value reflect.Value, root *shape) {
	e.writeValue(value, root)
	for _, block := range e.blocks {
		e.writeElements(block.asSlice(), block.elem)
	}
	for _, m := range e.maps {
		for key, value := range m.Seq2() {
			e.writeValue(key, m.shape.key)
			e.writeValue(value, m.shape.elem)
		}
	}
}

// typeIndex returns where a shape is in the table of types, and adds it if need be.
func (e *encoder) typeIndex(s *shape) int {
	if i := slices.Index(e.types, s); i >= 0 {
		return i
	}
	e.types = append(e.types, s)
	return len(e.types) - 1
}

func (e *encoder) writeNumber(n int) { e.body = binary.AppendUvarint(e.body, uint64(n)) }

func (e *encoder) writeBool(b bool) {
	if b {
		e.writeNumber(1)
	} else {
		e.writeNumber(0)
	}
}

func (e *encoder) writeText(text string) {
	e.writeNumber(len(text))
	e.body = append(e.body, text...)
}

// writeFloat reverses the bytes. A round number ends in zero bytes, and as leading zeros they take no room.
func (e *encoder) writeFloat(f float64) {
	e.body = binary.AppendUvarint(e.body, bits.ReverseBytes64(math.Float64bits(f)))
}

// writeElements writes the elements of an array or of a block.
func (e *encoder) writeElements(list reflect.Value, elem *shape) {
	if elem.isByte() && list.Kind() == reflect.Slice { // Bytes fails on an array that has no address
		e.body = append(e.body, list.Bytes()...)
		return
	}
	for i := range list.Len() {
		e.writeValue(list.Index(i), elem)
	}
}

// writeValue is the counterpart of the decoder's readValue.
func (e *encoder) writeValue(v reflect.Value, s *shape) {
	switch kind := s.Kind(); {
	case s.marshaler != noMarshaler:
		e.writeMarshaled(v, s)
	case s.holdsNothing():
		e.writeNumber(0)
	case kind == reflect.Bool:
		e.writeBool(v.Bool())
	case s.isByte():
		e.body = append(e.body, byte(v.Uint()))
	case v.CanInt():
		e.body = binary.AppendVarint(e.body, v.Int())
	case v.CanUint():
		e.body = binary.AppendUvarint(e.body, v.Uint())
	case v.CanFloat():
		e.writeFloat(v.Float())
	case v.CanComplex():
		e.writeFloat(real(v.Complex()))
		e.writeFloat(imag(v.Complex()))
	case kind == reflect.String:
		e.writeText(v.String())
	case kind == reflect.Array:
		e.writeElements(v, s.elem)
	case kind == reflect.Struct:
		for _, f := range s.fields {
			e.writeValue(v.Field(f.index), f.shape)
		}
	case v.IsNil():
		e.writeNumber(nilTag)
	case kind == reflect.Interface:
		heldShape := e.heldShapes[v.Elem().Type()]
		e.writeNumber(firstIndexTag + e.typeIndex(heldShape))
		e.writeValue(v.Elem(), heldShape)
	case kind == reflect.Map:
		e.writeNumber(firstIndexTag + e.mapIndex[v.UnsafePointer()])
	default:
		e.writeReference(v, s)
	}
}
