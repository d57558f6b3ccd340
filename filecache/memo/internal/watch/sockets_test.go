//go:build linux && (amd64 || arm64)

package watch

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/trace"
)

// listen starts a server outside the watch. The kernel takes its connections.
func listen(t *testing.T, network, address string) net.Listener {
	t.Helper()
	listener, err := net.Listen(network, address)
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func listenUDP(t *testing.T) net.Addr {
	t.Helper()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	return socket.LocalAddr()
}

func portOf(address net.Addr) string {
	return strconv.Itoa(int(netip.MustParseAddrPort(address.String()).Port()))
}

// freePort returns a port that nothing listens on.
func freePort(t *testing.T) string {
	listener := listen(t, "tcp", "127.0.0.1:0")
	must(t, listener.Close())
	return portOf(listener.Addr())
}

func TestWhichContactsAreServers(t *testing.T) {
	// TCP, UDP, UDP2, @SERVER and server.sock are held by servers outside the watch. FREE and @FREE are held by nothing.
	for _, c := range []struct{ name, steps, outcomes, servers string }{
		{"TCP, named once", "at TCP stream connect stream connect", "ok ok", "127.0.0.1:TCP"},
		{"a refused connection", "at FREE stream connect", "ECONNREFUSED", "127.0.0.1:FREE"},
		{"sendto", "at UDP datagram sendto", "ok", "127.0.0.1:UDP/udp"},
		{"sendmsg", "at UDP datagram sendmsg", "ok", "127.0.0.1:UDP/udp"},
		{"sendmmsg", "at UDP datagram connect at UDP2 sendmmsg", "ok ok", "127.0.0.1:UDP/udp 127.0.0.1:UDP2/udp"},
		{"connected UDP", "at UDP datagram connect send", "ok ok", "127.0.0.1:UDP/udp"},
		{"connected UDP that asks its name", "at UDP datagram connect at-own-name send", "ok ok", "127.0.0.1:UDP/udp"},
		{"bound UDP that asks as glibc does", "at 0 datagram bind at UDP connect name-as-glibc send", "ok ok ok", "127.0.0.1:UDP/udp"},
		{"a path", "at server.sock stream connect", "ok", "DIR/server.sock"},
		{"a path from another folder", "chdir sub at ../server.sock stream connect", "ok", "DIR/server.sock"},
		{"a path through /proc", "chdir sub at /proc/self/cwd/../server.sock stream connect", "ok", "DIR/server.sock"},
		{"an abstract name", "at @SERVER stream connect", "ok", "@SERVER"},
		{"a refused abstract name", "at @FREE stream connect", "ECONNREFUSED", "@FREE"},
		{"a port that it could not bind", "at TCP stream bind stream connect", "EADDRINUSE ok", "127.0.0.1:TCP"},
		{"a path that it could not bind", "at server.sock stream bind stream connect", "EADDRINUSE ok", "DIR/server.sock"},
		{"a name that it could not bind", "at @SERVER stream bind stream connect", "EADDRINUSE ok", "@SERVER"},

		{"sorting addresses", "at UDP datagram connect name-as-glibc at UDP2 connect name-as-glibc", "ok ok", ""},
		{"an absent path", "at absent.sock stream connect", "ENOENT", ""},
		{"its own port", "at FREE stream bind listen stream connect", "ok ok", ""},
		{"its own port, chosen by the kernel", "at 0 stream bind listen at-own-name stream connect", "ok ok", ""},
		{"its own port, before it listens", "at FREE stream connect stream bind listen stream connect", "ECONNREFUSED ok ok", ""},
		{"its own port, after it has closed", "at 0 stream bind at-own-name close stream connect", "ok ECONNREFUSED", ""},
		{"its own UDP port", "at 0 datagram bind at-own-name datagram sendto connect", "ok ok ok", ""},
		{"an answer to its own UDP client", "at 0 datagram bind at-own-name datagram connect at-own-name datagram sendto", "ok ok ok", ""},
		{"its own path", "at own.sock stream connect bind listen chdir sub at ../own.sock stream connect", "ENOENT ok ok", ""},
		{"its own abstract name", "at @FREE stream connect bind listen stream connect", "ECONNREFUSED ok ok", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newWatcher(t)
			must(t, os.Mkdir("sub", 0o777))
			abstract := fmt.Sprintf("@fcache-test-%d", os.Getpid())
			listen(t, "unix", "server.sock")
			listen(t, "unix", abstract)
			fill := strings.NewReplacer(
				"TCP", portOf(listen(t, "tcp", "127.0.0.1:0").Addr()),
				"UDP2", portOf(listenUDP(t)),
				"UDP", portOf(listenUDP(t)),
				"@SERVER", abstract,
				"@FREE", abstract+"-free",
				"FREE", freePort(t),
				"DIR", paths.Resolve("."),
			).Replace

			args := append([]string{subject(t), "sockets"}, strings.Fields(fill(c.steps))...)
			if got := runWatched(t, w, args...); got != c.outcomes {
				t.Errorf("the calls gave %q, want %q", got, c.outcomes)
			}
			if want := strings.Fields(fill(c.servers)); !slices.Equal(w.Servers, want) {
				t.Errorf("servers %q, want %q", w.Servers, want)
			}
			wantCompleteLog(t, w)
		})
	}
}

// Go listens with multipath TCP where it can. The test runs itself again as the command.
func TestAGoProgramsOwnServerIsNoServer(t *testing.T) {
	const outsideServer = "WATCH_TEST_SERVER"
	if address := os.Getenv(outsideServer); address != "" {
		for _, destination := range []string{listen(t, "tcp", "127.0.0.1:0").Addr().String(), address} {
			connection, err := net.Dial("tcp", destination)
			must(t, err)
			must(t, connection.Close())
		}
		return
	}
	program, err := os.Executable()
	must(t, err)
	address := listen(t, "tcp", "127.0.0.1:0").Addr().String()
	t.Setenv(outsideServer, address)
	w := newWatcher(t)
	runWatched(t, w, program, "-test.run", "^"+t.Name()+"$")
	if !slices.Equal(w.Servers, []string{address}) {
		t.Errorf("servers %q, want only %s", w.Servers, address)
	}
}

func TestServersAreBounded(t *testing.T) {
	w := newWatcher(t)
	args := []string{subject(t), "sockets"}
	for range mostNames + 3 {
		args = append(args, "at", portOf(listenUDP(t)), "datagram", "sendto")
	}
	runWatched(t, w, args...)
	if len(w.Servers) != mostNames {
		t.Errorf("servers %q", w.Servers)
	}
}

func TestTheLogHearsOfSocketPaths(t *testing.T) {
	w := newWatcher(t)
	runWatched(t, w, subject(t), "sockets", "at", "absent.sock", "stream", "connect", "at", "own.sock", "bind")
	result, err := resultOf(w)
	must(t, err)
	if !slices.ContainsFunc(result.Reading.Inputs, func(input trace.Input) bool { return input.Path == "absent.sock" }) {
		t.Errorf("inputs %v", result.Reading.Inputs)
	}
	if len(result.Effects) != 1 || filepath.Base(result.Effects[0].Path) != "own.sock" {
		t.Errorf("effects %+v", result.Effects)
	}
}

func rawAddress(family uint16, rest ...byte) []byte {
	return append(binary.NativeEndian.AppendUint16(nil, family), rest...)
}

func TestParseSocketAddress(t *testing.T) {
	rawIPv6 := func(ip string) []byte {
		return rawAddress(unix.AF_INET6, append([]byte{1, 187, 0, 0, 0, 0}, netip.MustParseAddr(ip).AsSlice()...)...)
	}
	for _, c := range []struct {
		raw  []byte
		want socketAddress
	}{
		{rawIPv6("::1"), socketAddress{inet: netip.MustParseAddrPort("[::1]:443")}},
		{rawIPv6("::ffff:127.0.0.1"), socketAddress{inet: netip.MustParseAddrPort("127.0.0.1:443")}},
		{rawAddress(unix.AF_UNIX, 'a', 0, 'b'), socketAddress{path: "a"}},
		{rawAddress(unix.AF_UNIX, 0, 'a', 0), socketAddress{abstract: "@a@"}},
		{rawAddress(unix.AF_VSOCK, 0, 0, 0, 4, 0, 0, 7, 0, 0, 0, 0, 0, 0, 0), socketAddress{other: "vsock:7:1024"}},
		{rawAddress(unix.AF_PACKET), socketAddress{other: "an address of socket family 17"}},
		{rawAddress(unix.AF_NETLINK, 0, 0), socketAddress{}},
		{rawAddress(unix.AF_UNSPEC), socketAddress{}},
		{rawAddress(unix.AF_INET, 0, 80), socketAddress{}},
		{rawAddress(unix.AF_VSOCK), socketAddress{}},
		{nil, socketAddress{}},
	} {
		if got := parseSocketAddress(c.raw); got != c.want {
			t.Errorf("%v: %+v, want %+v", c.raw, got, c.want)
		}
	}
}

// The supervisor is told of these calls, but nobody makes them, so nothing is sent.
func TestWhichPortsAreServers(t *testing.T) {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	defer unix.Close(socket)
	for _, c := range []struct {
		number   int32
		port     uint16
		isServer bool
	}{
		{unix.SYS_SENDTO, 53, false},
		{unix.SYS_CONNECT, 53, false},
		{unix.SYS_CONNECT, 65535, false},
		{unix.SYS_SENDTO, 65535, true},
		{unix.SYS_CONNECT, 8125, true},
	} {
		s := newSupervisor(nil, nil)
		s.notification = &notification{thread: uint32(os.Getpid()), number: c.number, args: [6]uint64{uint64(socket)}}
		s.noteInetDestination(netip.AddrPortFrom(netip.MustParseAddr("198.51.100.1"), c.port))
		if servers := s.network.finish(); (len(servers) == 1) != c.isServer {
			t.Errorf("%+v: servers %q", c, servers)
		}
	}
}

func TestWhichPathsAreSystemSockets(t *testing.T) {
	for path, want := range map[string]bool{
		"/var/run/nscd/socket":                       true,
		"/run/systemd/userdb/io.systemd.DynamicUser": true,
		"/run/systemd/journal/socket":                true,
		"/dev/log":                                   true,
		"/dev/logger":                                false,
		"/run/systemd/private":                       false,
		"/var/run/docker.sock":                       false,
	} {
		if got := isSystemSocket(path); got != want {
			t.Errorf("%s: %v", path, got)
		}
	}
}

func TestWhichSocketTakesAContact(t *testing.T) {
	for _, c := range []struct {
		bound, destination string // as /proc/net/tcp has it, and as a user would
		want               bool
	}{
		{"0100007F:0050", "127.0.0.1:80", true},
		{"0100007F:0050", "127.0.0.1:81", false},
		{"0100007F:0050", "127.0.0.2:80", false},
		{"0100007F:0050", "0.0.0.0:80", true},
		{"00000000:0050", "127.0.0.2:80", true},
		{"00000000:0050", "[::1]:80", false},
		{"00000000000000000000000000000000:0050", "127.0.0.1:80", true},
		{"00000000000000000000000001000000:0050", "[::1]:80", true},
		{"0000000000000000FFFF00000100007F:0050", "127.0.0.1:80", true},
	} {
		if got := takes(parseTableAddress(c.bound), netip.MustParseAddrPort(c.destination)); got != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestThisMachineHasItsInterfacesAddresses(t *testing.T) {
	interfaces, err := net.InterfaceAddrs()
	must(t, err)
	var want []netip.Addr
	for _, address := range interfaces {
		want = append(want, netip.MustParsePrefix(address.String()).Addr())
	}
	if got := interfaceAddresses(); !slices.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}
