//go:build !linux

package osfs

import "os"

// ReadNames visits a directory's names from a position, which is 0 at first, until
// visit returns false. It returns the position from which to go on, or else NoMoreNames.
//
// On this system a position is a count of names, so the names before it have to be
// read again. Each of them is visited as "", so that the caller can bound that work too.
func ReadNames(path string, position int64, visit func(name string) (more bool)) int64 {
	const namesPerRead = 128
	dir, err := os.Open(path)
	if err != nil {
		return NoMoreNames
	}
	defer dir.Close()
	var count int64
	for {
		names, err := dir.Readdirnames(namesPerRead)
		for _, name := range names {
			count++
			if count <= position {
				if !visit("") {
					return NoMoreNames // a later call would get no further
				}
			} else if !visit(name) {
				return count
			}
		}
		if err != nil {
			return NoMoreNames
		}
	}
}

// Names returns a directory's names.
func Names(path string) ([]string, error) {
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return dir.Readdirnames(-1)
}
