package environ

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestEachChangeNameSuitsTheSkipping(t *testing.T) {
	e := newEnvironment(Policy{Portable: true}, []string{"JENKINS_URL=x", "TF_BUILD=True"})
	names := e.changeNames()
	for _, name := range names {
		hasOtherByte := slices.ContainsFunc([]byte(name), func(b byte) bool { return isCapital[b] == 0 })
		if len(name) < shortestChangeName || len(name) >= margin || hasOtherByte || !strings.Contains(name, "_") {
			t.Errorf("a ChangeScanner would skip %s", name)
		}
	}
	for _, prefix := range changePrefixes {
		if !slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, prefix) }) {
			t.Errorf("no name starts with %s", prefix)
		}
	}
}

// The oracle is a Scanner that is given every byte.
func TestAChangeScannerSkipsNothingThatCounts(t *testing.T) {
	e := newEnvironment(Policy{Portable: true}, []string{"JENKINS_URL=x"})
	words := []string{"TAG_NAME", "CI_COMMIT_TAG", "_MESSAGE", "GITHUB_SHA", "_", "X", "x", " ", "$", strings.Repeat("some text ", 9)}
	random := rand.New(rand.NewPCG(1, 2))
	skipping := e.NewChangeScanner()
	found := 0
	for range 2000 {
		var text []byte
		if isBinary := random.IntN(2) == 0; isBinary {
			text = append(text, 0)
		}
		for range random.IntN(40) {
			text = append(text, words[random.IntN(len(words))]...)
		}
		whole := e.newScanner(e.changeNames(), nil)
		_, _ = whole.Write(text)
		for piece := range slices.Chunk(text, 1+random.IntN(400)) {
			_, _ = skipping.Write(piece)
		}
		got, want := skipping.EndFile(), whole.Spelled()
		if !slices.Equal(got, want) {
			t.Fatalf("in %q: got %q, want %q", text, got, want)
		}
		found += len(want)
	}
	if found == 0 {
		t.Error("no text had a name")
	}
}
