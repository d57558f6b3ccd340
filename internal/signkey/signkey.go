// Package signkey reads and writes the text of Ed25519 keys. It does no cryptography, so that fcache itself need link none.
//
// No error quotes a key.
package signkey

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// The variables that hold the keys. They have no flags, because a list of processes would show a flag.
const (
	SignVariable  = "FCACHE_SIGN_KEY"
	TrustVariable = "FCACHE_TRUST_KEYS"
)

// The labels tell a secret from what may be published, for people and for scanners of secrets.
const (
	privateLabel = "fcache-secret-"
	publicLabel  = "fcache-public-"
)

// Public is a key that checks signatures.
type Public [32]byte

// Private is a key that signs: a seed, followed by its Public key.
type Private [64]byte

// Public returns the key that checks what this key signs.
func (k *Private) Public() Public { return Public(k[len(k)-len(Public{}):]) }

// Text returns the value for SignVariable.
func (k *Private) Text() string { return privateLabel + base64.RawURLEncoding.EncodeToString(k[:]) }

// Text returns one item for TrustVariable.
func (k Public) Text() string { return publicLabel + base64.RawURLEncoding.EncodeToString(k[:]) }

// ParsePrivate reads what Private.Text wrote, with any space around it.
func ParsePrivate(text string) (*Private, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, publicLabel) {
		return nil, errors.New("it is a public key, which cannot sign; the signing key starts " + privateLabel)
	}
	var key Private
	if !decode(text, privateLabel, key[:]) {
		return nil, errors.New("it is not a signing key as fcache keygen prints one")
	}
	return &key, nil
}

// ParseList reads public keys that are separated by commas or space. Only the empty text has no key.
func ParseList(text string) (keys []Public, err error) {
	isSeparator := func(char rune) bool { return char == ',' || unicode.IsSpace(char) }
	for i, item := range strings.FieldsFunc(text, isSeparator) {
		var key Public
		if strings.Contains(item, privateLabel) {
			return nil, fmt.Errorf("key %d is a signing key, which must stay secret; a trusted key starts %s", i+1, publicLabel)
		}
		if !decode(item, publicLabel, key[:]) {
			return nil, fmt.Errorf("key %d is not a public key as fcache keygen prints one", i+1)
		}
		keys = append(keys, key)
	}
	if text != "" && len(keys) == 0 {
		return nil, errors.New("it has no key; name one, or unset it")
	}
	return keys, nil
}

func decode(text, label string, key []byte) (isValid bool) {
	encoded, hasLabel := strings.CutPrefix(text, label)
	decoded, err := base64.RawURLEncoding.DecodeString(encoded)
	copy(key, decoded)
	return hasLabel && err == nil && len(decoded) == len(key)
}
