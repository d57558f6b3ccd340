package graph

import (
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"reflect"
	"slices"
	"time"
)

var (
	errDamaged   = errors.New("graph: the value is damaged")
	errOtherType = errors.New("graph: the value was stored as another type, or holds one that has changed or is not registered")
	errOtherZone = errors.New("graph: the value has a time zone that is unknown or different here")
)

// A decoder trusts nothing in its data, even if the checksum matches.
type decoder struct {
	reader
	// budget starts as the length of the data. Before the decoder allocates values, it takes from
	// the budget the fewest bytes that they could be stored in. So short data cannot ask for much memory.
	budget int

	types  []*shape
	blocks []block
	maps   []declaredMap
	zones  map[string]*time.Location // loaded so far, by name
}

// block is a block that the decoder has allocated. It has at least one element.
type block struct {
	elements reflect.Value // a slice
	elem     *shape
}

// declaredMap is a map that the decoder has made, and has yet to fill.
type declaredMap struct {
	mapValue
	length int
}

func decode(data []byte, t reflect.Type) (reflect.Value, error) {
	root, registered, err := shapeOf(t)
	if err != nil {
		return reflect.Value{}, err
	}
	content, intact := cutMagicAndChecksum(data)
	if !intact {
		return reflect.Value{}, errDamaged
	}
	d := &decoder{reader: reader{unread: content}, budget: len(data) - crc32.Size, zones: map[string]*time.Location{}}
	d.readTypes(root, registered)
	isRightType := len(d.types) > 0 && d.types[0] == root
	hasUnknownType := slices.Contains(d.types, nil)
	if !isRightType || hasUnknownType {
		return reflect.Value{}, cmp.Or(d.err, errOtherType)
	}
	value := reflect.New(t).Elem()
	d.readBlockDeclarations()
	d.readMapDeclarations()
	d.readContents(value, root)
	d.require(len(d.unread) == 0)
	return value, d.err
}

func cutMagicAndChecksum(data []byte) (content []byte, intact bool) {
	end := len(data) - crc32.Size
	if end < len(magic) {
		return nil, false
	}
	hasMagic := string(data[:len(magic)]) == magic
	sumMatches := crc32.ChecksumIEEE(data[:end]) == binary.LittleEndian.Uint32(data[end:])
	return data[len(magic):end], hasMagic && sumMatches
}

// readTypes reads the table of types. A type that is unknown here becomes nil.
func (d *decoder) readTypes(root *shape, registered map[uint64]*shape) {
	maxCount := len(d.unread) / typeIDSize
	count := d.readNumberBelow(maxCount + 1)
	for id := range slices.Chunk(d.readBytes(count*typeIDSize), typeIDSize) {
		d.types = append(d.types, shapeForID(binary.LittleEndian.Uint64(id), root, registered))
	}
}

func (d *decoder) readType() *shape { return d.types[d.readNumberBelow(len(d.types))] }

// readCount reads a number of things that each take at least minSize bytes, and charges them to the budget.
func (d *decoder) readCount(minSize int) int {
	maxCount := d.budget / minSize
	count := d.readNumberBelow(maxCount + 1)
	d.budget -= count * minSize
	return count
}

// minDeclarationSize is a byte for the type, and a byte for the length.
const minDeclarationSize = 2

func (d *decoder) readBlockDeclarations() {
	for range d.readCount(minDeclarationSize) {
		elem := d.readType()
		count := d.readCount(elem.minSize)
		if !d.require(count > 0) {
			return
		}
		elements := reflect.MakeSlice(reflect.SliceOf(elem.Type), count, count)
		d.blocks = append(d.blocks, block{elements: elements, elem: elem})
	}
}

func (d *decoder) readMapDeclarations() {
	for range d.readCount(minDeclarationSize) {
		s := d.readType()
		if !d.require(s.Kind() == reflect.Map) {
			return
		}
		length := d.readCount(s.key.minSize + s.elem.minSize)
		d.maps = append(d.maps, declaredMap{mapValue{reflect.MakeMap(s.Type), s}, length})
	}
}

func (d *decoder) readContents(value reflect.Value, root *shape) {
	d.readValue(value, root, 0)
	for _, b := range d.blocks {
		d.readElements(b.elements, b.elem, 0)
	}
	for _, m := range d.maps {
		d.fillMap(m)
	}
}

func (d *decoder) fillMap(m declaredMap) {
	for range m.length {
		key := reflect.New(m.shape.key.Type).Elem()
		value := reflect.New(m.shape.elem.Type).Elem()
		d.readValue(key, m.shape.key, 0)
		d.readValue(value, m.shape.elem, 0)
		if !d.require(isHashable(key)) {
			return
		}
		m.SetMapIndex(key, value)
	}
}

// isHashable reports whether a value can be a map's key. reflect.Value's Comparable
// will not do: it accepts an empty array of slices, on which a map panics.
func isHashable(v reflect.Value) bool {
	switch kind := v.Kind(); {
	case !v.Type().Comparable():
		return false
	case kind == reflect.Interface:
		return v.IsNil() || isHashable(v.Elem())
	case kind == reflect.Array:
		for i := range v.Len() {
			if !isHashable(v.Index(i)) {
				return false
			}
		}
	case kind == reflect.Struct:
		for i := range v.NumField() {
			if !isHashable(v.Field(i)) {
				return false
			}
		}
	}
	return true
}

// readElements reads the elements of an array or of a block.
func (d *decoder) readElements(list reflect.Value, elem *shape, nesting int) {
	if elem.isByte() {
		copy(list.Bytes(), d.readBytes(list.Len()))
		return
	}
	for i := range list.Len() {
		if d.err != nil {
			return
		}
		d.readValue(list.Index(i), elem, nesting)
	}
}

// readValue reads into v, which must be zero and settable. nesting counts the interfaces around v.
func (d *decoder) readValue(v reflect.Value, s *shape, nesting int) {
	switch kind := s.Kind(); {
	case s.marshaler != noMarshaler:
		d.readMarshaled(v.Addr(), s)
	case s.holdsNothing():
		d.require(d.readUnsigned() == 0)
	case kind == reflect.Bool:
		v.SetBool(d.readNumberBelow(2) == 1)
	case s.isByte():
		if b := d.readBytes(1); b != nil {
			v.SetUint(uint64(b[0]))
		}
	case v.CanInt():
		if n := d.readSigned(); d.require(!v.OverflowInt(n)) {
			v.SetInt(n)
		}
	case v.CanUint():
		if n := d.readUnsigned(); d.require(!v.OverflowUint(n)) {
			v.SetUint(n)
		}
	case v.CanFloat():
		v.SetFloat(d.readFloat())
	case v.CanComplex():
		v.SetComplex(complex(d.readFloat(), d.readFloat()))
	case kind == reflect.String:
		v.SetString(string(d.readText()))
	case kind == reflect.Array:
		d.readElements(v, s.elem, nesting)
	case kind == reflect.Struct:
		for _, f := range s.fields {
			d.readValue(v.Field(f.index), f.shape, nesting)
		}
	case kind == reflect.Interface:
		d.readInterface(v, nesting)
	case kind == reflect.Map:
		d.readMap(v, s)
	default:
		d.readReference(v, s)
	}
}

// readMap sets v to one of the declared maps. That map may be of another named type than v.
func (d *decoder) readMap(v reflect.Value, s *shape) {
	tag := d.readNumberBelow(firstIndexTag + len(d.maps))
	if tag == nilTag {
		return
	}
	m := d.maps[tag-firstIndexTag]
	if d.require(m.CanConvert(s.Type)) {
		v.Set(m.Convert(s.Type))
	}
}

func (d *decoder) readInterface(v reflect.Value, nesting int) {
	tag := d.readNumberBelow(firstIndexTag + len(d.types))
	if tag == nilTag {
		return
	}
	heldShape := d.types[tag-firstIndexTag]
	fitsInterface := heldShape.Kind() != reflect.Interface && heldShape.Implements(v.Type())
	withinBounds := nesting < maxNesting && heldShape.minSize <= d.budget
	if !d.require(fitsInterface && withinBounds) {
		return
	}
	d.budget -= heldShape.minSize
	held := reflect.New(heldShape.Type).Elem()
	d.readValue(held, heldShape, nesting+1)
	v.Set(held)
}
