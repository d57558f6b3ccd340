package azure

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"

	"fcache/filecache/remote/internal/web"
)

// apiVersion is new enough for tokens, and old enough for emulators.
const apiVersion = "2021-12-02"

// authorize is the web.Client's Authorize.
func (c *Container) authorize(r *http.Request, _ []byte) error {
	r.Header.Set("X-Ms-Version", apiVersion)
	r.Header.Set("X-Ms-Date", time.Now().UTC().Format(http.TimeFormat))
	switch {
	case len(c.account.key) > 0:
		mac := hmac.New(sha256.New, c.account.key)
		_, _ = mac.Write([]byte(textToSign(r, c.account.name)))
		r.Header.Set("Authorization", "SharedKey "+c.account.name+":"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	case len(c.account.signature) > 0:
		query := r.URL.Query()
		maps.Copy(query, c.account.signature)
		r.URL.RawQuery = web.EncodeQuery(query)
	default:
		token, err := c.tokens.current(c.Timeout)
		if err != nil {
			return err
		}
		r.Header.Set("Authorization", "Bearer "+token)
	}
	return nil
}

// textToSign is what the scheme Shared Key signs. Microsoft's library has it only inside its own, far larger, client.
func textToSign(r *http.Request, accountName string) string {
	length := ""
	if r.ContentLength > 0 {
		length = strconv.FormatInt(r.ContentLength, 10)
	}
	lines := []string{r.Method, r.Header.Get("Content-Encoding"), r.Header.Get("Content-Language"), length}
	for _, name := range []string{"Content-Md5", "Content-Type", "Date", "If-Modified-Since", "If-Match", "If-None-Match", "If-Unmodified-Since", "Range"} {
		lines = append(lines, r.Header.Get(name))
	}
	for _, name := range slices.Sorted(maps.Keys(r.Header)) {
		if strings.HasPrefix(name, "X-Ms-") {
			lines = append(lines, strings.ToLower(name)+":"+strings.Join(r.Header[name], ","))
		}
	}
	lines = append(lines, "/"+accountName+r.URL.EscapedPath())
	query := r.URL.Query()
	for _, name := range slices.Sorted(maps.Keys(query)) {
		lines = append(lines, name+":"+query.Get(name))
	}
	return strings.Join(lines, "\n")
}

// A tokenKeeper gets tokens from Microsoft's library, which would start the program az anew for each.
type tokenKeeper struct {
	mu         sync.Mutex
	credential azcore.TokenCredential // nil until the first token is wanted
	token      azcore.AccessToken
}

// current is given the server's timeout.
func (k *tokenKeeper) current(timeout time.Duration) (string, error) {
	const (
		renewedBefore = time.Minute
		timeForAz     = 10 * time.Second
	)
	// The library's errors are not passed on, since they are many lines long and may quote a server's answer.
	errNone := errors.New("no credentials: set AZURE_STORAGE_CONNECTION_STRING, or run az login, or give the machine an identity")
	k.mu.Lock()
	defer k.mu.Unlock()
	if time.Until(k.token.ExpiresOn) > renewedBefore {
		return k.token.Token, nil
	}
	if k.credential == nil {
		credential, err := azidentity.NewDefaultAzureCredential(nil)
		if err != nil {
			return "", errNone
		}
		k.credential = credential
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*timeout+timeForAz)
	defer cancel()
	token, err := k.credential.GetToken(ctx, policy.TokenRequestOptions{Scopes: []string{"https://storage.azure.com/.default"}})
	if err != nil {
		return "", errNone
	}
	k.token = token
	return token.Token, nil
}
