// Package hash64 is the quick hash by which locks, usage counts and private files
// refer to a name. Its results are stored, so it must never change.
//
// Two names with one hash would share a lock and a usage count, but never a value.
package hash64

// Size is the length of a stored hash, in bytes.
const Size = 8

// Of returns the hash of a name: FNV-1a, followed by Mix.
func Of(name string) uint64 {
	const (
		fnvOffsetBasis = 14695981039346656037
		fnvPrime       = 1099511628211
	)
	sum := uint64(fnvOffsetBasis)
	for i := range len(name) {
		sum = (sum ^ uint64(name[i])) * fnvPrime
	}
	return Mix(sum)
}

// Mix spreads every bit of x over the result. It is the finaliser of SplitMix64.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
