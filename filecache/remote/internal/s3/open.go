package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"

	"fcache/filecache/remote/internal/address"
	"fcache/filecache/remote/internal/web"
)

const form address.Form = "s3://BUCKET[/PREFIX][?endpoint=URL&region=R], and give credentials as to AWS's own tools"

// Open parses the URL, and reads AWS's variables and config files. It does not yet ask for credentials.
func Open(rawURL string, timeout time.Duration) (*Bucket, error) {
	u, err := form.Parse(rawURL)
	if err != nil {
		return nil, err
	}
	bucketName := u.Hosts
	if u.User != "" || u.HasColon {
		return nil, form.Refuse("it holds credentials")
	}
	if strings.ContainsAny(bucketName, ":, %") {
		return nil, form.Refuse("a bucket's name has no colon, comma, space or %")
	}
	endpoint := u.Take("endpoint")
	region := u.Take("region")
	tlsConfig, err := u.TakeTLS(os.Getenv("AWS_CA_BUNDLE"))
	if err != nil {
		return nil, err
	}
	if u.HasUnknown() {
		return nil, errors.New("the remote's URL has an unknown option; there are endpoint, region, ca, cert and key")
	}

	awsConfig, err := loadAWSConfig(region)
	if err != nil {
		return nil, fmt.Errorf("AWS's config: %w", err)
	}
	endpoint = cmp.Or(endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), aws.ToString(awsConfig.BaseEndpoint))
	base, err := bucketURL(bucketName, awsConfig.Region, endpoint)
	if err != nil {
		return nil, err
	}
	b := &Bucket{
		Client:      web.NewClient("s3://"+bucketName, timeout, tlsConfig),
		url:         base,
		prefix:      strings.TrimPrefix(u.Path+"/", "/"),
		region:      awsConfig.Region,
		credentials: awsConfig.Credentials,
		signer:      newSigner(),
	}
	b.Authorize = b.sign
	return b, nil
}

// loadAWSConfig is given the URL's region, which may be empty. The SDK needs the region
// from the start, because it gets a role's credentials from that region's token service.
func loadAWSConfig(region string) (aws.Config, error) {
	return config.LoadDefaultConfig(context.Background(),
		config.WithRegion(region),
		config.WithDefaultRegion("us-east-1"),
		config.WithRetryMaxAttempts(2),
	)
}

// bucketURL returns a bucket's URL at the given endpoint, or at Amazon if endpoint is empty.
func bucketURL(bucket, region, endpoint string) (string, error) {
	if endpoint == "" {
		return amazonBucketURL(bucket, region)
	}
	u, err := url.Parse(endpoint)
	if err != nil || !isValidEndpoint(u) {
		return "", errors.New("the remote's endpoint is not valid; write https://HOST[:PORT]")
	}
	return strings.TrimSuffix(u.String(), "/") + "/" + bucket + "/", nil
}

func isValidEndpoint(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	return isHTTP && u.Host != "" && u.User == nil && u.RawQuery == ""
}

func amazonBucketURL(bucket, region string) (string, error) {
	if strings.Trim(region, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return "", errors.New("the remote's region is not valid; write one like eu-west-1")
	}
	host := "s3." + region + ".amazonaws.com"
	if strings.HasPrefix(region, "cn-") {
		host += ".cn"
	}
	// Amazon's certificates do not cover a host name with these characters in the bucket's place.
	fitsInHostName := !strings.ContainsAny(bucket, "._ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	if fitsInHostName {
		return "https://" + bucket + "." + host + "/", nil
	}
	return "https://" + host + "/" + bucket + "/", nil
}
