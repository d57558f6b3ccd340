// Package address parses what the URLs of all remotes have in common.
//
// Its errors never quote the URL, or any piece of it that could be a misplaced password.
package address

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
)

// Form is how one driver's URLs are written. Errors show it to the user.
type Form string

// Refuse returns the error for a URL that has the given fault.
func (f Form) Refuse(fault string) error {
	return fmt.Errorf("the remote's URL is not valid: %s; write %s", fault, f)
}

// URL is a parsed URL. Unlike a url.URL, it may have a list of hosts, and its
// password may be written as it was pasted. Its options are the fields of its query.
type URL struct {
	Scheme         string // in lower case
	User, Password string
	HasColon       bool // whether a colon follows the user, even if the password is empty
	Hosts          string
	Path           string // unescaped, with no slash at either end
	options        url.Values
}

// Parse parses a URL. In a password, only / ? # and % need to be percent-encoded.
func (f Form) Parse(raw string) (URL, error) {
	scheme, afterScheme, _ := strings.Cut(raw, "://")
	authority, afterAuthority := cutAuthority(afterScheme)
	userInfo, hosts := cutUserInfo(authority)
	user, password, hasColon := strings.Cut(userInfo, ":")
	path, query, _ := strings.Cut(afterAuthority, "?")

	user, userErr := url.PathUnescape(user)
	password, passwordErr := url.PathUnescape(password)
	unescapedPath, pathErr := url.PathUnescape(strings.Trim(path, "/"))
	options, queryErr := url.ParseQuery(query)
	switch {
	case hosts == "":
		return URL{}, f.Refuse("it has no host")
	case strings.Contains(afterScheme, "#"):
		return URL{}, f.Refuse("it holds a #")
	case strings.Contains(path, "@"):
		return URL{}, f.Refuse("it has a / before an @")
	case errors.Join(userErr, passwordErr, pathErr, queryErr) != nil:
		return URL{}, f.Refuse("it has a % without two hex digits, or a ; among its options")
	}
	return URL{
		Scheme:   strings.ToLower(scheme),
		User:     user,
		Password: password,
		HasColon: hasColon,
		Hosts:    hosts,
		Path:     unescapedPath,
		options:  options,
	}, nil
}

// cutAuthority splits USER:PASSWORD@HOSTS from the path and options that follow it.
func cutAuthority(text string) (authority, rest string) {
	end := strings.IndexAny(text, "/?#")
	if end < 0 {
		return text, ""
	}
	return text[:end], text[end:]
}

// cutUserInfo cuts at the last @, since the password may hold one too.
func cutUserInfo(authority string) (userInfo, hosts string) {
	at := strings.LastIndex(authority, "@")
	if at < 0 {
		return "", authority
	}
	return authority[:at], authority[at+1:]
}

// ParseBucket is Parse for a URL whose host is a bucket's name. It also returns what
// starts the names of the objects there: the path and a slash, or nothing.
func (f Form) ParseBucket(raw string) (u URL, prefix string, err error) {
	u, err = f.Parse(raw)
	switch {
	case err != nil:
		return URL{}, "", err
	case u.User != "" || u.HasColon:
		return URL{}, "", f.Refuse("it holds credentials")
	case strings.ContainsAny(u.Hosts, ":, %"):
		return URL{}, "", f.Refuse("a bucket's name has no colon, comma, space or %")
	}
	return u, strings.TrimPrefix(u.Path+"/", "/"), nil
}

// ParseEndpoint returns the URL of a server other than the vendor's own.
func ParseEndpoint(endpoint string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSuffix(endpoint, "/"))
	isValid := err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" && u.User == nil && u.RawQuery == ""
	if !isValid {
		return nil, errors.New("the remote's endpoint is not valid; write https://HOST[:PORT]")
	}
	return u, nil
}

// Take removes an option from the URL, and returns its value or "".
func (u *URL) Take(name string) string {
	value := u.options.Get(name)
	u.options.Del(name)
	return value
}

// HasUnknown reports whether the URL has an option that nobody has taken.
func (u *URL) HasUnknown() bool { return len(u.options) > 0 }

// TakeTLSLast is TakeTLS for a URL whose other options have all been taken, and so refuses any that is left.
// otherOptions names those others, for that error.
func (u *URL) TakeTLSLast(defaultCA, otherOptions string) (*tls.Config, error) {
	config, err := u.TakeTLS(defaultCA)
	if err == nil && u.HasUnknown() {
		return nil, errors.New("the remote's URL has an unknown option; there are " + otherOptions + ", ca, cert and key")
	}
	return config, err
}

// TakeTLS takes the options ca, cert and key, and reads the files that they name.
// Without the option ca it reads defaultCAFile, unless that is empty.
func (u *URL) TakeTLS(defaultCAFile string) (*tls.Config, error) {
	caFile := cmp.Or(u.Take("ca"), defaultCAFile)
	certFile := u.Take("cert")
	keyFile := u.Take("key")

	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		pool, err := readCertPool(caFile)
		if err != nil {
			return nil, fmt.Errorf("the remote's TLS files: %w", err)
		}
		config.RootCAs = pool
	}
	if certFile != "" || keyFile != "" {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("the remote's TLS files: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func readCertPool(file string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return pool, nil
}
