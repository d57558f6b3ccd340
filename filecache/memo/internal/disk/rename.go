package disk

import (
	"errors"
	"io/fs"
	"os"
)

// RenameNew renames a file to a path at which nothing is. If something is there, the error matches fs.ErrExist.
func RenameNew(from, to string) error {
	err := renameNoReplace(from, to)
	if !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	there, err := Lstat(to)
	if err != nil {
		return err
	}
	if there.Kind != Absent {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: fs.ErrExist}
	}
	return os.Rename(from, to)
}
