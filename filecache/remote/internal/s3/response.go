package s3

import (
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"fcache/filecache/remote/internal/web"
)

// Some of S3's error codes.
const (
	noSuchKey    = "NoSuchKey"
	invalidRange = "InvalidRange" // the answer to a Get with a limit, if the object is empty
	accessDenied = "AccessDenied"
	tooLarge     = "EntityTooLarge"
)

// setupAdvice has the error codes after which no request can succeed, and what to do about each.
var setupAdvice = map[string]string{
	"NoSuchBucket":          "check the bucket's name, and the endpoint",
	"InvalidAccessKeyId":    "check AWS_ACCESS_KEY_ID or the profile, and the endpoint",
	"SignatureDoesNotMatch": "check the secret key, and that no proxy changes the Host header",
	"ExpiredToken":          "get new credentials",
	"InvalidToken":          "get new credentials",
	"RequestTimeTooSkewed":  "set this machine's clock",
	"AllAccessDisabled":     "ask the bucket's owner",
}

// errDenied matches a refusal by the bucket's policy, or by the caller's.
var errDenied = errors.New(accessDenied)

// errPassing matches an error in a 200 that another try may not meet.
var errPassing = errors.New("a passing failure")

// errorBody is the XML in which S3 reports an error. Its message is left out, since it may quote a secret.
type errorBody struct {
	XMLName xml.Name
	Code    string
}

// readErrorCode reads the body of a failed request, and returns S3's error code or "".
func readErrorCode(r web.Response) string {
	const maxErrorSize = 64 << 10
	var body errorBody
	_ = xml.NewDecoder(io.LimitReader(r.Body, maxErrorSize)).Decode(&body)
	return body.Code
}

// statusError returns the error for a failed request, with advice if there is any.
func (b *Bucket) statusError(r web.Response, code string) error {
	answer := r.Request.Method + ": " + strings.TrimSpace(r.Status()+" "+code)
	bucketRegion := r.Header.Get("X-Amz-Bucket-Region")
	isInAnotherRegion := bucketRegion != "" && bucketRegion != b.region
	switch {
	case code == accessDenied:
		return web.Marked(r.Classify(b.Errorf("%s; %s", answer, adviceOnDenial(r.Request))), errDenied)
	case isInAnotherRegion:
		return b.Errorf("%s; add ?region=%s", answer, bucketRegion)
	case setupAdvice[code] != "":
		return b.Errorf("%s; %s", answer, setupAdvice[code])
	case code == "" && r.StatusCode == http.StatusNotFound:
		return b.Errorf("%s; is the endpoint right?", answer)
	case code == tooLarge || r.StatusCode == http.StatusRequestEntityTooLarge:
		return b.TooLarge(r)
	}
	return r.Classify(b.Errorf("%s", answer))
}

// adviceOnDenial names the permissions that a request needs.
func adviceOnDenial(request *http.Request) string {
	switch {
	case request.URL.Query().Has("list-type"):
		return "allow s3:ListBucket"
	case request.Method == http.MethodGet:
		return "allow s3:GetObject, and s3:ListBucket to be told of an absent key"
	case request.Method == http.MethodDelete:
		return "allow s3:DeleteObject"
	}
	return "allow s3:PutObject, for overwrites too"
}

// doForXML makes a request, and decodes its answer as a T. It also returns the time by the server's clock.
func doForXML[T any](b *Bucket, req web.Request) (answer T, serverTime time.Time, err error) {
	r, err := b.Do(req)
	if err != nil {
		return answer, time.Time{}, err
	}
	defer r.Close()
	if r.StatusCode != http.StatusOK {
		return answer, time.Time{}, b.statusError(r, readErrorCode(r))
	}
	data, serverTime, err := r.ReadAnswer()
	if err != nil {
		return answer, time.Time{}, err
	}
	// S3 may send the status 200 before it has done the work, and then report an error in the body.
	var failure errorBody
	if xml.Unmarshal(data, &failure) == nil && failure.XMLName.Local == "Error" {
		return answer, time.Time{}, b.errorInSuccess(req.Method, failure.Code)
	}
	if xml.Unmarshal(data, &answer) != nil {
		return answer, time.Time{}, b.Errorf("%s: its answer is not S3's; is the endpoint right?", req.Method)
	}
	return answer, serverTime, nil
}

// errorInSuccess returns the error for a code that came in the body of a 200.
func (b *Bucket) errorInSuccess(method, code string) error {
	err := b.Errorf("%s: %s", method, code)
	switch code {
	case "InternalError", "SlowDown", "ServiceUnavailable":
		return web.Marked(err, errPassing)
	case accessDenied:
		return web.Marked(web.Refusal(err), errDenied)
	}
	return web.Refusal(err)
}
