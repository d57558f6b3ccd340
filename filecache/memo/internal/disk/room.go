package disk

import "errors"

// ErrNoRoom means that the rest of a volume is better left to the command that is being recorded.
var ErrNoRoom = errors.New("there is no space to spare: it would take over half of what is free on the disk")

// CheckRoom is for a growing file in folder that has reached size bytes. It returns
// ErrNoRoom once the file is larger than the space that is still free, which is
// when the file has taken half of what was free before it.
func CheckRoom(folder string, size int64) error {
	free, known := freeSpace(folder)
	if known && uint64(size) > free {
		return ErrNoRoom
	}
	return nil
}
