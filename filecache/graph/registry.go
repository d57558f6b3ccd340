package graph

import (
	"fmt"
	"maps"
	"reflect"
	"strings"
	"sync"
	"time"

	"fcache/filecache/internal/hash64"
)

var known struct {
	sync.Mutex
	shapes     map[reflect.Type]*shape
	registered map[uint64]*shape // replaced, and never changed
}

var basics = [...]any{
	false, "", 0, int8(0), int16(0), int32(0), int64(0), uint(0), uint8(0), uint16(0), uint32(0), uint64(0),
	float32(0), 0.0, complex64(0), 0i, []byte{}, []string{}, []any{}, map[string]any{}, time.Time{}, time.Second,
}

func register(t reflect.Type) error {
	s, _, err := shapeOf(t)
	if err != nil {
		return err
	}
	known.Lock()
	defer known.Unlock()
	all := maps.Clone(known.registered)
	if err = merge(all, s.parts); err == nil {
		known.registered = all
	}
	return err
}

func merge(into, parts map[uint64]*shape) error {
	for id, part := range parts {
		if other := into[id]; other != nil && other != part {
			return fmt.Errorf("graph: two types are named %v, and defined alike", part.Type)
		}
		into[id] = part
	}
	return nil
}

// shapeOf also returns the registered shapes.
func shapeOf(t reflect.Type) (*shape, map[uint64]*shape, error) {
	known.Lock()
	defer known.Unlock()
	if known.shapes == nil {
		known.shapes, known.registered = map[reflect.Type]*shape{}, map[uint64]*shape{}
		for _, basic := range basics {
			s, _ := learn(reflect.TypeOf(basic))
			maps.Copy(known.registered, s.parts)
		}
	}
	s, err := learn(t)
	return s, known.registered, err
}

// learn keeps the shapes of a type and its parts, if all can be stored.
func learn(t reflect.Type) (*shape, error) {
	fresh := drafts{}
	root, err := fresh.draft(t)
	if err != nil {
		return nil, fmt.Errorf("graph: cannot store %v: %w", t, err)
	}
	reached := map[*shape][]*shape{}
	for _, s := range fresh {
		reached[s] = s.reach(nil)
		var definitions []string
		for _, part := range reached[s] {
			definitions = append(definitions, part.definition())
		}
		s.id = hash64.Of(strings.Join(definitions, "\n"))
		s.measure()
	}
	for s, parts := range reached {
		s.parts = map[uint64]*shape{}
		for _, part := range parts {
			if err := merge(s.parts, map[uint64]*shape{part.id: part}); err != nil {
				return nil, err
			}
		}
	}
	maps.Copy(known.shapes, fresh)
	return root, nil
}
