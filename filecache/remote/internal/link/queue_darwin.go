package link

import "golang.org/x/sys/unix"

func sendQueueSize(socket uintptr) int64 {
	size, _ := unix.GetsockoptInt(int(socket), unix.SOL_SOCKET, unix.SO_NWRITE)
	return int64(size)
}
