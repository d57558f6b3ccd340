package hash64

import (
	"hash/fnv"
	"testing"
)

func TestMixIsSplitMix64(t *testing.T) {
	// SplitMix64 with the seed 0 mixes this number first.
	if got := Mix(0x9e3779b97f4a7c15); got != 0xe220a8397b1dcdaf {
		t.Errorf("%#x", got)
	}
}

func TestOfIsFNV1aMixed(t *testing.T) {
	for _, name := range []string{"", "a", "dXNlcjox.cache", "é\xff"} {
		reference := fnv.New64a()
		_, _ = reference.Write([]byte(name))
		if got, want := Of(name), Mix(reference.Sum64()); got != want {
			t.Errorf("%q: %#x, want %#x", name, got, want)
		}
	}
}
