package disk

import "errors"

// ErrNoRoom means that the rest of a volume is better left to the command that is being recorded.
var ErrNoRoom = errors.New("there is no space to spare: it would take over half of what is free on the disk")

// CheckRoom is for something in a folder that has grown to size bytes. It refuses
// once that is more than what is still free there, well before the volume is full.
func CheckRoom(folder string, size int64) error {
	if free, known := freeSpace(folder); known && uint64(size) > free {
		return ErrNoRoom
	}
	return nil
}
