package s3

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"fcache/filecache/remote/internal/address"
	"fcache/filecache/remote/internal/web"
)

const form address.Form = "s3://BUCKET[/PREFIX][?endpoint=URL&region=R], and give credentials as to AWS's own tools"

// addressing says where a request's URL has the bucket's name.
type addressing string

const (
	// automatic is virtual at Amazon if the name allows it, and otherwise pathStyle.
	automatic addressing = ""
	virtual   addressing = "virtual" // https://BUCKET.HOST/
	pathStyle addressing = "path"    // https://HOST/BUCKET/
)

// urlOptions are the options of a URL, less those of TLS.
type urlOptions struct {
	endpoint, region, profile string
	addressing                addressing
	anonymous                 bool
}

func takeOptions(u *address.URL) (urlOptions, error) {
	anonymous := u.Take("anonymous")
	opts := urlOptions{
		endpoint:   u.Take("endpoint"),
		region:     u.Take("region"),
		profile:    u.Take("profile"),
		addressing: addressing(u.Take("addressing")),
		anonymous:  anonymous == "true",
	}
	if !slices.Contains([]string{"", "true", "false"}, anonymous) {
		return opts, errors.New("the remote's option anonymous must be true or false")
	}
	if !slices.Contains([]addressing{automatic, virtual, pathStyle}, opts.addressing) {
		return opts, errors.New("the remote's option addressing must be virtual or path")
	}
	return opts, nil
}

// Open parses the URL, and reads AWS's variables and config files. It does not yet ask for credentials.
func Open(rawURL string, timeout time.Duration) (*Bucket, error) {
	u, prefix, err := form.ParseBucket(rawURL)
	if err != nil {
		return nil, err
	}
	bucketName := u.Hosts
	opts, err := takeOptions(&u)
	if err != nil {
		return nil, err
	}
	settings, err := loadAWSSettings(opts)
	if err != nil {
		return nil, err
	}
	tlsConfig, err := u.TakeTLSLast(settings.caBundle(), "endpoint, region, profile, addressing, anonymous")
	if err != nil {
		return nil, err
	}
	endpoint := opts.endpoint
	if endpoint == "" {
		endpoint, err = settings.endpoint()
		if err != nil {
			return nil, err
		}
	}
	base, err := bucketURL(bucketName, settings.Region, endpoint, opts.addressing)
	if err != nil {
		return nil, err
	}
	b := &Bucket{
		Client: web.NewClient("s3://"+bucketName, timeout, tlsConfig),
		url:    base,
		prefix: prefix,
		region: settings.Region,
	}
	if !opts.anonymous {
		b.credentials = settings.Credentials
		b.credentialsTimeout = settings.credentialsTimeout(timeout)
		b.signer = newSigner()
	}
	b.Authorize = b.sign
	return b, nil
}

// bucketURL returns a bucket's URL at the given endpoint, or at Amazon if endpoint is empty.
func bucketURL(bucket, region, endpoint string, style addressing) (string, error) {
	if endpoint == "" {
		return amazonBucketURL(bucket, region, style)
	}
	u, err := address.ParseEndpoint(endpoint)
	if err != nil {
		return "", err
	}
	if style != virtual {
		return u.String() + "/" + bucket + "/", nil
	}
	if _, err := netip.ParseAddr(u.Hostname()); err == nil {
		return "", errors.New("addressing=virtual needs an endpoint with a host name, not an IP address; use addressing=path")
	}
	u.Host = bucket + "." + u.Host
	return u.String() + "/", nil
}

func amazonBucketURL(bucket, region string, style addressing) (string, error) {
	if strings.Trim(region, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return "", errors.New("the remote's region is not valid; write one like eu-west-1")
	}
	host := "s3." + region + "." + domainOf(region)
	// Amazon's certificates do not cover a host name with these characters in the bucket's place.
	fitsInHostName := !strings.ContainsAny(bucket, "._ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	if style == virtual || (style == automatic && fitsInHostName) {
		return "https://" + bucket + "." + host + "/", nil
	}
	return "https://" + host + "/" + bucket + "/", nil
}

// domainOf returns the domain of a region's partition. Each of Amazon's separate clouds has its own.
func domainOf(region string) string {
	for _, partition := range []struct{ regionPrefix, domain string }{
		{"cn-", "amazonaws.com.cn"},
		{"eusc-", "amazonaws.eu"},
		{"us-iso-", "c2s.ic.gov"},
		{"us-isob-", "sc2s.sgov.gov"},
		{"us-isof-", "csp.hci.ic.gov"},
		{"eu-isoe-", "cloud.adc-e.uk"},
	} {
		if strings.HasPrefix(region, partition.regionPrefix) {
			return partition.domain
		}
	}
	return "amazonaws.com"
}
