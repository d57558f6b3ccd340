//go:build !linux

package stdin

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// ioctlBytesWaiting is the BSDs' FIONREAD.
const ioctlBytesWaiting = 0x4004667f //nolint:unused,nolintlint // not on Windows

// originOf cannot see the parent's stdin on this system. So no stream is Fresh, and none is offered.
func originOf(fs.FileInfo) Origin { return Unknown }

func isFromParent(fs.FileInfo) bool { return false }

func (*Offer) passStream(*os.File, fs.FileInfo) error { return errors.ErrUnsupported }

// copyFile can be interrupted on this system only if the file takes a deadline.
func (o *Offer) copyFile(f *os.File) error {
	_, err := io.Copy(o, readUntil(o.commandEnded, f))
	return err
}
