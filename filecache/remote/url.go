package remote

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// No error here quotes the URL, or any part that a misplaced password could be.
var errURL = errors.New("the remote's URL is not valid; write redis://[USER:PASSWORD@]HOST[:PORT][/DB], " +
	"with any of / ? # % in the password percent-encoded")

// parseURL reads the forms that Open documents.
func parseURL(raw string) (*redis.UniversalOptions, error) {
	scheme, rest, _ := strings.Cut(raw, "://")
	transport, topology, _ := strings.Cut(strings.ToLower(scheme), "+")
	if transport != "redis" && transport != "rediss" || topology != "" && topology != "cluster" && topology != "sentinel" {
		return nil, errors.New("the remote's URL must start redis:// or rediss://, with +cluster or +sentinel before the colon if need be")
	}
	// net/url takes one host only, so the list is cut out first.
	end := strings.IndexAny(rest+"/", "/?#")
	start := strings.LastIndex(rest[:end], "@") + 1
	u, err := url.Parse("redis://" + rest[:start] + "host" + rest[end:])
	if err != nil || u.Fragment != "" || strings.Contains(u.Path, "@") {
		return nil, errURL
	}
	opts := defaults()
	opts.IsClusterMode = topology == "cluster"
	opts.Username = u.User.Username()
	opts.Password, _ = u.User.Password()
	path, port := strings.Trim(u.Path, "/"), "6379"
	if topology == "sentinel" {
		port = "26379"
		if opts.MasterName, path, _ = strings.Cut(path, "/"); opts.MasterName == "" {
			return nil, errors.New("a Sentinel URL names its master: redis+sentinel://HOST:PORT,HOST:PORT/MASTER")
		}
	}
	if opts.DB, err = strconv.Atoi("0" + path); err != nil {
		return nil, errURL
	}
	if opts.Addrs, err = parseHosts(rest[start:end], port); err != nil {
		return nil, err
	}
	if topology == "" && len(opts.Addrs) > 1 {
		return nil, errors.New("the remote's URL has several hosts; start it redis+cluster:// or redis+sentinel://")
	}
	if opts.IsClusterMode && opts.DB != 0 {
		return nil, errors.New("a Redis Cluster has only database 0")
	}
	return opts, applyQuery(opts, u.RawQuery, transport == "rediss")
}

func defaults() *redis.UniversalOptions {
	return &redis.UniversalOptions{
		Protocol:              2,
		DisableIdentity:       true,
		ContextTimeoutEnabled: true,
		DialTimeout:           timeout, ReadTimeout: timeout, WriteTimeout: timeout,
		DialerRetries:            1,
		MaxRetries:               1, // for a connection that the server closed while a command ran
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
}

func parseHosts(list, defaultPort string) (addrs []string, err error) {
	for addr := range strings.SplitSeq(list, ",") {
		host, port, err := net.SplitHostPort(addr)
		if err != nil {
			host, port, err = net.SplitHostPort(addr + ":" + defaultPort)
		}
		if _, badPort := strconv.ParseUint(port, 10, 16); err != nil || badPort != nil || host == "" {
			return nil, errURL
		}
		addrs = append(addrs, net.JoinHostPort(host, port))
	}
	return addrs, nil
}

func applyQuery(opts *redis.UniversalOptions, rawQuery string, secure bool) error {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return errURL
	}
	take := func(name string) string { defer query.Del(name); return query.Get(name) }
	opts.SentinelUsername, opts.SentinelPassword = take("sentinel_username"), take("sentinel_password")
	if secure {
		if opts.TLSConfig, err = tlsConfig(take("ca"), take("cert"), take("key")); err != nil {
			return fmt.Errorf("the remote's TLS files: %w", err)
		}
	}
	if len(query) > 0 {
		return errors.New("the remote's URL has an unknown option; there are sentinel_username and sentinel_password, and with rediss also ca, cert and key")
	}
	return nil
}

func tlsConfig(caFile, certFile, keyFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		pem, err := os.ReadFile(caFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
		}
	}
	if certFile != "" || keyFile != "" {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
