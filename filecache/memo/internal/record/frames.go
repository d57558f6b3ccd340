package record

import (
	"encoding/binary"
	"io"
	"math"
)

// frame says that the next size bytes of output go to one stream. It is encoded as
// twice its size, plus one for stderr. Stderr's bytes follow their frame; stdout's are in the entry's value.
type frame struct {
	size     int64
	isStderr bool
}

// AppendFrame says that the next size bytes go to a stream. If that is stderr, the bytes must follow.
func AppendFrame(dst []byte, stderr bool, size int64) []byte {
	number := 2 * uint64(size)
	if stderr {
		number++
	}
	return binary.AppendUvarint(dst, number)
}

// frame reports false after the last frame.
func (d *decoder) frame() (f frame, more bool) {
	number := d.number(math.MaxInt64)
	f = frame{size: number / 2, isStderr: number%2 == 1}
	return f, f.size > 0
}

// checkFrames passes over the frames, and requires those of stdout to add up to the entry's value.
func checkFrames(in *decoder, stdoutSize int64) {
	stdoutLeft := stdoutSize
	for {
		f, more := in.frame()
		if !more {
			break
		}
		if f.isStderr {
			in.skip(f.size)
		} else {
			in.require(f.size <= stdoutLeft)
			stdoutLeft -= f.size
		}
	}
	in.require(stdoutLeft == 0)
}

// Replay goes through the frames. stdout must write the next size bytes of the entry's value.
func (r *Record) Replay(stdout func(size int64) error, stderr io.Writer) (err error) {
	in := newDecoder(r.attachment, r.framesAt)
	for {
		f, more := in.frame()
		if !more {
			break
		}
		if f.isStderr {
			err = in.copyTo(stderr, f.size)
		} else {
			err = stdout(f.size)
		}
		if err != nil {
			return err
		}
	}
	if !in.ok {
		return errGarbled
	}
	return nil
}
