//go:build unix

package trace

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"fcache/filecache/memo/internal/facts"
)

// The oracle is each run's own Reading, which a Catalog must give back however its runs were merged.
func TestACatalogFindsTheRunOfEachState(t *testing.T) {
	project(t, "")
	random := rand.New(rand.NewPCG(1, 2))
	type state struct {
		files  map[string]string
		digest string
	}
	enter := func(s state) {
		for name, content := range s.files {
			if err := os.WriteFile(name, []byte(content), 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
	var states []state // in the Catalog's order
	catalog := new(Catalog)
	for range 60 {
		s := state{files: map[string]string{}}
		var steps []step
		for range 1 + random.IntN(30) {
			name := fmt.Sprint("f", random.IntN(90))
			s.files[name] = strconv.Itoa(random.IntN(3))
			steps = append(steps, step{name, facts.Read, ""})
		}
		enter(s)
		reading := resultOf(t, Rules{}, "", steps).Reading
		s.digest = reading.Digest()

		runs, kept := []RunRef{{Catalog: CatalogOf(reading)}}, []state{s}
		for _, i := range random.Perm(len(states)) {
			if random.IntN(20) > 0 {
				runs = append(runs, RunRef{catalog, i})
				kept = append(kept, states[i])
			}
		}
		var ok bool
		if catalog, ok = DecodeCatalog(Merge(runs).Encode()); !ok {
			t.Fatal("the Catalog cannot be decoded")
		}
		states = kept
	}

	for _, now := range states {
		enter(now)
		cursor := checkerHere(t, Rules{}).NewReader().Open(catalog)
		for _, i := range random.Perm(len(states)) {
			cursor.MoveTo(i)
			want := true
			for name, content := range states[i].files {
				found, _ := os.ReadFile(name)
				want = want && string(found) == content
			}
			if got := cursor.MayMatch(); got != want {
				t.Fatalf("run %d may match: %v", i, got)
			}
			if !want {
				continue
			}
			if reading, differences, err := cursor.Read(); err != nil || reading.Digest() != states[i].digest || differences.Count() > 0 {
				t.Fatalf("run %d came back as another: %+v, %v", i, differences, err)
			}
		}
	}
}

func FuzzCatalog(f *testing.F) {
	reading := &Reading{Set: Set{Inputs: []Input{{Path: "a", Condition: sameKind}}, Directory: "/d"}, observed: []observation{{state: "a"}}}
	f.Add(CatalogOf(reading).Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		catalog, ok := DecodeCatalog(data)
		if !ok || catalog.Runs() == 0 {
			return
		}
		if _, ok := DecodeCatalog(Merge([]RunRef{{catalog, catalog.Runs() - 1}, {catalog, 0}}).Encode()); !ok {
			t.Error("a merged Catalog cannot be decoded")
		}
	})
}
