package redis

import (
	"crypto/tls"
	"errors"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"fcache/filecache/remote/internal/address"
)

// The errors in this file never quote the URL, or any piece of it that could be a misplaced password.

const form address.Form = "redis://[USER:PASSWORD@]HOST[:PORT][/DB], with any of / ? # % in the password percent-encoded"

// topology is what follows the "+" in a URL's scheme.
type topology string

const (
	singleTopology   topology = ""
	clusterTopology  topology = "cluster"
	sentinelTopology topology = "sentinel"
)

// settings is all that a URL says.
type settings struct {
	redis.UniversalOptions
	tls  *tls.Config // nil without TLS
	open openConns
}

func defaultSettings(timeout time.Duration) *settings {
	return &settings{UniversalOptions: redis.UniversalOptions{
		Protocol:                 2,
		DisableIdentity:          true,
		ContextTimeoutEnabled:    true,
		DialTimeout:              timeout,
		ReadTimeout:              timeout,
		WriteTimeout:             timeout,
		DialerRetries:            1,
		MaxRetries:               3, // for connections that the server has closed
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}}
}

// parseURL takes the URLs that remote.Open documents.
func parseURL(rawURL string, timeout time.Duration) (*settings, error) {
	kind, useTLS, err := parseScheme(rawURL)
	if err != nil {
		return nil, err
	}
	u, err := form.Parse(rawURL)
	if err != nil {
		return nil, err
	}
	s := defaultSettings(timeout)
	if err := s.setServers(u, kind); err != nil {
		return nil, err
	}
	if u.HasColon {
		s.Username = u.User
		s.Password = u.Password
	} else {
		s.Password = u.User // redis-cli too takes a lone word before the @ for the password
	}
	s.SentinelUsername = u.Take("sentinel_username")
	s.SentinelPassword = u.Take("sentinel_password")
	if useTLS {
		if s.tls, err = u.TakeTLS(""); err != nil {
			return nil, err
		}
	}
	if u.HasUnknown() {
		return nil, errors.New("the remote's URL has an unknown option; there are sentinel_username and sentinel_password, and with rediss also ca, cert and key")
	}
	return s, nil
}

func parseScheme(rawURL string) (kind topology, useTLS bool, err error) {
	scheme, _, _ := strings.Cut(rawURL, "://")
	protocol, suffix, _ := strings.Cut(strings.ToLower(scheme), "+")
	kind = topology(suffix)
	knownProtocol := protocol == "redis" || protocol == "rediss"
	knownTopology := kind == singleTopology || kind == clusterTopology || kind == sentinelTopology
	if !knownProtocol || !knownTopology {
		return "", false, errors.New("the remote's URL must start redis:// or rediss://, with +cluster or +sentinel before the colon if need be")
	}
	return kind, protocol == "rediss", nil
}

// setServers sets which servers and which database to use, from a URL's hosts and path.
func (s *settings) setServers(u address.URL, kind topology) (err error) {
	s.IsClusterMode = kind == clusterTopology
	database := u.Path
	defaultPort := "6379"
	if kind == sentinelTopology {
		defaultPort = "26379"
		s.MasterName, database, _ = strings.Cut(u.Path, "/")
		if s.MasterName == "" {
			return errors.New("a Sentinel URL names its master: redis+sentinel://HOST:PORT,HOST:PORT/MASTER")
		}
	}
	// The leading 0 makes an absent number 0, and a number with a sign invalid.
	if s.DB, err = strconv.Atoi("0" + database); err != nil {
		return form.Refuse("its database is not a number")
	}
	if s.Addrs, err = parseHosts(u.Hosts, defaultPort); err != nil {
		return err
	}
	if kind == singleTopology && len(s.Addrs) > 1 {
		return errors.New("the remote's URL has several hosts; start it redis+cluster:// or redis+sentinel://")
	}
	if kind == clusterTopology && s.DB != 0 {
		return errors.New("a Redis Cluster has only database 0")
	}
	return nil
}

func parseHosts(list, defaultPort string) (addrs []string, err error) {
	for addr := range strings.SplitSeq(list, ",") {
		host, port, err := net.SplitHostPort(addr)
		if err != nil {
			host, port, err = net.SplitHostPort(addr + ":" + defaultPort)
		}
		if err != nil || host == "" {
			return nil, form.Refuse("a host is empty or malformed")
		}
		if _, err := strconv.ParseUint(port, 10, 16); err != nil {
			return nil, form.Refuse("a port is not a number up to 65535")
		}
		addrs = append(addrs, net.JoinHostPort(host, port))
	}
	return addrs, nil
}
