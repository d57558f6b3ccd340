// Package signing signs entries on their way to a remote, and checks them on their way back.
//
// The signature is in a seal at the end of the entry's head, which a reader with no keys passes over.
// The seal has the body's digest. So a forged head is known before any of its body is fetched,
// and a body is checked as it streams by. docs/reference/format.md gives the bytes.
package signing

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"fcache/filecache"
	"fcache/internal/signkey"
)

// Keys are what one client signs with, and what it trusts.
type Keys struct {
	private *signkey.Private // nil for a client that only reads
	trusted []signkey.Public
}

// NewKey returns the texts of a new signing key, and of the key that checks it.
func NewKey() (signKey, trustKey string) {
	_, generated, _ := ed25519.GenerateKey(nil) // the system's source of randomness does not fail
	private := signkey.Private(generated)
	return private.Text(), private.Public().Text()
}

// ParseKeys returns nil if both texts are empty.
func ParseKeys(signKey, trustKeys string) (*Keys, error) {
	if signKey == "" && trustKeys == "" {
		return nil, nil //nolint:nilnil // to have no keys is no error
	}
	trusted, err := signkey.ParseList(trustKeys)
	if err != nil {
		return nil, fmt.Errorf("the trusted keys: %w", err)
	}
	keys := &Keys{trusted: trusted}
	if signKey == "" {
		return keys, nil
	}
	if keys.private, err = signkey.ParsePrivate(signKey); err != nil {
		return nil, fmt.Errorf("the signing key: %w", err)
	}
	// A signature that is made with a wrong public half can give the seed away.
	if !bytes.Equal(ed25519.NewKeyFromSeed(keys.private[:ed25519.SeedSize]), keys.private[:]) {
		return nil, errors.New("the signing key: it has been changed since fcache keygen printed it")
	}
	if own := keys.private.Public(); !slices.Contains(keys.trusted, own) {
		keys.trusted = append(keys.trusted, own)
	}
	return keys, nil
}

// CanSign reports whether there is a signing key.
func (k *Keys) CanSign() bool { return k.private != nil }

// String shows no key.
func (k *Keys) String() string {
	if k.CanSign() {
		return fmt.Sprintf("signing; trusted keys: %d", len(k.trusted))
	}
	return fmt.Sprintf("not signing, and so read-only; trusted keys: %d", len(k.trusted))
}

const magic = "fcsign\x00\x01"

// A seal follows the head that it signs.
type seal struct {
	Claim     claim
	Signature [ed25519.SignatureSize]byte
}

// A claim is all that is signed beside the prefix and the head.
type claim struct {
	Magic      [len(magic)]byte
	Signer     signkey.Public
	KeyDigest  [sha256.Size]byte
	BodyDigest [sha256.Size]byte
	BodySize   int64
}

func (c *claim) message(prefix string, head []byte) []byte {
	message, _ := binary.Append(nil, binary.LittleEndian, c) // a claim has a fixed size
	message = binary.LittleEndian.AppendUint64(message, uint64(len(prefix)))
	message = append(message, prefix...)
	return append(message, head...)
}

// Sign returns an entry whose head has a seal. It reads the Body, and leaves it at its start.
func (k *Keys) Sign(prefix, key string, e filecache.RemoteEntry) (filecache.RemoteEntry, error) {
	if !k.CanSign() {
		return e, fmt.Errorf("without a signing key, a write is %w", filecache.ErrNotOffered)
	}
	body, canRewind := e.Body.(io.ReadSeeker)
	if !canRewind {
		return e, errors.New("to be signed, a body must be an io.Seeker")
	}
	digest := sha256.New()
	size, err := io.Copy(digest, body)
	if err != nil {
		return e, err
	}
	if _, err := body.Seek(0, io.SeekStart); err != nil {
		return e, err
	}
	s := seal{Claim: claim{
		Magic:      [len(magic)]byte([]byte(magic)),
		Signer:     k.private.Public(),
		KeyDigest:  sha256.Sum256([]byte(key)),
		BodyDigest: [sha256.Size]byte(digest.Sum(nil)),
		BodySize:   size,
	}}
	copy(s.Signature[:], ed25519.Sign(k.private[:], s.Claim.message(prefix, e.Head)))
	e.Head, err = binary.Append(slices.Clip(e.Head), binary.LittleEndian, s)
	return e, err
}

// open returns a head without its seal, and what the seal claims. The head is nil unless a trusted key has signed it.
func (k *Keys) open(prefix string, sealed []byte) (head []byte, claimed claim) {
	var s seal
	headSize := len(sealed) - binary.Size(s)
	if headSize < 0 {
		return nil, claim{}
	}
	head = sealed[:headSize]
	_, _ = binary.Decode(sealed[headSize:], binary.LittleEndian, &s) // the size is right
	isTrusted := string(s.Claim.Magic[:]) == magic && slices.Contains(k.trusted, s.Claim.Signer)
	if !isTrusted || !ed25519.Verify(s.Claim.Signer[:], s.Claim.message(prefix, head), s.Signature[:]) {
		return nil, claim{}
	}
	return head, s.Claim
}

// VerifyHead returns a listed head without its seal, or nil if no trusted key has signed it.
func (k *Keys) VerifyHead(prefix string, sealed []byte) []byte {
	head, _ := k.open(prefix, sealed)
	return head
}

// Verify returns a fetched entry without its seal. Its Body fails before its last byte if it is not the one that was signed.
// For an entry that no trusted key has signed, Verify returns filecache.ErrUnverified and only the entry's Version.
func (k *Keys) Verify(prefix, key string, e filecache.RemoteEntry) (filecache.RemoteEntry, error) {
	if isAbsent := e.Head == nil && e.Version == ""; isAbsent {
		return e, nil
	}
	head, claimed := k.open(prefix, e.Head)
	body := &checkedBody{body: e.Body, digest: backgroundDigest{hash: sha256.New()}, left: claimed.BodySize, wanted: claimed.BodyDigest}
	if head == nil || claimed.KeyDigest != sha256.Sum256([]byte(key)) {
		_ = body.Close()
		return filecache.RemoteEntry{Version: e.Version}, filecache.ErrUnverified
	}
	e.Head = head
	e.Body = body
	return e, nil
}
