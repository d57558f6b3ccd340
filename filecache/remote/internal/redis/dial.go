package redis

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"slices"
	"sync"
	"time"

	"fcache/filecache/remote/internal/link"
)

// dial connects to one node.
//
// Over TLS it accepts a certificate for the node's own address, or for any host of the URL.
// Nodes announce each other by IP address, whereas their certificates usually have names.
func (s *settings) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, s.DialTimeout)
	defer cancel()
	conn, err := link.Dial(ctx, network, addr, s.DialTimeout)
	if err != nil {
		return nil, err
	}
	plain := s.open.add(conn)
	if s.tls == nil {
		return plain, nil
	}
	hosts := []string{hostOf(addr)}
	for _, urlAddr := range s.Addrs {
		hosts = append(hosts, hostOf(urlAddr))
	}
	config := s.tls.Clone()
	config.ServerName = serverName(hosts)
	config.InsecureSkipVerify = true // VerifyConnection takes the place of the usual check
	config.VerifyConnection = func(state tls.ConnectionState) error {
		return verifyForAnyHost(state.PeerCertificates, config.RootCAs, hosts)
	}
	secured := tls.Client(plain, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = plain.Close()
		return nil, err
	}
	return secured, nil
}

func hostOf(addr string) string {
	host, _, _ := net.SplitHostPort(addr)
	return host
}

// serverName picks the host to name in the TLS handshake. It prefers
// one that is not an IP address, since the handshake cannot carry an address.
func serverName(hosts []string) string {
	for _, host := range hosts {
		if net.ParseIP(host) == nil {
			return host
		}
	}
	return hosts[0]
}

// verifyForAnyHost checks a server's chain of certificates. hosts must not be empty.
func verifyForAnyHost(chain []*x509.Certificate, roots *x509.CertPool, hosts []string) (err error) {
	leaf := chain[0]
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	for _, host := range hosts {
		_, err = leaf.Verify(x509.VerifyOptions{DNSName: host, Roots: roots, Intermediates: intermediates})
		if err == nil {
			return nil
		}
	}
	return err
}

// openConns are the connections of one client. The client library does not say which of them a request is on.
type openConns struct {
	mu    sync.Mutex
	conns []*link.Conn
}

// listedConn leaves its openConns when it is closed.
type listedConn struct {
	*link.Conn
	list *openConns
}

func (o *openConns) add(conn *link.Conn) net.Conn {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.conns = append(o.conns, conn)
	return listedConn{Conn: conn, list: o}
}

func (c listedConn) Close() error {
	c.list.mu.Lock()
	defer c.list.mu.Unlock()
	c.list.conns = slices.DeleteFunc(c.list.conns, func(conn *link.Conn) bool { return conn == c.Conn })
	return c.Conn.Close()
}

// patience is the longest Patience of any connection.
func (o *openConns) patience() (longest time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, conn := range o.conns {
		longest = max(longest, conn.Patience())
	}
	return longest
}
