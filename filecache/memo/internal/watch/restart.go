//go:build linux && (amd64 || arm64)

package watch

import (
	"encoding/binary"
	"os"
	"path"
	"slices"
	"strconv"
	"sync"

	"golang.org/x/sys/unix"
)

// restarter makes the kernel restart a call that a signal has withdrawn, whatever the handler's flags are.
//
// The registers do not tell a withdrawn call from one that was let through and then
// blocked, and a blocked call must still be interrupted. Of the calls that the filter
// reports, only an open of a FIFO, a connect and a send can block, so those are looked into.
type restarter struct {
	caller    // of the call that was interrupted
	fileCalls map[int32]signature
	// lastConnects has the inode of the socket in each thread's latest connect that the supervisor received.
	lastConnects sync.Map
}

// noteConnect is the one method that the supervisor's thread calls.
func (r *restarter) noteConnect(c *caller) { r.lastConnects.Store(c.thread, c.socketInode()) }

// saveCall is for a thread that has stopped on its way to a signal's handler.
func (r *restarter) saveCall(thread int) {
	var registers unix.PtraceRegs
	if err := unix.PtraceGetRegs(thread, &registers); err != nil {
		return
	}
	r.notification = &notification{thread: uint32(thread)}
	if r.loadInterruptedCall(&registers) && r.wasWithdrawn() {
		forceRestart(&registers)
		_ = unix.PtraceSetRegs(thread, &registers)
	}
}

func (r *restarter) wasWithdrawn() bool {
	if open, isOpen := r.asOpen(); isOpen {
		return !r.openCanBlock(open)
	}
	switch r.number {
	case unix.SYS_CONNECT:
		return !r.connectWasBlocked()
	case unix.SYS_SENDTO:
		isReported := r.args[sendtoAddressArg] != 0
		return isReported && !r.sendWouldBlock(r.args[3])
	case unix.SYS_SENDMSG:
		return !r.sendWouldBlock(r.args[2])
	case unix.SYS_SENDMMSG:
		return !r.sendWouldBlock(r.args[3])
	}
	_, isFileCall := r.fileCalls[r.number]
	return isFileCall || isSignalCall(r.number) || slices.Contains(socketCalls, r.number) || slices.Contains(copyCalls, r.number)
}

// openArguments are those of openat.
type openArguments struct {
	folder      int32
	pathPointer uint64
	flags       uint64
}

func (r *restarter) asOpen() (open openArguments, isOpen bool) {
	switch r.number {
	case unix.SYS_OPENAT:
		return openArguments{folder: int32(r.args[0]), pathPointer: r.args[1], flags: r.args[2]}, true
	case unix.SYS_OPENAT2:
		open = openArguments{folder: int32(r.args[0]), pathPointer: r.args[1]}
		if how, _ := r.read(r.args[2], 8); len(how) == 8 { // A struct open_how begins with the flags.
			open.flags = binary.NativeEndian.Uint64(how)
		}
		return open, true
	default:
		return r.asOlderOpen()
	}
}

// openCanBlock reports whether an open would wait for a FIFO's other end.
func (r *restarter) openCanBlock(open openArguments) bool {
	neverWaits := open.flags&(unix.O_NONBLOCK|unix.O_PATH) != 0 || open.flags&unix.O_ACCMODE == unix.O_RDWR
	if neverWaits {
		return false
	}
	file, _ := r.readPath(open.pathPointer)
	switch {
	case path.IsAbs(file):
	case open.folder == unix.AT_FDCWD:
		file = r.procPath("cwd/" + file)
	default:
		file = r.procPath("fd/" + strconv.Itoa(int(open.folder)) + "/" + file)
	}
	if info, err := os.Stat(file); err != nil || info.Mode().Type() != os.ModeNamedPipe {
		return false
	}
	// A pipe without a name, which /dev/stdout can lead to, opens at once.
	var fileSystem unix.Statfs_t
	_ = unix.Statfs(file, &fileSystem)
	return fileSystem.Type != unix.PIPEFS_MAGIC
}

func (r *restarter) connectWasBlocked() bool {
	inode, _ := r.lastConnects.Load(r.thread)
	wasLetThrough := inode == r.socketInode()
	return wasLetThrough && r.socketCanBlock()
}

func (r *restarter) sendWouldBlock(flags uint64) bool {
	if flags&unix.MSG_DONTWAIT != 0 || !r.socketCanBlock() {
		return false
	}
	socket, err := r.copySocket()
	if err != nil {
		return true // A wrong restart could hang the command, whereas any blocking send may fail with EINTR.
	}
	defer unix.Close(socket)
	ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(socket), Events: unix.POLLOUT}}, 0)
	return ready != 1
}

// socketCanBlock reports whether the call's socket can wait for its other end. A UDP socket does
// not, since it has no connection. A socket whose flags cannot be read is taken to be blocking.
func (r *restarter) socketCanBlock() bool {
	flags, _ := strconv.ParseUint(r.descriptorField(r.socketFD(), "flags"), 8, 64)
	return flags&unix.O_NONBLOCK == 0 && r.socketProtocol() != udp
}
