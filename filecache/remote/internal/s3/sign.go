package s3

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
)

func newSigner() *v4.Signer {
	// AWS's other services escape a path a second time for its signature. S3 does not.
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

// sign is the web.Client's Authorize. The signature covers the body, unless the body is a stream.
func (b *Bucket) sign(r *http.Request, body []byte) error {
	if b.IsAnonymous() {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), b.credentialsTimeout)
	defer cancel()
	credentials, err := b.retrieveCredentials(ctx)
	if err != nil {
		return err
	}
	bodyHash := "UNSIGNED-PAYLOAD"
	if body != nil {
		sum := sha256.Sum256(body)
		bodyHash = hex.EncodeToString(sum[:])
	}
	r.Header.Set("X-Amz-Content-Sha256", bodyHash)
	return b.signer.SignHTTP(ctx, credentials, r, bodyHash, "s3", b.region, time.Now())
}

func (b *Bucket) retrieveCredentials(ctx context.Context) (aws.Credentials, error) {
	credentials, err := b.credentials.Retrieve(ctx)
	if err == nil {
		return credentials, nil
	}
	// The SDK's error would quote the output of the credential_process, which may hold a secret.
	if _, fromProcess := errors.AsType[*processcreds.ProviderError](err); fromProcess {
		return aws.Credentials{}, errors.New("no credentials: the profile's credential_process failed; run it by hand to see why")
	}
	const advice = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or add anonymous=true to read a public bucket"
	cause := strings.TrimPrefix(err.Error(), "failed to refresh cached credentials, ")
	return aws.Credentials{}, fmt.Errorf("no credentials: %s; %s", cause, advice)
}
