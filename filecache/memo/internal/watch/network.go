//go:build linux && (amd64 || arm64)

package watch

import (
	"maps"
	"net/netip"
	"slices"

	"fcache/internal/quote"
)

const (
	// mostNames bounds each of a Watcher's lists of names.
	mostNames = 16
	// mostRemembered bounds each of a network's maps. What does not fit can only make more contacts count as servers.
	mostRemembered = 100_000
)

// network tells the servers that the command contacts from the command's own sockets.
//
// A bind does not show that an address is the command's: the bind may fail because a
// server is there already. So at each contact with this machine, the network
// looks up which sockets hold the address, and whether the command made them.
type network struct {
	servers []string
	// unanswered has the contacts that no socket was there to take, by address.
	unanswered map[string]binding
	// ownAddresses are those that were found to be held by the command's sockets alone.
	ownAddresses map[string]bool
	// sockets has the command's sockets that can be contacted, by inode.
	sockets map[uint64]ownSocket
	// bound has all that the command has bound a socket to, or tried to.
	bound map[binding]bool
	// udpConnects has each thread's latest socket call, if that was a UDP connect that may only be sorting addresses.
	udpConnects map[uint32]udpConnect
	// interfaceAddresses is nil until it is needed.
	interfaceAddresses []netip.Addr
}

// contact is a try to reach an address. The zero contact is one with the command itself.
type contact struct {
	address string // as the user is told it
	// excusedBy is set if no socket held the address. The contact is then no server if the
	// command has this binding at any time, as when a client polls until its own server is up.
	excusedBy binding
}

// binding is a port of any address and protocol, or a unix socket's real path or abstract name.
type binding struct {
	port uint16
	name string
}

type ownSocket struct {
	bound bool // by bind or listen, and not merely by sending
}

type udpConnect struct {
	fd      int
	contact contact
}

func newNetwork() *network {
	return &network{
		unanswered:   map[string]binding{},
		ownAddresses: map[string]bool{},
		sockets:      map[uint64]ownSocket{},
		bound:        map[binding]bool{},
		udpConnects:  map[uint32]udpConnect{},
	}
}

// remember reports whether there was room for the entry.
func remember[K comparable, V any](entries map[K]V, key K, value V) bool {
	if len(entries) >= mostRemembered {
		return false
	}
	entries[key] = value
	return true
}

func (n *network) addSocket(inode uint64) { remember(n.sockets, inode, n.sockets[inode]) }

func (n *network) addBoundSocket(inode uint64) { remember(n.sockets, inode, ownSocket{bound: true}) }

func (n *network) isBound(inode uint64) bool { return n.sockets[inode].bound }

func (n *network) addBinding(b binding) { remember(n.bound, b, true) }

func (n *network) add(c contact) {
	if c.address == "" {
		return
	}
	mayBeExcused := c.excusedBy != binding{}
	if mayBeExcused && remember(n.unanswered, c.address, c.excusedBy) {
		return
	}
	n.servers = appendName(n.servers, c.address)
}

// appendName adds a name that is fit to print, unless the list has that name or is full.
func appendName(names []string, name string) []string {
	name = quote.Printable(name)
	if len(names) == mostNames || slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}

func (n *network) inetContact(thread uint32, protocol protocol, destination netip.AddrPort) contact {
	address := destination.String()
	if protocol == udp {
		address += "/udp"
	}
	if n.ownAddresses[address] {
		return contact{}
	}
	mayBeOwn := protocol != otherProtocol && !slices.Contains(n.servers, address) && n.isThisMachine(destination.Addr())
	if !mayBeOwn {
		return contact{address: address}
	}
	return n.localContact(address, binding{port: destination.Port()}, inetHolders(thread, protocol, destination))
}

func (n *network) abstractContact(thread uint32, name string) contact {
	if n.ownAddresses[name] {
		return contact{}
	}
	return n.localContact(name, binding{name: name}, abstractHolders(thread, name))
}

// localContact judges an address on this machine by the inodes of the sockets that hold it.
func (n *network) localContact(address string, b binding, holders []uint64) contact {
	if len(holders) == 0 {
		return contact{address: address, excusedBy: b}
	}
	for _, inode := range holders {
		if _, isOwn := n.sockets[inode]; !isOwn {
			return contact{address: address}
		}
	}
	remember(n.ownAddresses, address, true)
	n.addBinding(b)
	return contact{}
}

func (n *network) isThisMachine(ip netip.Addr) bool {
	if ip.IsLoopback() || ip.IsUnspecified() {
		return true
	}
	if n.interfaceAddresses == nil {
		n.interfaceAddresses = interfaceAddresses()
	}
	return slices.Contains(n.interfaceAddresses, ip)
}

// finish returns the servers, once the command can make no more calls.
func (n *network) finish() []string {
	for _, thread := range slices.Sorted(maps.Keys(n.udpConnects)) {
		n.add(n.udpConnects[thread].contact)
	}
	for _, address := range slices.Sorted(maps.Keys(n.unanswered)) {
		if !n.bound[n.unanswered[address]] {
			n.servers = appendName(n.servers, address)
		}
	}
	return n.servers
}
