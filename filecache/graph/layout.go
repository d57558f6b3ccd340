package graph

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sort"
	"unsafe"
)

// maxNesting bounds how deeply interfaces may hold each other with no pointer, slice or map
// between them. Only such nesting takes stack: a chain of pointers may have any length.
const maxNesting = 1000

var (
	errTooDeep = fmt.Errorf("interfaces are nested over %d deep", maxNesting)
	errChanged = errors.New("the value was changed meanwhile")
)

// A span is some values of one type that lie side by side in memory.
type span struct {
	start unsafe.Pointer
	elem  *shape
	count int
}

func (s span) startAddress() uintptr { return uintptr(s.start) }
func (s span) endAddress() uintptr   { return s.startAddress() + uintptr(s.count)*s.elem.Size() }

// isEmpty reports whether a span takes no memory. Its address then means nothing, and it is in no block.
func (s span) isEmpty() bool { return s.count == 0 || s.elem.Size() == 0 }

func (s span) asSlice() reflect.Value { return reflect.SliceAt(s.elem.Type, s.start, s.count) }

// spanOf returns what a pointer or a slice leads to.
func spanOf(reference reflect.Value, s *shape) span {
	count := 1
	if reference.Kind() == reflect.Slice {
		count = reference.Len()
	}
	return span{start: reference.UnsafePointer(), elem: s.elem, count: count}
}

type mapValue struct {
	reflect.Value
	shape *shape
}

// A layout is all the memory that one value leads to. Encoding finds the layout first, and then writes it out.
type layout struct {
	blocks   []span // in order of address; none overlap
	maps     []mapValue
	mapIndex map[unsafe.Pointer]int // where each map is in maps
	// heldShapes has the shapes of the types that the value's interfaces hold.
	heldShapes map[reflect.Type]*shape
}

// A walker finds a value's layout.
type walker struct {
	layout
	root       *shape
	registered map[uint64]*shape

	spans     []span // in the order in which they were found
	seenSpans map[span]bool
}

func layoutOf(value reflect.Value, root *shape, registered map[uint64]*shape) (layout, error) {
	w := &walker{
		layout:     layout{mapIndex: map[unsafe.Pointer]int{}, heldShapes: map[reflect.Type]*shape{}},
		root:       root,
		registered: registered,
		seenSpans:  map[span]bool{},
	}
	err := w.walk(value)
	if err != nil {
		return layout{}, err
	}
	w.blocks, err = mergeIntoBlocks(w.spans)
	return w.layout, err
}

// walk visits the root value, and then each span and map that has been found, until
// no new ones turn up. It uses those lists as queues, so that a long chain takes no stack.
func (w *walker) walk(value reflect.Value) error {
	var spansVisited, mapsVisited int
	err := w.visit(value, w.root, 0)
	for err == nil {
		switch {
		case spansVisited < len(w.spans):
			next := w.spans[spansVisited]
			spansVisited++
			err = w.visitElements(next.asSlice(), next.elem, 0)
		case mapsVisited < len(w.maps):
			next := w.maps[mapsVisited]
			mapsVisited++
			err = w.visitMap(next)
		default:
			return nil
		}
	}
	return err
}

// visit queues the spans and maps that a value refers to. nesting counts the interfaces around the value.
func (w *walker) visit(v reflect.Value, s *shape, nesting int) error {
	switch kind := s.Kind(); {
	case s.isFlat:
	case kind == reflect.Array:
		return w.visitElements(v, s.elem, nesting)
	case kind == reflect.Struct:
		return w.visitFields(v, s, nesting)
	case v.IsNil():
	case kind == reflect.Interface:
		return w.visitHeld(v.Elem(), nesting)
	case kind == reflect.Map:
		w.queueMap(mapValue{v, s})
	default: // a pointer or a slice
		w.queueSpan(spanOf(v, s))
	}
	return nil
}

func (w *walker) visitElements(list reflect.Value, elem *shape, nesting int) error {
	if elem.isFlat {
		return nil
	}
	for i := range list.Len() {
		if err := w.visit(list.Index(i), elem, nesting); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) visitFields(v reflect.Value, s *shape, nesting int) error {
	for _, f := range s.fields {
		if err := w.visit(v.Field(f.index), f.shape, nesting); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) visitMap(m mapValue) error {
	pairs := m.MapRange()
	for pairs.Next() {
		if err := w.visit(pairs.Key(), m.shape.key, 0); err != nil {
			return err
		}
		if err := w.visit(pairs.Value(), m.shape.elem, 0); err != nil {
			return err
		}
	}
	return nil
}

// visitHeld visits the value that an interface holds.
func (w *walker) visitHeld(held reflect.Value, nesting int) error {
	if nesting == maxNesting {
		return errTooDeep
	}
	s, err := w.heldShape(held.Type())
	if err != nil {
		return err
	}
	return w.visit(held, s, nesting+1)
}

// heldShape returns the shape of a type that an interface holds. It refuses a type that a reader would not know.
func (w *walker) heldShape(t reflect.Type) (*shape, error) {
	if s := w.heldShapes[t]; s != nil {
		return s, nil
	}
	s, _, err := shapeOf(t)
	if err != nil {
		return nil, err
	}
	if shapeForID(s.id, w.root, w.registered) != s {
		return nil, fmt.Errorf("an interface holds a %v; call graph.Register[%[1]v]()", t)
	}
	w.heldShapes[t] = s
	return s, nil
}

// shapeForID returns the shape that a reader of a root value takes an id for, or nil.
func shapeForID(id uint64, root *shape, registered map[uint64]*shape) *shape {
	return cmp.Or(root.reachable[id], registered[id])
}

func (w *walker) queueMap(m mapValue) {
	if _, seen := w.mapIndex[m.UnsafePointer()]; !seen {
		w.mapIndex[m.UnsafePointer()] = len(w.maps)
		w.maps = append(w.maps, m)
	}
}

func (w *walker) queueSpan(s span) {
	if !s.isEmpty() && !w.seenSpans[s] {
		w.seenSpans[s] = true
		w.spans = append(w.spans, s)
	}
}

// mergeIntoBlocks drops each span that lies within another, and joins spans that overlap.
// It returns the blocks in order of address, in the memory of spans.
func mergeIntoBlocks(spans []span) ([]span, error) {
	slices.SortFunc(spans, outermostFirst)
	blocks := spans[:0]
	for _, s := range spans {
		if len(blocks) == 0 {
			blocks = append(blocks, s)
			continue
		}
		last := &blocks[len(blocks)-1]
		switch {
		case s.startAddress() >= last.endAddress():
			blocks = append(blocks, s)
		case s.endAddress() <= last.endAddress(): // it lies within the block
		case s.elem == last.elem: // it overlaps the block's end
			last.count = int((s.endAddress() - last.startAddress()) / last.elem.Size())
		default:
			return nil, fmt.Errorf("the same memory is used as %v and as %v", last.elem.Type, s.elem.Type)
		}
	}
	return blocks, nil
}

// outermostFirst orders spans by address. Of spans that start together, such as
// a struct and its first field, the one that contains the others comes first.
func outermostFirst(a, b span) int {
	return cmp.Or(
		cmp.Compare(a.startAddress(), b.startAddress()),
		cmp.Compare(b.elem.depth, a.elem.depth),
		cmp.Compare(b.count, a.count),
	)
}

// blockOf returns the index of the block in which a span starts.
func (l *layout) blockOf(target span) (int, error) {
	address := target.startAddress()
	i := sort.Search(len(l.blocks), func(i int) bool { return l.blocks[i].endAddress() > address })
	if i == len(l.blocks) || l.blocks[i].startAddress() > address {
		return 0, errChanged
	}
	return i, nil
}

// appendPath appends the indexes that lead from a block down to a span within it: the index of one
// of the block's elements, and then that of an element or a field at each level below.
func appendPath(path []int, block, target span) ([]int, error) {
	current := block.elem
	offset := target.startAddress() - block.startAddress()
	path = append(path, int(offset/current.Size()))
	offset %= current.Size() // from here on, within current
	for current != target.elem {
		if current.Kind() == reflect.Array {
			current = current.elem
			path = append(path, int(offset/current.Size()))
			offset %= current.Size()
			continue
		}
		i := current.fieldAt(offset)
		if i < 0 {
			return nil, fmt.Errorf("a %v lies in a %v, and is no stored part of it", target.elem.Type, current.Type)
		}
		path = append(path, i)
		offset -= current.fields[i].offset
		current = current.fields[i].shape
	}
	return path, nil
}

// fieldAt returns the index of the stored field that covers an offset, or -1.
func (s *shape) fieldAt(offset uintptr) int {
	return slices.IndexFunc(s.fields, func(f field) bool { return f.offset <= offset && offset < f.offset+f.shape.Size() })
}
