//go:build linux && (amd64 || arm64)

package watch

import (
	"encoding/binary"
	"errors"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
)

// noteFileCall tells the Log what the waiting call is about to do with files.
func (s *supervisor) noteFileCall(c signature) error {
	switch c.kind {
	case openCall:
		return s.noteOpen(c.first, s.argument(c.first.flags), s.argument(c.first.flags+1))
	case openHowCall:
		return s.noteOpenHow(c.first)
	case creatCall:
		return s.noteOpen(c.first, unix.O_WRONLY|unix.O_CREAT|unix.O_TRUNC, s.argument(2))
	case renameCall:
		return s.noteRename(c, 0)
	case renameFlagsCall:
		return s.noteRename(c, s.argument(5))
	case umaskCall:
		s.log.NoteUmask()
		return nil
	case chdirCall:
		err := s.note(c.first, 0)
		s.hasMoved = true
		return err
	default:
		return errors.Join(s.note(c.first, 0), s.note(c.second, 0))
	}
}

// argument takes a position that is counted from 1, as an operand's are.
func (s *supervisor) argument(position int) uint64 { return s.args[position-1] }

func (s *supervisor) noteOpen(o operand, flags, mode uint64) error {
	const permissionBits = 0o777
	o.access, o.follow = openAccess(flags)
	o.flags = 0 // they are an open's flags, and have been read
	return s.note(o, uint16(mode&permissionBits))
}

func (s *supervisor) noteOpenHow(o operand) error {
	const size, modeAt, resolveAt = 24, 8, 16 // struct open_how
	how, err := s.read(s.argument(o.flags), size)
	if len(how) < size {
		return err
	}
	if binary.NativeEndian.Uint64(how[resolveAt:])&unix.RESOLVE_IN_ROOT != 0 {
		return errors.New("it opened a file under another root")
	}
	return s.noteOpen(o, binary.NativeEndian.Uint64(how), binary.NativeEndian.Uint64(how[modeAt:]))
}

// openAccess is what an open does, by its flags.
func openAccess(flags uint64) (access facts.Access, follow bool) {
	const exclusive = unix.O_CREAT | unix.O_EXCL
	follow = flags&unix.O_NOFOLLOW == 0
	reads := flags&unix.O_ACCMODE != unix.O_WRONLY
	writes := flags&unix.O_ACCMODE != unix.O_RDONLY
	switch {
	case flags&unix.O_PATH != 0: // the descriptor is good for fstat, and for little else
		return facts.Look, follow
	case flags&unix.O_DIRECTORY != 0: // O_TMPFILE has this bit too
		return facts.Permit | facts.OpenFolder, follow
	case flags&exclusive == exclusive:
		return facts.Exclusive, false
	case flags&unix.O_TRUNC != 0:
		access = facts.Truncate
	case reads && writes:
		access = facts.Read | facts.Alter
	case reads:
		access = facts.Read
	case flags&unix.O_APPEND != 0: // the old file counts by its content, as one that is read does
		access = facts.Alter
	default:
		access = facts.Alter | facts.Overlay
	}
	if flags&unix.O_CREAT != 0 {
		access |= facts.Create
	}
	return access, follow
}

func (s *supervisor) noteRename(c signature, flags uint64) error {
	atTarget := facts.Replace
	if flags&unix.RENAME_EXCHANGE != 0 {
		atTarget |= facts.Move
	} else if flags&unix.RENAME_NOREPLACE != 0 {
		atTarget = facts.Exclusive
	}
	from, hasFrom, fromErr := s.pathOf(c.first)
	to, hasTo, toErr := s.pathOf(c.second)
	// With only one sound operand the call must fail, but its error may still tell of that operand.
	switch {
	case hasFrom && hasTo:
		s.log.NoteRename(from, to, atTarget)
	case hasFrom:
		s.log.Note(from, facts.Exists)
	case hasTo:
		s.log.Note(to, facts.Exists)
	}
	return errors.Join(fromErr, toErr)
}

func (s *supervisor) note(o operand, createMode uint16) error {
	if o.access == 0 {
		return nil
	}
	p, found, err := s.pathOf(o)
	if found {
		p.CreateMode = createMode
		s.log.Note(p, o.access)
	}
	return err
}

// pathOf reads an operand out of the caller. It finds nothing if the call must fail, or can tell nothing new.
func (s *supervisor) pathOf(o operand) (p facts.Argument, found bool, err error) {
	p = facts.Argument{Follow: o.follow, Caller: s.whoCalls()}
	if o.flags != 0 {
		flags := s.argument(o.flags)
		p.Follow = o.follow && flags&unix.AT_SYMLINK_NOFOLLOW == 0 || flags&unix.AT_SYMLINK_FOLLOW != 0
	}
	if o.path != 0 {
		if p.Text, err = s.readPath(s.argument(o.path)); err != nil {
			return p, false, err
		}
	}
	if fd, isDescriptor := descriptorAt(p.Text); isDescriptor {
		return p, true, s.noteUseOf(fd)
	}
	if path.IsAbs(p.Text) {
		return p, true, nil
	}

	descriptor := int32(unix.AT_FDCWD)
	if o.dir != 0 {
		descriptor = int32(s.argument(o.dir))
	}
	meansDescriptor := p.Text == "" && descriptor != unix.AT_FDCWD
	// An fstat tells only of a file that was noted when it was opened.
	if meansDescriptor && o.access&(facts.Execute|facts.List|facts.Alter|facts.Link) == 0 && o.path != 0 {
		return p, false, nil
	}
	var start string // the caller's link in /proc
	switch {
	case descriptor != unix.AT_FDCWD:
		start = "fd/" + strconv.Itoa(int(descriptor))
	case s.hasMoved:
		start = "cwd"
	default:
		return p, true, nil
	}
	p.From, err = s.link(start)
	if !path.IsAbs(p.From) { // it is a pipe or a socket
		return p, false, err
	}
	if oldName, looksRemoved := strings.CutSuffix(p.From, " (deleted)"); looksRemoved {
		stat, _ := disk.Follow("/proc/" + strconv.Itoa(p.Thread) + "/" + start)
		if stat.Links == 0 {
			p, found = leaveRemovedFolder(p, oldName)
			return p, found && stat.Kind == disk.Folder, nil
		}
	}
	return p, true, nil
}

// leaveRemovedFolder is for a path that starts in a folder which has been removed. Only ".." leads anywhere from there.
func leaveRemovedFolder(p facts.Argument, oldName string) (facts.Argument, bool) {
	for name, rest := "", p.Text; rest != ""; {
		name, rest, _ = strings.Cut(rest, "/")
		if name == ".." {
			p.From = path.Dir(oldName)
			p.Text = "./" + rest
			return p, true
		}
		if name != "." && name != "" {
			break
		}
	}
	return p, false
}
