package graph

import (
	"math"
	"reflect"
)

// writeReference writes a pointer or a slice that is not nil.
func (e *encoder) writeReference(v reflect.Value, s *shape) {
	target := spanOf(v, s)
	if target.isEmpty() {
		e.writeNumber(emptySpanTag)
	} else if err := e.writeLocation(target); err != nil {
		e.fail(err)
	}
	if s.Kind() == reflect.Slice {
		e.writeNumber(target.count)
	}
}

// writeLocation writes which block a span is in, and the path from that block down to the span.
func (e *encoder) writeLocation(target span) error {
	blockIndex, err := e.blockOf(target)
	if err != nil {
		return err
	}
	e.path, err = appendPath(e.path[:0], e.blocks[blockIndex], target)
	if err != nil {
		return err
	}
	e.writeNumber(firstBlockTag + blockIndex)
	for _, index := range e.path {
		e.writeNumber(index)
	}
	return nil
}

// readReference reads a pointer or a slice into v.
func (d *decoder) readReference(v reflect.Value, s *shape) {
	tag := d.readNumberBelow(firstBlockTag + len(d.blocks))
	if tag == nilTag {
		return
	}
	if tag == emptySpanTag {
		d.readEmptyReference(v, s)
		return
	}
	at := d.readPath(d.blocks[tag-firstBlockTag], s.elem)
	if d.err != nil {
		return
	}
	if s.Kind() == reflect.Pointer {
		v.Set(at.value.Addr().Convert(s.Type))
		return
	}
	// A slice starts at an element of a block or an array, and never at a struct's field.
	if d.require(at.parent.Kind() != reflect.Struct) {
		maxLength := at.parent.Len() - at.index
		end := at.index + d.readNumberBelow(maxLength+1)
		v.Set(at.parent.Slice3(at.index, end, end).Convert(s.Type))
	}
}

// readEmptyReference sets v to a pointer or a slice that is not nil, but leads to no memory.
func (d *decoder) readEmptyReference(v reflect.Value, s *shape) {
	elemTakesNoMemory := s.elem.Size() == 0
	if s.Kind() == reflect.Pointer {
		if d.require(elemTakesNoMemory) {
			v.Set(reflect.New(s.elem.Type).Convert(s.Type))
		}
		return
	}
	length := d.readNumberBelow(math.MaxInt32)
	if d.require(length == 0 || elemTakesNoMemory) {
		v.Set(reflect.MakeSlice(s.Type, length, length))
	}
}

// A location is an element or a field somewhere in a block.
type location struct {
	value  reflect.Value
	parent reflect.Value // the block, array or struct that has the value
	index  int           // of the value in its parent
}

// readPath follows the indexes that appendPath made, down from a block to a value of the wanted shape.
// After an error, the location that it returns means nothing.
func (d *decoder) readPath(from block, wanted *shape) location {
	index := d.readNumberBelow(from.elements.Len())
	at := location{value: from.elements.Index(index), parent: from.elements, index: index}
	current := from.elem
	for current != wanted {
		isArray := current.Kind() == reflect.Array
		children := len(current.fields) // none, unless it is a struct
		if isArray {
			children = current.Len()
		}
		at.parent = at.value
		at.index = d.readNumberBelow(children)
		if d.err != nil {
			break
		}
		if isArray {
			at.value = at.parent.Index(at.index)
			current = current.elem
		} else {
			f := current.fields[at.index]
			at.value = at.parent.Field(f.index)
			current = f.shape
		}
	}
	return at
}
