package graph

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/big"
	"os"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

type node struct {
	Name       string
	Next, Peer *node
	Count      *int
	Grid       [2][3]int
	Row        []int
	Nodes      []node
	Links      map[*node]any
	Labels     labels
	Same       map[string]string
	Held       any
	When       time.Time
	Big        *big.Int
	Scalars    scalars
	Lock       *sync.Mutex `graph:"-"`
}

type labels map[string]string

type scalars struct {
	B     bool
	I     int8
	U     uint64
	F     float32
	C     complex128
	Bytes []byte
	Sum   [2]byte
	Empty []int
	Blank []struct{}
	None  *struct{}
}

type box struct{ Held any }

func sample() *node {
	a := &node{Name: "a\xff", Labels: labels{"k": "v"}, When: time.Unix(1e9, 5).UTC(), Big: big.NewInt(-7), Nodes: make([]node, 3)}
	a.Scalars = scalars{true, -128, math.MaxUint64, 0.1, 1 - 2i, []byte{0, 255}, [2]byte{200, 1}, []int{}, make([]struct{}, 4), &struct{}{}}
	a.Next = a
	a.Peer = &a.Nodes[2]
	a.Count = &a.Nodes[1].Grid[1][2]
	a.Grid[1][2] = 9
	a.Row = a.Grid[1][1:]
	a.Same = a.Labels
	a.Nodes[0].Nodes = a.Nodes[1:]
	a.Links = map[*node]any{a: a.Peer}
	list := []any{nil, 1, "two", map[string]any{"a": a}}
	list[0] = list
	a.Held = list
	return a
}

func wantSample(t *testing.T, a *node) {
	want := sample()
	list, _ := a.Held.([]any)
	inner, _ := list[0].([]any)
	a.Same["seen"] = "by both"
	for what, holds := range map[string]bool{
		"a cycle":                 a.Next == a,
		"a pointer to an element": a.Peer == &a.Nodes[2] && a.Count == &a.Nodes[1].Grid[1][2],
		"a slice of a field":      &a.Row[0] == &a.Grid[1][1] && slices.Equal(a.Row, []int{0, 9}),
		"a slice of a slice":      &a.Nodes[0].Nodes[0] == &a.Nodes[1],
		"a map of two types":      a.Labels["seen"] != "" && a.Labels["k"] == "v",
		"a pointer as a key":      a.Links[a] == any(a.Peer),
		"a slice in itself":       &inner[0] == &list[0] && list[1] == 1 && list[2] == "two",
		"marshallers":             a.When.Equal(want.When) && a.Big.Cmp(want.Big) == 0,
		"scalars":                 a.Name == want.Name && reflect.DeepEqual(a.Scalars, want.Scalars) && a.Nodes[0].Scalars.Empty == nil,
	} {
		if !holds {
			t.Error("lost:", what)
		}
	}
}

func marshal[T any](t testing.TB, value T) []byte {
	t.Helper()
	data, err := Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func unmarshal[T any](t *testing.T, data []byte) T {
	t.Helper()
	value, err := Unmarshal[T](data)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func TestWhatWasSharedIsSharedAgain(t *testing.T) {
	wantSample(t, unmarshal[*node](t, marshal(t, sample())))
	all := []int{1, 2, 3, 4}
	got := unmarshal[[2][]int](t, marshal(t, [2][]int{all[:3], all[1:]}))
	if &got[0][1] != &got[1][0] || fmt.Sprint(got) != "[[1 2 3] [2 3 4]]" {
		t.Error("overlapping slices:", got)
	}
}

func TestAPointerToAFirstFieldDoesNotHideItsStruct(t *testing.T) {
	type pair struct{ First, Second int }
	type pointers struct {
		Field *int
		Whole *pair
	}
	whole := &pair{1, 2}
	got := unmarshal[pointers](t, marshal(t, pointers{&whole.First, whole}))
	if *got.Whole != *whole || got.Field != &got.Whole.First {
		t.Errorf("%+v, with its first field at %p", got, got.Whole)
	}
}

func TestAFrozenValueStillOpens(t *testing.T) {
	data, err := os.ReadFile("../../testdata/graph-1.bin")
	if err != nil {
		t.Fatal(err)
	}
	wantSample(t, unmarshal[*node](t, data))
}

func TestALongChainTakesNoStack(t *testing.T) {
	type link struct{ Next *link }
	var chain *link
	for range 50_000 {
		chain = &link{chain}
	}
	defer debug.SetMaxStack(debug.SetMaxStack(1 << 20))
	length := 0
	for at := unmarshal[*link](t, marshal(t, chain)); at != nil; at = at.Next {
		length++
	}
	if length != 50_000 {
		t.Error(length)
	}
}

func TestWhatCannotComeBackIsRefused(t *testing.T) {
	type unregistered struct{ A int }
	type dated struct {
		time.Time
		note string
	}
	type partly struct {
		P      *int
		Hidden int `graph:"-"`
	}
	type tagged struct {
		A int `graph:"omitempty"`
	}
	inside := &partly{}
	inside.P = &inside.Hidden
	var deep any
	for range maxNesting + 1 {
		deep = box{deep}
	}
	errorOf := func(_ []byte, err error) error { return err }
	for says, err := range map[string]error{
		"graph.dated.note is not exported": errorOf(Marshal(dated{note: "lost"})),
		"field C: chan int has no meaning": errorOf(Marshal(struct{ C chan int }{})),
		"Register[graph.unregistered]":     errorOf(Marshal[any](unregistered{})),
		`the tag graph:"omitempty"`:        errorOf(Marshal(tagged{})),
		"no stored part":                   errorOf(Marshal(inside)),
		"nested over":                      errorOf(Marshal(box{deep})),
	} {
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%v; want %q", err, says)
		}
	}
}

type circle struct{ Radius int }

func (circle) String() string { return "round" }

func TestARegisteredTypeComesBackInAnInterface(t *testing.T) {
	if err := Register[*circle](); err != nil {
		t.Fatal(err)
	}
	shared := &circle{2}
	got := unmarshal[[]fmt.Stringer](t, marshal(t, []fmt.Stringer{shared, shared, circle{3}, nil}))
	if got[0] != got[1] || !reflect.DeepEqual(got, []fmt.Stringer{shared, shared, circle{3}, nil}) {
		t.Error(got)
	}
}

func TestAChangedDefinitionIsAnotherType(t *testing.T) {
	var data []byte
	{
		type size struct{ Width, Height int }
		data = marshal(t, []*size{{1, 2}})
	}
	type size struct{ Height, Width int }
	if got, err := Unmarshal[[]*size](data); !errors.Is(err, errOtherType) {
		t.Error(got, err)
	}
}

// withChecksum lets damaged data past the checksum, so that the decoder has to cope with it.
func withChecksum(data []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))
}

func TestDamagedAndForgedBytesAreErrors(t *testing.T) {
	whole := marshal(t, sample())
	for i := range whole {
		changed := slices.Clone(whole)
		changed[i] ^= 1
		for _, data := range [][]byte{changed, whole[:i], withChecksum(whole[:min(i, len(whole)-crc32.Size-1)])} {
			if _, err := Unmarshal[*node](data); err == nil {
				t.Fatal("damage at", i, "went unseen")
			}
		}
	}
	start := marshal(t, box{})
	start = start[:len(magic)+1+typeIDSize]
	for name, rest := range map[string][]byte{
		"a huge block": binary.AppendUvarint([]byte{1, 0}, 1<<40),
		"deep nesting": slices.Concat([]byte{0, 0}, bytes.Repeat([]byte{1}, 1<<20), []byte{0}),
	} {
		if _, err := Unmarshal[box](withChecksum(slices.Concat(start, rest))); !errors.Is(err, errDamaged) {
			t.Error(name, err)
		}
	}
}

func FuzzUnmarshal(f *testing.F) {
	for _, seed := range []*node{sample(), {}, nil, {Held: []any{[]byte("b"), 1.5, time.Now()}}} {
		data := marshal(f, seed)
		f.Add(data[:len(data)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		value, err := Unmarshal[*node](withChecksum(data))
		runtime.ReadMemStats(&after)
		if after.TotalAlloc-before.TotalAlloc > uint64(1<<20+500*len(data)) {
			t.Fatalf("%d bytes for %d", after.TotalAlloc-before.TotalAlloc, len(data))
		}
		if err == nil {
			unmarshal[*node](t, marshal(t, value))
		}
	})
}
