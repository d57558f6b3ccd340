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

// mostNesting bounds interfaces that hold each other with no pointer, slice or
// map between them. Only those take stack: a chain of pointers may have any length.
const mostNesting = 1000

var errTooDeep = fmt.Errorf("interfaces are nested over %d deep", mostNesting)

// span is some values that lie side by side: what a pointer or a slice leads to.
type span struct {
	start unsafe.Pointer
	elem  *shape
	count int
}

func (s span) from() uintptr { return uintptr(s.start) }
func (s span) to() uintptr   { return s.from() + uintptr(s.count)*s.elem.Size() }

func (s span) values() reflect.Value { return reflect.SliceAt(s.elem.Type, s.start, s.count) }

// spanOf takes a pointer or a slice. Nothing can share what takes no room.
func spanOf(v reflect.Value, s *shape) (_ span, shareable bool) {
	count := 1
	if v.Kind() == reflect.Slice {
		count = v.Len()
	}
	return span{v.UnsafePointer(), s.elem, count}, count > 0 && s.elem.Size() > 0
}

type mapValue struct {
	reflect.Value
	shape *shape
}

// survey is all that a value leads to.
type survey struct {
	root       *shape
	registered map[uint64]*shape
	held       map[reflect.Type]*shape // by interfaces

	spans    []span
	seen     map[span]bool
	maps     []mapValue
	mapIndex map[unsafe.Pointer]int
}

// explore works through two queues, and not by recursion.
func (sv *survey) explore(start reflect.Value, s *shape) error {
	err := sv.visit(start, s, 0)
	for nextSpan, nextMap := 0, 0; err == nil; {
		switch {
		case nextSpan < len(sv.spans):
			each := sv.spans[nextSpan]
			nextSpan++
			err = sv.visitAll(each.values(), each.elem, 0)
		case nextMap < len(sv.maps):
			m := sv.maps[nextMap]
			nextMap++
			for key, value := range m.Seq2() {
				err = cmp.Or(err, sv.visit(key, m.shape.key, 0), sv.visit(value, m.shape.elem, 0))
			}
		default:
			return sv.join()
		}
	}
	return err
}

func (sv *survey) visitAll(list reflect.Value, elem *shape, nesting int) (err error) {
	for i := 0; err == nil && !elem.flat && i < list.Len(); i++ {
		err = sv.visit(list.Index(i), elem, nesting)
	}
	return err
}

func (sv *survey) visit(v reflect.Value, s *shape, nesting int) (err error) {
	switch kind := s.Kind(); {
	case s.flat:
	case kind == reflect.Array:
		return sv.visitAll(v, s.elem, nesting)
	case kind == reflect.Struct:
		for _, f := range s.fields {
			err = cmp.Or(err, sv.visit(v.Field(f.index), f.shape, nesting))
		}
	case v.IsNil():
	case kind == reflect.Interface:
		if nesting == mostNesting {
			return errTooDeep
		}
		if s, err = sv.shapeHeld(v.Elem().Type()); err == nil {
			err = sv.visit(v.Elem(), s, nesting+1)
		}
	case kind == reflect.Map:
		if _, seen := sv.mapIndex[v.UnsafePointer()]; !seen {
			sv.mapIndex[v.UnsafePointer()], sv.maps = len(sv.maps), append(sv.maps, mapValue{v, s})
		}
	default:
		if each, shareable := spanOf(v, s); shareable && !sv.seen[each] {
			sv.seen[each], sv.spans = true, append(sv.spans, each)
		}
	}
	return err
}

func (sv *survey) shapeHeld(t reflect.Type) (s *shape, err error) {
	if s = sv.held[t]; s != nil {
		return s, nil
	}
	if s, _, err = shapeOf(t); err == nil && cmp.Or(sv.root.parts[s.id], sv.registered[s.id]) != s {
		err = fmt.Errorf("an interface holds a %v; call graph.Register[%[1]v]()", t)
	}
	sv.held[t] = s
	return s, err
}

// join leaves the spans that lie in no other, in order, with those that overlap made one.
func (sv *survey) join() error {
	slices.SortFunc(sv.spans, func(a, b span) int {
		return cmp.Or(cmp.Compare(a.from(), b.from()), cmp.Compare(b.elem.depth, a.elem.depth), cmp.Compare(b.count, a.count))
	})
	blocks := sv.spans[:0]
	for _, each := range sv.spans {
		if len(blocks) == 0 || each.from() >= blocks[len(blocks)-1].to() {
			blocks = append(blocks, each)
		} else if last := &blocks[len(blocks)-1]; each.to() > last.to() {
			if each.elem != last.elem {
				return fmt.Errorf("the same memory is used as %v and as %v", last.elem.Type, each.elem.Type)
			}
			last.count = int((each.to() - last.from()) / last.elem.Size())
		}
	}
	sv.spans = blocks
	return nil
}

// locate returns the block that a span lies in, and the index at each level down to it.
func (sv *survey) locate(target span, steps []int) (block int, _ []int, err error) {
	block = sort.Search(len(sv.spans), func(i int) bool { return sv.spans[i].to() > target.from() })
	if block == len(sv.spans) || sv.spans[block].from() > target.from() {
		return 0, nil, errChanged
	}
	s, offset := sv.spans[block].elem, target.from()-sv.spans[block].from()
	steps, offset = append(steps, int(offset/s.Size())), offset%s.Size()
	for s != target.elem {
		if s.Kind() == reflect.Array {
			s = s.elem
			steps, offset = append(steps, int(offset/s.Size())), offset%s.Size()
			continue
		}
		i := slices.IndexFunc(s.fields, func(f field) bool { return f.offset <= offset && offset < f.offset+f.shape.Size() })
		if i < 0 {
			return 0, nil, fmt.Errorf("a %v lies in a %v, and is no stored part of it", target.elem.Type, s.Type)
		}
		steps, s, offset = append(steps, i), s.fields[i].shape, offset-s.fields[i].offset
	}
	return block, steps, nil
}

var errChanged = errors.New("the value was changed meanwhile")
