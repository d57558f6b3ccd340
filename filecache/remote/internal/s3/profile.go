package s3

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
)

// credentialProcessTimeout leaves a person the time to answer a prompt.
const credentialProcessTimeout = 3 * time.Minute

// awsSettings is what AWS's variables and config files say.
type awsSettings struct {
	aws.Config
	variables config.EnvConfig
	profile   config.SharedConfig
	// isProfileFirst is set if the URL names the profile. The variables are then for another account, that of the job itself.
	isProfileFirst bool
}

// loadAWSSettings is given the URL's region, which may be empty. The SDK needs the region
// from the start, because it gets a role's credentials from that region's token service.
func loadAWSSettings(opts urlOptions) (awsSettings, error) {
	region := opts.region
	if opts.profile != "" {
		own, err := loadProfile(opts.profile)
		if err != nil {
			return awsSettings{}, err
		}
		region = cmp.Or(region, own.Region)
	}
	loadOptions := []func(*config.LoadOptions) error{
		config.WithRegion(region),
		config.WithSharedConfigProfile(opts.profile),
		config.WithDefaultRegion("us-east-1"),
		config.WithRetryMaxAttempts(2),
		config.WithProcessCredentialOptions(func(o *processcreds.Options) { o.Timeout = credentialProcessTimeout }),
	}
	if opts.anonymous {
		loadOptions = append(loadOptions, config.WithCredentialsProvider(aws.AnonymousCredentials{}))
	}
	loaded, err := config.LoadDefaultConfig(context.Background(), loadOptions...)
	if err != nil {
		return awsSettings{}, fmt.Errorf("AWS's config: %w; check AWS_PROFILE, and the profile in ~/.aws/config", err)
	}
	settings := awsSettings{Config: loaded, isProfileFirst: opts.profile != ""}
	for _, source := range loaded.ConfigSources {
		switch source := source.(type) {
		case config.EnvConfig:
			settings.variables = source
		case config.SharedConfig:
			settings.profile = source
		}
	}
	return settings, nil
}

// loadProfile reads a profile from the files that AWS's variables name, or else from the usual ones.
func loadProfile(name string) (config.SharedConfig, error) {
	profile, err := config.LoadSharedConfigProfile(context.Background(), name, func(o *config.LoadSharedConfigOptions) {
		o.ConfigFiles = []string{cmp.Or(os.Getenv("AWS_CONFIG_FILE"), config.DefaultSharedConfigFilename())}
		o.CredentialsFiles = []string{cmp.Or(os.Getenv("AWS_SHARED_CREDENTIALS_FILE"), config.DefaultSharedCredentialsFilename())}
	})
	if err != nil {
		return profile, fmt.Errorf("AWS's config: %w; check the URL's option profile, and ~/.aws/config", err)
	}
	return profile, nil
}

// endpoint returns the endpoint that is configured for S3, or "" for Amazon. It goes by the
// order of the SDK's own clients. Where the SDK would pass over a misspelt name in silence,
// endpoint returns an error, since a private store's traffic would then go to Amazon.
func (s *awsSettings) endpoint() (string, error) {
	ignoresConfigured := cmp.Or(s.variables.IgnoreConfiguredEndpoints, s.profile.IgnoreConfiguredEndpoints)
	if aws.ToBool(ignoresConfigured) {
		return "", nil
	}
	if endpoint := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), s.variables.BaseEndpoint); endpoint != "" && !s.isProfileFirst {
		return endpoint, nil
	}
	wantedProfile := s.variables.SharedConfigProfile
	if wantedProfile != "" && s.profile.Profile == "" {
		return "", fmt.Errorf("AWS's config has no profile %q; check AWS_DEFAULT_PROFILE", wantedProfile)
	}
	section := s.profile.ServicesSectionName
	services := s.profile.Services.ServiceValues
	if section != "" && len(services) == 0 {
		return "", fmt.Errorf("AWS's config: the profile says services = %s, and no section [services %[1]s] has any service; add it, or give the URL an endpoint", section)
	}
	return cmp.Or(services["s3"]["endpoint_url"], s.profile.BaseEndpoint), nil
}

func (s *awsSettings) caBundle() string {
	return cmp.Or(s.variables.CustomCABundle, s.profile.CustomCABundle)
}

// credentialsTimeout returns how long to wait for credentials, given the server's timeout.
func (s *awsSettings) credentialsTimeout(timeout time.Duration) time.Duration {
	// Getting a role's credentials may take several requests.
	forRequests := 5 * timeout
	for profile := &s.profile; profile != nil; profile = profile.Source {
		if profile.CredentialProcess != "" {
			return forRequests + credentialProcessTimeout
		}
	}
	return forRequests
}
