package link

import "golang.org/x/sys/unix"

func sendQueueSize(socket uintptr) int64 {
	size, _ := unix.IoctlGetUint32(int(socket), unix.SIOCOUTQ)
	return int64(size)
}
