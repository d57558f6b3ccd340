package s3

import (
	"encoding/xml"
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
)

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
	method := r.Request.Method
	bucketRegion := r.Header.Get("X-Amz-Bucket-Region")
	advice := ""
	switch {
	case bucketRegion != "" && bucketRegion != b.region:
		advice = "; add ?region=" + bucketRegion
	case code == accessDenied && method == http.MethodGet:
		advice = "; it takes s3:GetObject, and s3:ListBucket to be told of an absent key"
	case code == "" && r.StatusCode == http.StatusNotFound:
		advice = "; is the endpoint right?"
	}
	return b.Errorf("%s: %s%s", method, strings.TrimSpace(r.Status()+" "+code), advice)
}

// doForXML makes a request, and decodes its answer as a T. It also returns the time by the server's clock.
func doForXML[T any](b *Bucket, req web.Request) (answer T, serverTime time.Time, err error) {
	const maxAnswerSize = 16 << 20
	r, err := b.Do(req)
	if err != nil {
		return answer, time.Time{}, err
	}
	defer r.Close()
	if r.StatusCode != http.StatusOK {
		return answer, time.Time{}, b.statusError(r, readErrorCode(r))
	}
	data, err := io.ReadAll(io.LimitReader(r.Body, maxAnswerSize))
	if err != nil {
		return answer, time.Time{}, err
	}
	// S3 may send the status 200 before it has done the work, and then report an error in the body.
	var failure errorBody
	if xml.Unmarshal(data, &failure) == nil && failure.XMLName.Local == "Error" {
		return answer, time.Time{}, b.Errorf("%s: %s", req.Method, failure.Code)
	}
	if xml.Unmarshal(data, &answer) != nil {
		return answer, time.Time{}, b.Errorf("%s: its answer is not S3's; is the endpoint right?", req.Method)
	}
	serverTime, _ = http.ParseTime(r.Header.Get("Date"))
	return answer, serverTime, nil
}
