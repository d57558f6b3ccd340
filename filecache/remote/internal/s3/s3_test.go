package s3

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/object"
)

// exchange is a request that a test expects, and the server's answer.
type exchange struct {
	request string // the method and the URI
	sent    string // the request's body
	status  int
	answer  string
}

// nonce matches what makes the URL of a GET new each time.
var nonce = regexp.MustCompile(`(\?x-id=|&start-after=a%20b%2Fp-)[A-Z2-7]{26}$`)

func errorXML(code string) string {
	return "<Error><Code>" + code + "</Code><Message>a secret</Message></Error>"
}

// useStaticCredentials keeps AWS's library from looking for credentials anywhere else.
func useStaticCredentials(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "TESTS")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "static-secret-of-the-tests")
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CONFIG_FILE", os.DevNull)
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", os.DevNull)
	for _, name := range []string{
		"AWS_PROFILE", "AWS_DEFAULT_PROFILE", "AWS_SESSION_TOKEN", "AWS_CA_BUNDLE", "AWS_DEFAULTS_MODE",
		"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "AWS_REGION", "AWS_DEFAULT_REGION",
	} {
		t.Setenv(name, "")
	}
}

// bucketFor returns the prefix "a b/" of the bucket "bucket", on a loopback server that expects exactly these exchanges.
func bucketFor(t *testing.T, script ...exchange) *Bucket {
	t.Helper()
	useStaticCredentials(t)
	var mu sync.Mutex
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		request := r.Method + " " + nonce.ReplaceAllString(r.RequestURI, "")
		sent, _ := io.ReadAll(r.Body)
		if len(script) == 0 || script[0].request != request || script[0].sent != string(sent) {
			t.Errorf("got %s with %.200q; still expected %.200v", request, sent, script)
			w.WriteHeader(http.StatusTeapot)
			return
		}
		signsBody := r.Header.Get("X-Amz-Content-Sha256") == fmt.Sprintf("%x", sha256.Sum256(sent))
		if !signsBody || !strings.Contains(r.Header.Get("Authorization"), "/eu-west-1/s3/") {
			t.Errorf("%s is not signed for its body and region: %v", request, r.Header)
		}
		w.Header().Set("Date", "Thu, 01 Jan 2026 00:01:00 GMT")
		w.Header().Set("ETag", fmt.Sprint("size-", len(sent)))
		w.WriteHeader(script[0].status)
		_, _ = io.WriteString(w, script[0].answer)
		script = script[1:]
	}))
	bucket, err := Open("s3://bucket/a%20b?region=eu-west-1&endpoint="+server.URL, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		server.Close()
		if len(script) > 0 {
			t.Errorf("never asked: %.200v", script)
		}
	})
	return bucket
}

func TestTheURLOfABucket(t *testing.T) {
	const refused = ""
	for _, c := range []struct {
		bucket, region, endpoint string
		style                    addressing
		want                     string
	}{
		{"b", "eu-west-1", "", automatic, "https://b.s3.eu-west-1.amazonaws.com/"},
		{"b", "eu-west-1", "", pathStyle, "https://s3.eu-west-1.amazonaws.com/b/"},
		{"b.c", "cn-north-1", "", automatic, "https://s3.cn-north-1.amazonaws.com.cn/b.c/"},
		{"b.c", "eu-west-1", "", virtual, "https://b.c.s3.eu-west-1.amazonaws.com/"},
		{"b", "auto", "http://127.0.0.1:9000/s3/", automatic, "http://127.0.0.1:9000/s3/b/"},
		{"b", "auto", "https://store.test:9000", virtual, "https://b.store.test:9000/"},
		{"b", "auto", "http://127.0.0.1:9000", virtual, refused},
		{"b", "eu/west", "", automatic, refused},
		{"b", "auto", "127.0.0.1:9000", automatic, refused},
		{"b", "auto", "http://u:p@127.0.0.1", automatic, refused},
	} {
		if got, err := bucketURL(c.bucket, c.region, c.endpoint, c.style); got != c.want || (err != nil) != (c.want == refused) {
			t.Errorf("%+v: %q, %v", c, got, err)
		}
	}
}

// useConfig makes text the content of AWS's config file.
func useConfig(t *testing.T, text string) {
	useStaticCredentials(t)
	file := filepath.Join(t.TempDir(), "config")
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("AWS_CONFIG_FILE", file)
}

// This test only opens buckets, which makes no request.
func TestTheEndpointIsChosenInTheSDKsOrder(t *testing.T) {
	const config = `[default]
services = private
endpoint_url = http://profile.test
[profile plain]
endpoint_url = http://profile.test
[profile misspelt]
services = privat
[services private]
s3 =
  endpoint_url = http://services.test
`
	for _, c := range []struct{ options, variables, want string }{
		{"?endpoint=http://url.test", "AWS_ENDPOINT_URL_S3=http://s3.test", "http://url.test/b/"},
		{"", "AWS_ENDPOINT_URL_S3=http://s3.test AWS_ENDPOINT_URL=http://all.test", "http://s3.test/b/"},
		{"", "AWS_ENDPOINT_URL=http://all.test", "http://all.test/b/"},
		{"", "", "http://services.test/b/"},
		{"?anonymous=true", "", "http://services.test/b/"},
		{"", "AWS_PROFILE=plain", "http://profile.test/b/"},
		{"", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=true", "https://b.s3.us-east-1.amazonaws.com/"},
		{"", "AWS_PROFILE=misspelt", "no section [services privat]"},
		{"", "AWS_DEFAULT_PROFILE=absent", `no profile "absent"`},
		{"?anonymous=yes", "", "must be true or false"},
		{"?addressing=dns", "", "must be virtual or path"},
	} {
		useConfig(t, config)
		for variable := range strings.FieldsSeq(c.variables) {
			name, value, _ := strings.Cut(variable, "=")
			t.Setenv(name, value)
		}
		bucket, err := Open("s3://b"+c.options, time.Minute)
		if got := fmt.Sprint(bucket, err); !strings.Contains(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestACredentialProcessMayTakeLongerThanTheServer(t *testing.T) {
	useConfig(t, `[default]
credential_process = sleep 0.1; echo '{"Version":1,"AccessKeyId":"SLOW","SecretAccessKey":"s"}'
`)
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	bucket, err := Open("s3://b?endpoint=http://127.0.0.1", time.Millisecond)
	if err != nil {
		t.Fatal(err)
	}
	request := httptest.NewRequest(http.MethodGet, bucket.url, nil)
	if err := bucket.sign(request, nil); err != nil || !strings.Contains(request.Header.Get("Authorization"), "=SLOW/") {
		t.Errorf("%v, %v", request.Header, err)
	}
}

func TestADenialIsARefusalAndBadCredentialsAreAnOutage(t *testing.T) {
	for code, isRefusal := range map[string]bool{"AccessDenied": true, "": true, "InvalidAccessKeyId": false, "ExpiredToken": false} {
		bucket := bucketFor(t, exchange{request: "GET /bucket/a%20b/x", status: 403, answer: errorXML(code)})
		if _, err := bucket.Get("x", object.Whole); err == nil || errors.Is(err, filecache.ErrNotOffered) != isRefusal {
			t.Errorf("%s: %v", code, err)
		}
	}
}

func TestCompletingAnUploadMaySendBlanksSlowly(t *testing.T) {
	useStaticCredentials(t)
	const timeout = time.Second
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, " ")
		_ = http.NewResponseController(w).Flush()
		time.Sleep(timeout + timeout/4)
		_, _ = io.WriteString(w, ` <?xml version="1.0"?><CompleteMultipartUploadResult/>`)
	}))
	defer server.Close()
	bucket, err := Open("s3://b?endpoint="+server.URL, timeout)
	if err != nil {
		t.Fatal(err)
	}
	upload := multipartUpload{bucket: bucket, url: server.URL}
	if err := upload.complete(object.Condition{}); err != nil {
		t.Error(err)
	}
}

func TestOnlyNoSuchKeyMeansAbsent(t *testing.T) {
	for _, c := range []struct {
		status       int
		answer, want string
	}{
		{404, errorXML("NoSuchKey"), "<nil>"},
		{416, errorXML("InvalidRange"), "<nil>"},
		{404, errorXML("NoSuchBucket"), "s3://bucket: GET: 404 Not Found NoSuchBucket; check the bucket's name, and the endpoint"},
		{404, "some other server", "s3://bucket: GET: 404 Not Found; is the endpoint right?"},
	} {
		bucket := bucketFor(t, exchange{request: "GET /bucket/a%20b/x", status: c.status, answer: c.answer})
		if o, err := bucket.Get("x", object.Whole); o != nil || fmt.Sprint(err) != c.want {
			t.Errorf("%s: %v, %v", c.answer, o, err)
		}
	}
}

func TestARefusedDeleteIsAnError(t *testing.T) {
	const request = "DELETE /bucket/a%20b/x"
	bucket := bucketFor(t,
		exchange{request: request, status: 204},
		exchange{request: request, status: 404, answer: errorXML("NoSuchKey")},
		exchange{request: request, status: 403, answer: errorXML("AccessDenied")},
	)
	for i, wantError := range []bool{false, false, true} {
		if err := bucket.Delete("x"); (err != nil) != wantError {
			t.Errorf("answer %d: %v", i, err)
		}
	}
}

func TestWhatTheAnswersToAConditionalPutMean(t *testing.T) {
	for _, c := range []struct {
		status int
		code   string
		want   error
	}{
		{200, "", nil},
		{412, "PreconditionFailed", object.ErrConflict},
		{409, "ConditionalRequestConflict", object.ErrConflict},
		{404, "NoSuchKey", object.ErrConflict},
		{501, "NotImplemented", filecache.ErrNotOffered},
	} {
		bucket := bucketFor(t, exchange{"PUT /bucket/a%20b/x", "data", c.status, errorXML(c.code)})
		if err := bucket.Put("x", object.Content{Start: []byte("data")}, object.Condition{ETag: "1"}); !errors.Is(err, c.want) {
			t.Errorf("%d: %v, want %v", c.status, err, c.want)
		}
	}
	unknownSize := object.Content{Rest: strings.NewReader("rest")}
	if err := bucketFor(t).Put("x", unknownSize, object.Condition{Absent: true}); !errors.Is(err, filecache.ErrNotOffered) {
		t.Errorf("a large object of unknown size: %v", err)
	}
}

func TestAMultipartUploadIsCompletedOnlyIfAllOfItArrived(t *testing.T) {
	const uploadURL = "/bucket/a%20b/x?uploadId=id%2B"
	start := strings.Repeat("x", object.MaxBuffered)
	const chunkList = "<CompleteMultipartUpload>" +
		"<Part><PartNumber>1</PartNumber><ETag>size-8388608</ETag></Part>" +
		"<Part><PartNumber>2</PartNumber><ETag>size-4</ETag></Part>" +
		"</CompleteMultipartUpload>"
	opening := []exchange{
		{"POST /bucket/a%20b/x?uploads=", "", 200, "<InitiateMultipartUploadResult><UploadId>id+</UploadId></InitiateMultipartUploadResult>"},
		{"PUT /bucket/a%20b/x?partNumber=1&uploadId=id%2B", start, 200, ""},
	}
	secondChunk := func(status int) exchange {
		return exchange{"PUT /bucket/a%20b/x?partNumber=2&uploadId=id%2B", "rest", status, ""}
	}
	completion := func(answer string) exchange { return exchange{"POST " + uploadURL, chunkList, 200, "  \n" + answer} }
	completed := completion("<CompleteMultipartUploadResult/>")
	passing := completion(errorXML("InternalError"))
	abort := exchange{request: "DELETE " + uploadURL, status: 204}
	for name, c := range map[string]struct {
		end  error // of the content
		then []exchange
		want string
	}{
		"all is well":              {io.EOF, []exchange{secondChunk(200), completed}, "<nil>"},
		"a passing error in a 200": {io.EOF, []exchange{secondChunk(200), passing, completed}, "<nil>"},
		"one that does not pass":   {io.EOF, []exchange{secondChunk(200), passing, passing, passing, abort}, "s3://bucket: POST: InternalError"},
		"another error in a 200":   {io.EOF, []exchange{secondChunk(200), completion(errorXML("InvalidPart")), abort}, "s3://bucket: POST: InvalidPart"},
		"only blanks in a 200":     {io.EOF, []exchange{secondChunk(200), completion("")}, "s3://bucket: POST: its answer is not S3's; is the endpoint right?"},
		"a chunk is refused":       {io.EOF, []exchange{secondChunk(403), abort}, "s3://bucket: PUT: 403 Forbidden"},
		"the content is lost":      {errors.New("broken"), []exchange{abort}, "broken"},
	} {
		t.Run(name, func(t *testing.T) {
			bucket := bucketFor(t, slices.Concat(opening, c.then)...)
			rest := io.MultiReader(strings.NewReader("rest"), iotest.ErrReader(c.end))
			if err := bucket.Put("x", object.Content{Start: []byte(start), Rest: rest}, object.Condition{}); fmt.Sprint(err) != c.want {
				t.Errorf("got %v, want %s", err, c.want)
			}
		})
	}
}

func TestAListingGoesOnUntilItEndsOrRepeatsItself(t *testing.T) {
	const query = "delimiter=%2F&list-type=2&prefix=a%20b%2Fp"
	page := func(name, nextToken string) string {
		return fmt.Sprintf("<ListBucketResult><Contents><Key>a b/%s</Key><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"+
			"<IsTruncated>%v</IsTruncated><NextContinuationToken>%s</NextContinuationToken></ListBucketResult>", name, nextToken != "", nextToken)
	}
	for lastToken, wantError := range map[string]bool{"": false, "next": true} {
		bucket := bucketFor(t,
			exchange{request: "GET /bucket/?" + query, status: 200, answer: page("p1", "next")},
			exchange{request: "GET /bucket/?continuation-token=next&" + query, status: 200, answer: page("p2", lastToken)},
		)
		var listed []object.Listed
		err := bucket.List("p", func(page []object.Listed) error {
			listed = append(listed, page...)
			return nil
		})
		want := []object.Listed{{Name: "p1", Age: time.Minute}, {Name: "p2", Age: time.Minute}}
		if !slices.Equal(listed, want) || (err != nil) != wantError {
			t.Errorf("with the last token %q: %v, %v", lastToken, listed, err)
		}
	}
}
