//go:build linux && (amd64 || arm64)

package watch

import (
	"encoding/binary"
	"errors"
	"path"
	"strconv"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/trace"
)

// noteFileCall tells the Log what the waiting call is about to do with files.
func (s *supervisor) noteFileCall(c call) error {
	switch c.kind {
	case opens:
		c.first.access, c.first.follow = openAccess(s.args[c.first.flags-1])
		c.first.flags = 0
	case opensBy:
		how, err := s.read(s.args[c.first.flags-1], 24)
		if len(how) < 24 {
			return err
		}
		if binary.NativeEndian.Uint64(how[16:])&unix.RESOLVE_IN_ROOT != 0 {
			return errors.New("it opened a file under another root")
		}
		c.first.access, c.first.follow = openAccess(binary.NativeEndian.Uint64(how))
		c.first.flags = 0
	case renames:
		if s.args[4]&unix.RENAME_EXCHANGE != 0 {
			c.second.access = moved
		} else if s.args[4]&unix.RENAME_NOREPLACE != 0 {
			c.second.access = trace.Exclusive
		}
	case moves:
		defer func() { s.hasMoved = true }()
	case plain:
	}
	return errors.Join(s.note(c.first), s.note(c.second))
}

func (s *supervisor) note(o operand) (err error) {
	if o.access == 0 {
		return nil
	}
	p := trace.Path{Follow: o.follow, Thread: int(s.thread)}
	if o.flags != 0 {
		flags := s.args[o.flags-1]
		p.Follow = p.Follow && flags&unix.AT_SYMLINK_NOFOLLOW == 0 || flags&unix.AT_SYMLINK_FOLLOW != 0
	}
	if o.path != 0 {
		// With no path it means a descriptor, which was seen when it was opened, though not as a program.
		if p.Text, err = s.readPath(s.args[o.path-1]); err != nil || p.Text == "" && o.access&trace.Run == 0 {
			return err
		}
	}
	from := ""
	if o.dir != 0 && int32(s.args[o.dir-1]) != unix.AT_FDCWD {
		from = "fd/" + strconv.Itoa(int(int32(s.args[o.dir-1])))
	} else if s.hasMoved {
		from = "cwd"
	}
	if from != "" && !path.IsAbs(p.Text) {
		if p.From, err = s.link(from); !path.IsAbs(p.From) {
			return err
		}
	}
	s.log.Note(p, o.access)
	return nil
}
