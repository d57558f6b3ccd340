//go:build linux && (amd64 || arm64)

package watch

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// socketAddress is a decoded struct sockaddr. At most one of its fields is set.
// None is set for an address that can lead only to the kernel, or that the kernel will refuse.
type socketAddress struct {
	inet     netip.AddrPort
	path     string // of a unix socket
	abstract string // a unix socket's name, with @ for each NUL as in /proc/net/unix
	other    string // a description, for any other family
}

func parseSocketAddress(raw []byte) socketAddress {
	if len(raw) < 2 {
		return socketAddress{}
	}
	switch family := binary.NativeEndian.Uint16(raw); family {
	case unix.AF_UNSPEC, unix.AF_NETLINK, unix.AF_ALG:
		return socketAddress{}
	case unix.AF_INET:
		return parseInetAddress(raw, 4, 8)
	case unix.AF_INET6:
		return parseInetAddress(raw, 8, 24)
	case unix.AF_UNIX:
		return parseUnixAddress(string(raw[2:]))
	case unix.AF_VSOCK:
		return parseVsockAddress(raw)
	default:
		return socketAddress{other: fmt.Sprintf("an address of socket family %d", family)}
	}
}

// parseInetAddress takes the IP address from raw[ipStart:ipEnd].
func parseInetAddress(raw []byte, ipStart, ipEnd int) socketAddress {
	if len(raw) < ipEnd {
		return socketAddress{}
	}
	ip, _ := netip.AddrFromSlice(raw[ipStart:ipEnd])
	port := binary.BigEndian.Uint16(raw[2:])
	return socketAddress{inet: netip.AddrPortFrom(ip.Unmap(), port)}
}

func parseUnixAddress(name string) socketAddress {
	if strings.HasPrefix(name, "\x00") {
		return socketAddress{abstract: strings.ReplaceAll(name, "\x00", "@")}
	}
	path, _, _ := strings.Cut(name, "\x00")
	return socketAddress{path: path}
}

func parseVsockAddress(raw []byte) socketAddress {
	if len(raw) < unix.SizeofSockaddrVM {
		return socketAddress{}
	}
	port := binary.NativeEndian.Uint32(raw[4:])
	machine := binary.NativeEndian.Uint32(raw[8:])
	return socketAddress{other: fmt.Sprintf("vsock:%d:%d", machine, port)}
}

// nameLookUpPorts are those of DNS, multicast DNS and LLMNR.
var nameLookUpPorts = []uint16{53, 5353, 5355}

// addressSortingPorts are where resolvers connect a UDP socket only to learn its route: glibc
// when it is given no service, older versions of Go, and musl. No real service is reached that way.
var addressSortingPorts = []uint16{0, 9, 65535}

// systemSockets take name look-ups and system logs. An entry that ends in a slash stands for all that is in that folder.
var systemSockets = []string{
	"/run/nscd/",
	"/run/nslcd/",
	"/run/avahi-daemon/socket",
	"/run/systemd/resolve/",
	"/run/systemd/userdb/",
	"/run/samba/winbindd/",
	"/run/winbindd/",
	"/var/lib/samba/winbindd_privileged/",
	"/var/lib/sss/pipes/nss",

	"/dev/log",
	"/run/systemd/journal/",
}

func isSystemSocket(path string) bool {
	if rest, found := strings.CutPrefix(path, "/var/run/"); found {
		path = "/run/" + rest
	}
	return slices.ContainsFunc(systemSockets, func(known string) bool {
		if strings.HasSuffix(known, "/") {
			return strings.HasPrefix(path, known)
		}
		return path == known
	})
}
