package keyhash_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"fcache/keyhash"
)

func TestNames(t *testing.T) {
	for _, c := range []struct {
		scheme    keyhash.Scheme
		key, want string
	}{
		{keyhash.Base64URL, "user:1", "dXNlcjox"},
		{keyhash.Base64URL, "\xff\xfe", "__4"},
		{keyhash.Cache2File, "user:1", "dXNlcj"},
		{keyhash.Cache2File, "a", "YQ"},
		{keyhash.Base64URL, strings.Repeat("a", 186), strings.Repeat("YWFh", 62)},
		{keyhash.Base64URL, strings.Repeat("a", 187), keyhash.SHA256.Name(strings.Repeat("a", 187))},
		{keyhash.Cache2File, strings.Repeat("a", 187), keyhash.SHA256.Name(strings.Repeat("a", 187))},
		{keyhash.Func(strings.ToUpper), "a", "A"},
		{keyhash.SHA256, "abc", "sha256.ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"},
	} {
		if got := c.scheme.Name(c.key); got != c.want {
			t.Errorf("%T names %q %q, want %q", c.scheme, c.key, got, c.want)
		}
	}
}

func TestKeysUpTo186BytesComeBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 300).Draw(t, "size")
		key := string(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "key"))
		name := keyhash.Base64URL.Name(key)
		back, ok := keyhash.Base64URL.Key(name)
		if len(name+".cache") > 255 {
			t.Fatalf("key of %d bytes: the name %q is too long", size, name)
		}
		cameBack := ok && back == key
		isHashed := !ok && name == keyhash.SHA256.Name(key)
		if size <= 186 && !cameBack || size > 186 && !isHashed {
			t.Fatalf("key of %d bytes: name %q, back %q, %v", size, name, back, ok)
		}
	})
}

func TestOnlyCanonicalNamesGiveAKey(t *testing.T) {
	for _, name := range []string{"", "YR", "YQ==", "Y\nQ", "my notes", "Y"} {
		if key, ok := keyhash.Base64URL.Key(name); ok {
			t.Errorf("%q gave the key %q", name, key)
		}
	}
}

func TestASchemeThatCannotBeReversedGivesNoKey(t *testing.T) {
	for _, scheme := range []keyhash.Scheme{keyhash.SHA256, keyhash.Cache2File, keyhash.Func(strings.ToUpper)} {
		if key, ok := scheme.Key(scheme.Name("a")); ok {
			t.Errorf("%T gave the key %q", scheme, key)
		}
	}
}
