package web

import (
	"crypto/rand"
	"net/http"
	"strconv"
	"strings"
)

// A proxy's cache could answer a GET with an object that has since been replaced, or with
// the 404 of one that has since been written. nginx and most CDNs ignore a request's
// Cache-Control, so each try of a Fresh request also gets a URL that no cache has seen.

// nonceParameter is one that AWS's SDKs send with every GET of an object, so most servers that
// speak S3's API let it pass. Amazon S3 ignores any parameter that begins with "x-".
const nonceParameter = "x-id"

// StaleAdvice says how to mend a proxy whose cache does not tell such URLs apart.
const StaleAdvice = "turn the proxy's cache off for this path, or put the query string in its cache key"

func bypassCaches(request *http.Request, hasNonce bool) {
	request.Header.Set("Cache-Control", "no-cache, no-store")
	if hasNonce {
		request.URL.RawQuery = nonceParameter + "=" + rand.Text()
	}
}

// admitsToCache reports whether a proxy says that it took this answer from its cache.
func admitsToCache(answer *http.Response) bool {
	// The server itself chose the target of a redirect, which may be a copy that never changes.
	wasRedirected := answer.Request.Response != nil
	if wasRedirected {
		return false
	}
	// A proxy that rounds its clock can give an Age of 1 to an answer that it has just fetched.
	if age, _ := strconv.Atoi(answer.Header.Get("Age")); age > 1 {
		return true
	}
	for _, name := range []string{"Cache-Status", "X-Cache", "X-Cache-Status", "Cf-Cache-Status"} {
		status := strings.ToLower(strings.Join(answer.Header.Values(name), ","))
		wasRevalidated := strings.Contains(status, "refresh") // as in CloudFront's RefreshHit
		if strings.Contains(status, "hit") && !wasRevalidated {
			return true
		}
	}
	return false
}
