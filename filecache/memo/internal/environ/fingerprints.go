package environ

// A fingerprint is a variable's name, a NUL, and the first bytes of a hash of
// its setting. It is enough to tell a user which variable has changed, and too
// short to confirm a guess at a value. No hit is decided by one.

import (
	"bytes"
	"slices"

	"fcache/filecache/internal/hash64"
)

const inputHashSize = 1

// Fingerprints returns the name of each variable that counts for any command, with one byte of a hash of what counts of it.
func (e *Environment) Fingerprints() []byte {
	return appendFingerprints(nil, e.inputs(Use{}), inputHashSize)
}

// FingerprintsOfUse is Fingerprints for the variables of which more counts under a Use.
func (e *Environment) FingerprintsOfUse(use Use) []byte {
	if len(use.Spelled)+len(use.Appended) == 0 && !use.Connected {
		return nil
	}
	always := e.inputs(Use{})
	more := slices.DeleteFunc(e.inputs(use), func(v variable) bool { return slices.Contains(always, v) })
	return appendFingerprints(nil, more, inputHashSize)
}

// Differences returns the sorted names of the variables that have been changed, set or unset between
// two lists of fingerprints. A pattern that only one of the two calls ignores is among them.
// It overlooks one change of value in 256, and returns nothing for garbled fingerprints.
func Differences(then, now []byte) []string { return differences(then, now, inputHashSize) }

func appendFingerprints(fingerprints []byte, variables []variable, hashSize int) []byte {
	for _, v := range variables {
		fingerprints = append(fingerprints, v.name...)
		fingerprints = append(fingerprints, 0)
		hash := hash64.Of(v.setting)
		for range hashSize {
			fingerprints = append(fingerprints, byte(hash))
			hash >>= 8
		}
	}
	return fingerprints
}

func differences(then, now []byte, hashSize int) (names []string) {
	hashesThen, ok := parseFingerprints(then, hashSize)
	if !ok {
		return nil
	}
	hashesNow, _ := parseFingerprints(now, hashSize)
	for name, hash := range hashesThen {
		if hashesNow[name] != hash {
			names = append(names, name)
		}
	}
	for name := range hashesNow {
		if hashesThen[name] == "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// parseFingerprints returns each name's hash. For a name that comes more than once, it joins the hashes.
func parseFingerprints(fingerprints []byte, hashSize int) (hashes map[string]string, ok bool) {
	hashes = map[string]string{}
	for len(fingerprints) > 0 {
		name, rest, _ := bytes.Cut(fingerprints, []byte{0})
		if len(rest) < hashSize {
			return nil, false
		}
		hashes[string(name)] += string(rest[:hashSize])
		fingerprints = rest[hashSize:]
	}
	return hashes, true
}
