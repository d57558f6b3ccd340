//go:build !linux

package stdin

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

const bytesWaiting = 0x4004667f //nolint:unused,nolintlint // FIONREAD, on the BSDs

// originOf cannot see the parent's stdin here.
func originOf(fs.FileInfo) Origin { return Unknown }

func heldByParent(fs.FileInfo) bool { return false }

func (*Offer) passStream(*os.File, fs.FileInfo) error { return errors.ErrUnsupported }

// copyFile can be interrupted here only if the file takes a deadline.
func (o *Offer) copyFile(f *os.File) error {
	_, err := io.Copy(o, untilOver(f, o.over))
	return err
}
