//go:build linux && (amd64 || arm64)

package watch

import (
	"encoding/binary"
	"net/netip"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/paths"
)

// socketCalls are reported always. So is sendto, if it has an address; the filter cannot see whether sendmsg has one.
var socketCalls = []int32{
	unix.SYS_CONNECT, unix.SYS_SENDMSG, unix.SYS_SENDMMSG,
	unix.SYS_BIND, unix.SYS_LISTEN, unix.SYS_GETSOCKNAME,
}

// sendtoAddressArg is the index of sendto's address among its arguments. The address's size follows it.
const sendtoAddressArg = 4

// noteSocketCall tells s.network what the waiting call is about to do. The first argument of each socket call is the socket.
func (s *supervisor) noteSocketCall() error {
	s.settleUDPConnect()
	switch s.number {
	case unix.SYS_CONNECT:
		return s.noteDestination(s.args[1], s.args[2])
	case unix.SYS_SENDTO:
		return s.noteDestination(s.args[sendtoAddressArg], s.args[sendtoAddressArg+1])
	case unix.SYS_SENDMSG:
		return s.noteMessages(1)
	case unix.SYS_SENDMMSG:
		const mostMessages = 1024 // UIO_MAXIOV; the kernel sends no more in one call.
		return s.noteMessages(min(uint32(s.args[2]), mostMessages))
	case unix.SYS_BIND:
		return s.noteBind()
	case unix.SYS_LISTEN:
		s.network.addBoundSocket(s.socketInode())
	case unix.SYS_GETSOCKNAME:
		s.noteChosenPort()
	}
	return nil
}

// noteMessages reads an array of struct mmsghdr, each of which begins with a struct msghdr.
func (s *supervisor) noteMessages(count uint32) error {
	const sizeofMmsghdr = 64
	const nameAndSize = 12 // msg_name and msg_namelen
	for i := range uint64(count) {
		header, err := s.read(s.args[1]+i*sizeofMmsghdr, nameAndSize)
		if len(header) < nameAndSize {
			return err
		}
		pointer := binary.NativeEndian.Uint64(header)
		size := binary.NativeEndian.Uint32(header[8:])
		if err := s.noteDestination(pointer, uint64(size)); err != nil {
			return err
		}
	}
	return nil
}

func (s *supervisor) readSocketAddress(pointer, size uint64) (socketAddress, error) {
	const sizeofSockaddrStorage = 128
	if pointer == 0 {
		return socketAddress{}, nil
	}
	raw, err := s.read(pointer, int(min(uint32(size), sizeofSockaddrStorage)))
	return parseSocketAddress(raw), err
}

func (s *supervisor) noteDestination(pointer, size uint64) error {
	address, err := s.readSocketAddress(pointer, size)
	switch {
	case address.inet.IsValid():
		s.noteInetDestination(address.inet)
	case address.path != "":
		return s.notePathDestination(address.path)
	case address.abstract != "":
		s.network.add(s.network.abstractContact(s.thread, address.abstract))
	case address.other != "":
		s.network.add(contact{address: address.other})
	}
	return err
}

func (s *supervisor) noteInetDestination(destination netip.AddrPort) {
	if slices.Contains(nameLookUpPorts, destination.Port()) {
		return
	}
	protocol := s.socketProtocol()
	if protocol != udp {
		s.log.NoteConnection(s.whoCalls())
		s.network.add(s.network.inetContact(s.thread, protocol, destination))
		return
	}
	isConnect := s.number == unix.SYS_CONNECT
	if isConnect && slices.Contains(addressSortingPorts, destination.Port()) {
		return
	}
	inode := s.socketInode()
	s.network.addSocket(inode) // The command's own server may send an answer to this socket.
	c := s.network.inetContact(s.thread, udp, destination)
	if isConnect && !s.network.isBound(inode) {
		s.network.udpConnects[s.thread] = udpConnect{fd: s.socketFD(), contact: c}
	} else {
		s.network.add(c)
	}
}

// settleUDPConnect decides whether the thread's previous socket call, if that was a UDP connect, was a contact.
//
// glibc's getaddrinfo sorts addresses by connecting an unbound UDP socket to each, at the
// service's real port. It sends nothing, but neither would a client's write be reported.
// What sets glibc apart is its next call: getsockname, with room for exactly a sockaddr_in6.
func (s *supervisor) settleUDPConnect() {
	connect, found := s.network.udpConnects[s.thread]
	if !found {
		return
	}
	delete(s.network.udpConnects, s.thread)
	if s.number == unix.SYS_GETSOCKNAME && s.socketFD() == connect.fd {
		room, _ := s.read(s.args[2], 4)
		if len(room) == 4 && binary.NativeEndian.Uint32(room) == unix.SizeofSockaddrInet6 {
			return
		}
	}
	s.network.add(connect.contact)
}

func (s *supervisor) notePathDestination(socketPath string) error {
	absolute, err := s.noteSocketPath(facts.Argument{Text: socketPath, Follow: true}, facts.Exists)
	if absolute == "" {
		return err
	}
	info, err := os.Stat(absolute)
	noSocket := paths.Absent(err) || err == nil && info.Mode().Type() != os.ModeSocket
	if noSocket {
		return nil // All that the command learns is the state of the path, which the Log has.
	}
	realPath := paths.Resolve(absolute)
	isServer := !isSystemSocket(absolute) && !isSystemSocket(realPath) && !s.network.bound[binding{name: realPath}]
	if isServer {
		s.network.add(contact{address: realPath})
	}
	return nil
}

// noteSocketPath tells the Log of a unix socket's path. It returns a path by which
// this process can reach the same file, or "" if the caller cannot be looked into.
func (s *supervisor) noteSocketPath(p facts.Argument, access facts.Access) (absolute string, err error) {
	p.Caller = s.whoCalls()
	absolute = p.Text
	if !path.IsAbs(p.Text) {
		p.From, err = s.link("cwd")
		if !path.IsAbs(p.From) {
			return "", err
		}
		absolute = p.From + "/" + p.Text
	}
	s.log.Note(p, access)
	// Programs get around the limit on a socket path's length with /proc/self/fd/N/NAME.
	if rest, found := strings.CutPrefix(absolute, "/proc/self/"); found {
		return s.procPath(rest), nil
	}
	return absolute, nil
}

func (s *supervisor) noteBind() error {
	address, err := s.readSocketAddress(s.args[1], s.args[2])
	if address.path != "" {
		return s.notePathBind(address.path)
	}
	s.network.addBoundSocket(s.socketInode())
	s.network.addBinding(binding{port: address.inet.Port(), name: address.abstract})
	return err
}

func (s *supervisor) notePathBind(socketPath string) error {
	absolute, err := s.noteSocketPath(facts.Argument{Text: socketPath}, facts.Exclusive)
	if absolute == "" {
		return err
	}
	// If a file is there the bind will fail, and the file may be a server's socket.
	if _, err := os.Lstat(absolute); paths.Absent(err) {
		s.network.addBinding(binding{name: paths.Resolve(absolute)})
	}
	return nil
}

// noteChosenPort learns the port of a socket that was bound to port 0, at the moment
// when the command does. The port then stays the command's own after the socket has closed.
func (s *supervisor) noteChosenPort() {
	if !s.network.isBound(s.socketInode()) {
		return
	}
	socket, err := s.copySocket()
	if err != nil {
		return
	}
	defer unix.Close(socket)
	address, _ := unix.Getsockname(socket)
	switch address := address.(type) {
	case *unix.SockaddrInet4:
		s.network.addBinding(binding{port: uint16(address.Port)})
	case *unix.SockaddrInet6:
		s.network.addBinding(binding{port: uint16(address.Port)})
	}
}

// protocol is how an internet socket talks. Its text names a table in /proc/net.
type protocol string

const (
	tcp           protocol = "tcp"
	udp           protocol = "udp"
	otherProtocol protocol = ""
)

func (c *caller) socketFD() int { return int(int32(c.args[0])) }

func (c *caller) socketPath() string { return c.procPath("fd/" + strconv.Itoa(c.socketFD())) }

// socketInode identifies the call's socket. It returns 0 if the descriptor is not open.
func (c *caller) socketInode() uint64 {
	var stat unix.Stat_t
	_ = unix.Stat(c.socketPath(), &stat)
	return stat.Ino
}

func (c *caller) socketProtocol() protocol {
	size, err := unix.Getxattr(c.socketPath(), "system.sockprotoname", c.buffer[:])
	if err != nil {
		return otherProtocol
	}
	switch strings.TrimSuffix(unix.ByteSliceToString(c.buffer[:size]), "v6") {
	case "TCP", "MPTCP":
		return tcp
	case "UDP":
		return udp
	default:
		return otherProtocol
	}
}

// copySocket returns a descriptor of this process for the call's socket. Containers often forbid that.
func (c *caller) copySocket() (int, error) {
	status, err := readStatus(int(c.thread))
	if err != nil {
		return 0, err
	}
	pidfd, err := unix.PidfdOpen(status.process, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(pidfd)
	return unix.PidfdGetfd(pidfd, c.socketFD(), 0)
}
