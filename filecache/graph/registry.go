package graph

import (
	"fmt"
	"maps"
	"reflect"
	"sync"
	"time"
)

// registry has every shape that this process has built. It is filled at first use, to keep start-up quick.
var registry struct {
	sync.Mutex
	shapes map[reflect.Type]*shape
	// registered has, by id, the shapes that any interface may hold. Encoders and decoders
	// read this map without the lock, so it is replaced and never changed.
	registered map[uint64]*shape
}

// builtIn has a value of each type that needs no call of Register.
var builtIn = [...]any{
	false, "",
	0, int8(0), int16(0), int32(0), int64(0),
	uint(0), uint8(0), uint16(0), uint32(0), uint64(0),
	float32(0), float64(0), complex64(0), complex128(0),
	[]byte{}, []string{}, []any{}, map[string]any{},
	time.Time{}, time.Duration(0),
}

func register(t reflect.Type) error {
	s, _, err := shapeOf(t)
	if err != nil {
		return err
	}
	registry.Lock()
	defer registry.Unlock()
	registered := maps.Clone(registry.registered)
	for _, reached := range s.reachable {
		if err := addByID(registered, reached); err != nil {
			return err
		}
	}
	registry.registered = registered
	return nil
}

// shapeOf returns the shape of a type, and the shapes that are registered at this moment.
func shapeOf(t reflect.Type) (s *shape, registered map[uint64]*shape, err error) {
	registry.Lock()
	defer registry.Unlock()
	if registry.shapes == nil {
		startRegistry()
	}
	s, err = findOrBuildShape(t)
	return s, registry.registered, err
}

// startRegistry needs the registry's lock.
func startRegistry() {
	registry.shapes = map[reflect.Type]*shape{}
	registry.registered = map[uint64]*shape{}
	for _, value := range builtIn {
		s, _ := findOrBuildShape(reflect.TypeOf(value))
		maps.Copy(registry.registered, s.reachable)
	}
}

// findOrBuildShape needs the registry's lock. It keeps new shapes only if all of their types can be stored.
func findOrBuildShape(t reflect.Type) (*shape, error) {
	if s := registry.shapes[t]; s != nil {
		return s, nil
	}
	builder := &shapeBuilder{known: registry.shapes, built: map[reflect.Type]*shape{}}
	s, err := builder.build(t)
	if err != nil {
		return nil, fmt.Errorf("graph: cannot store %v: %w", t, err)
	}
	if err := builder.finish(); err != nil {
		return nil, err
	}
	maps.Copy(registry.shapes, builder.built)
	return s, nil
}
