//go:build linux && (amd64 || arm64)

package watch

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"iter"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// This file asks the kernel which sockets hold an address, and which addresses this machine has.

// tableRows yields the lines of a table in /proc/net, without its heading, as a thread sees it.
func tableRows(thread uint32, table string) iter.Seq[string] {
	return func(yield func(string) bool) {
		file, err := os.Open(fmt.Sprintf("/proc/%d/net/%s", thread, table))
		if err != nil {
			return // A kernel without IPv6 has no tables for it.
		}
		defer file.Close()
		lines := bufio.NewScanner(file)
		lines.Scan()
		for lines.Scan() {
			if !yield(lines.Text()) {
				return
			}
		}
	}
}

// inetHolders returns the inodes of the sockets that could take a contact with a destination on this machine.
func inetHolders(thread uint32, protocol protocol, destination netip.AddrPort) (inodes []uint64) {
	const addressColumn, stateColumn, inodeColumn = 1, 3, 9
	const listening = "0A"
	for _, table := range []string{string(protocol), string(protocol) + "6"} {
		for row := range tableRows(thread, table) {
			columns := strings.Fields(row)
			if len(columns) <= inodeColumn {
				continue
			}
			if protocol == tcp && columns[stateColumn] != listening {
				break // The listeners come first, and the connections may be very many.
			}
			if takes(parseTableAddress(columns[addressColumn]), destination) {
				inode, _ := strconv.ParseUint(columns[inodeColumn], 10, 64)
				inodes = append(inodes, inode)
			}
		}
	}
	return inodes
}

// parseTableAddress reads IP:PORT in hexadecimal. Each four bytes of the IP address are printed as a little-endian number.
func parseTableAddress(text string) netip.AddrPort {
	ipText, portText, _ := strings.Cut(text, ":")
	raw, _ := hex.DecodeString(ipText)
	for word := range slices.Chunk(raw, 4) {
		slices.Reverse(word)
	}
	ip, _ := netip.AddrFromSlice(raw)
	port, _ := strconv.ParseUint(portText, 16, 16)
	return netip.AddrPortFrom(ip.Unmap(), uint16(port))
}

// takes reports whether a socket that is bound to one address could take a contact with the other.
func takes(bound, destination netip.AddrPort) bool {
	switch {
	case bound.Port() != destination.Port():
		return false
	case bound.Addr() == netip.IPv6Unspecified():
		return true
	case bound.Addr() == netip.IPv4Unspecified():
		return destination.Addr().Is4()
	case destination.Addr().IsUnspecified():
		return bound.Addr().IsLoopback()
	default:
		return bound.Addr() == destination.Addr()
	}
}

// abstractHolders returns the inodes of the unix sockets that could take a contact with an abstract name.
func abstractHolders(thread uint32, name string) (inodes []uint64) {
	const flagsColumn, typeColumn, inodeColumn = 3, 4, 6
	const listening, datagram = "00010000", "0002"
	for row := range tableRows(thread, "unix") {
		beforeName, hasName := strings.CutSuffix(row, " "+name)
		if !hasName {
			continue
		}
		columns := strings.Fields(beforeName)
		if len(columns) != inodeColumn+1 {
			continue
		}
		// An accepted connection is listed under its listener's name too.
		if columns[flagsColumn] == listening || columns[typeColumn] == datagram {
			inode, _ := strconv.ParseUint(columns[inodeColumn], 10, 64)
			inodes = append(inodes, inode)
		}
	}
	return inodes
}

// interfaceAddresses does without package net, which would slow the start of every call. It never returns nil.
func interfaceAddresses() []netip.Addr {
	addresses := []netip.Addr{}
	reply, _ := syscall.NetlinkRIB(syscall.RTM_GETADDR, syscall.AF_UNSPEC)
	messages, _ := syscall.ParseNetlinkMessage(reply)
	for _, message := range messages {
		attributes, _ := syscall.ParseNetlinkRouteAttr(&message)
		if ip := localAddress(attributes); ip.IsValid() {
			addresses = append(addresses, ip)
		}
	}
	return addresses
}

// localAddress prefers IFA_LOCAL, since on a point-to-point link IFA_ADDRESS is the other end.
func localAddress(attributes []syscall.NetlinkRouteAttr) (ip netip.Addr) {
	for _, attribute := range attributes {
		switch attribute.Attr.Type {
		case syscall.IFA_LOCAL:
			ip, _ = netip.AddrFromSlice(attribute.Value)
			return ip
		case syscall.IFA_ADDRESS:
			ip, _ = netip.AddrFromSlice(attribute.Value)
		}
	}
	return ip
}
