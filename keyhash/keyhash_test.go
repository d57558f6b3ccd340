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
		if len(name+".cache") > 255 || ok != (size <= 186) || ok && back != key || ok == strings.HasPrefix(name, "sha256.") {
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
