package redis

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
)

// dial connects to one node.
//
// Over TLS it accepts a certificate for the node's own address, or for any host of the URL.
// Nodes announce each other by IP address, whereas their certificates usually have names.
func (s *settings) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: s.DialTimeout}
	if s.tls == nil {
		return dialer.DialContext(ctx, network, addr)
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
	tlsDialer := &tls.Dialer{NetDialer: dialer, Config: config}
	return tlsDialer.DialContext(ctx, network, addr)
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
