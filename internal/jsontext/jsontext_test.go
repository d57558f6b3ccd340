package jsontext

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"
)

const (
	noLimit    = 1 << 30
	maxMembers = 1 << 20
)

func newScanner(text string, limit int) *Scanner {
	return NewScanner(bufio.NewReader(strings.NewReader(text)), limit)
}

func fieldsOf(t *testing.T, object string) *Fields {
	t.Helper()
	members, err := newScanner(object, noLimit).Object(maxMembers)
	if err != nil {
		t.Fatalf("%s: %v", object, err)
	}
	return NewFields(members)
}

// scanAll reads an object that must be the whole input, and returns it as encoding/json would.
func scanAll(input io.Reader) (map[string]json.RawMessage, error) {
	scanner := NewScanner(bufio.NewReader(input), noLimit)
	members, err := scanner.Object(maxMembers)
	if err != nil {
		return nil, err
	}
	if _, err := scanner.Peek(); !errors.Is(err, io.EOF) {
		return nil, errors.New("more follows")
	}
	object := map[string]json.RawMessage{}
	for _, member := range members {
		object[member.Name] = member.Value
	}
	return object, nil
}

func FuzzScannerAgreesWithEncodingJSON(f *testing.F) {
	for _, seed := range []string{
		`{}`, " {\r\n\t\"a\" : 1 ,\"b\":-2.5e3}\n", `{"a":true,"a":null}`, `{"\u00e9\"":"\\","":"}\"]"}`,
		`{"a":[1,{"b":["]"]},[]],"c":{ }}`, ``, `[]`, `{`, `{"a"}`, `{"a":}`, `{"a":1,}`, `{"a":1 "b":2}`, `{a:1}`, `{1:1}`,
		`{"a":01}`, `{"a":[1}}`, `{"a":"b`, "{\"a\":\"\n\"}", `{"a":"\x"}`, `{"a":1}}`, `{"a":tru}`, `{"a":1]`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var want map[string]json.RawMessage
		isObject := json.Unmarshal([]byte(text), &want) == nil && want != nil
		// The Scanner is stricter on purpose about deep nesting, and about a name that encoding/json would repair.
		mayBeRefused := strings.Count(text, "[")+strings.Count(text, "{") > MaxDepth || !utf8.ValidString(text) ||
			strings.Contains(strings.ToLower(text), `\ud`)
		for _, input := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			got, err := scanAll(input)
			if err != nil && isObject && !mayBeRefused {
				t.Fatalf("%q was refused: %v", text, err)
			}
			if err == nil && (!isObject || !reflect.DeepEqual(got, want)) {
				t.Fatalf("%q was read as %q, want %q", text, got, want)
			}
		}
	})
}

func FuzzAnyBytesComeBackFromAField(f *testing.F) {
	for _, seed := range []string{"", "plain", "\"\\/\n\t\r\x00\x1b\x7f", "é漢😀\ufffd", "\u009b\u2028\u202e\u2066\u2069", "\xff", "\xed\xa0\x80", `\ud800`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		object := "{" + string(AppendField(nil, "key", []byte(data))) + "}"
		if !utf8.ValidString(object) || strings.ContainsFunc(object, DrivesTerminal) {
			t.Fatalf("%q is not safe to show", object)
		}
		var decoded struct {
			Text  string `json:"key"`
			Bytes []byte `json:"key_base64"`
		}
		if err := json.Unmarshal([]byte(object), &decoded); err != nil || decoded.Text+string(decoded.Bytes) != data {
			t.Fatalf("encoding/json reads %s as %q, %v", object, decoded, err)
		}
		fields := fieldsOf(t, object)
		if got := fields.Required("key", Text); got != data || fields.Err() != nil {
			t.Fatalf("%s came back as %q, %v", object, got, fields.Err())
		}
	})
}

func TestWhichCharactersDriveATerminal(t *testing.T) {
	for _, r := range "\x00\x1b\x7f\u009b\u2028\u202e\u2066\u2069" {
		if !DrivesTerminal(r) {
			t.Errorf("%U passes for harmless", r)
		}
	}
	if harmless := " ~\u00a0\u2027\u202f\u2065\u206a"; strings.ContainsFunc(harmless, DrivesTerminal) {
		t.Errorf("one of %+q is taken for harmful", harmless)
	}
}

func TestTextIsExactOrRefused(t *testing.T) {
	for raw, want := range map[string]string{
		`"\ud83d\ude00"`: "😀", `"\ud83d\ude00\ud83d\ude00\n"`: "😀😀\n", `"\\ud800"`: `\ud800`, `"\ufffd"`: "\ufffd",
	} {
		if got, err := Text([]byte(raw)); got != want || err != nil {
			t.Errorf("%s was read as %q, %v", raw, got, err)
		}
	}
	for _, raw := range []string{`1`, `null`, "\"\xff\"", `"\ud83d"`, `"\ude00\ud83d"`, `"\ud83dx"`, `"\\\ud83d\n"`, `"\ud83d\ude00\ude00"`} {
		if got, err := Text([]byte(raw)); err == nil {
			t.Errorf("%s was read as %q", raw, got)
		}
	}
}

func TestAValueThatIsNoStringIsItsCompactJSON(t *testing.T) {
	for raw, want := range map[string]string{`"a b"`: "a b", `[1, {"a b": 1e400}]`: `[1,{"a b":1e400}]`, `null`: "null"} {
		if got, err := Value([]byte(raw)); got != want || err != nil {
			t.Errorf("%s was read as %q, %v", raw, got, err)
		}
	}
	if got, err := Value([]byte("[\"\xff\"]")); err == nil {
		t.Errorf("text that is not UTF-8 was read as %q", got)
	}
}

func TestFieldsOfEachType(t *testing.T) {
	when := time.Date(2027, 1, 2, 15, 4, 5, 6, time.FixedZone("", 3600))
	fields := fieldsOf(t, `{"on":true,"off":false,"n":"-2.0","ttl":"90s","none":null,"at":`+string(AppendTime(nil, when))+
		`,"never":`+string(AppendTime(nil, time.Time{}))+`}`)
	n, hasN := fields.Int("n")
	_, hasAbsent := fields.Int("absent")
	for name, isRight := range map[string]bool{
		"booleans":  fields.Bool("on") && !fields.Bool("off") && !fields.Bool("absent"),
		"integers":  n == -2 && hasN && !hasAbsent,
		"nulls":     fields.IsNull("none") && !fields.IsNull("absent") && fields.Duration("none") == 0,
		"durations": fields.Duration("ttl") == 90*time.Second,
		"times":     fields.Time("at").Equal(when) && fields.Time("never").IsZero(),
	} {
		if !isRight {
			t.Errorf("%s are read wrongly", name)
		}
	}
	if err := fields.Err(); err != nil {
		t.Error(err)
	}
}

func TestErrNamesTheFirstFault(t *testing.T) {
	for members, want := range map[string]string{
		`"on":1`:                                `"key" is missing`,
		`"key":"k","tll":"1s"`:                  `field "tll" is unknown`,
		`"key":"k","key":"k"`:                   `"key" is given twice`,
		`"key":"k","key_base64":"aw=="`:         `"key" and "key_base64" are both given`,
		`"key_base64":"!"`:                      `"key_base64" is not base64`,
		`"key":"k","on":"true"`:                 `"on" must be true or false`,
		`"key":"k","n":2.5`:                     `"n" must be a whole number`,
		`"key":"k","n":9223372036854775808`:     `"n" must be a whole number`,
		`"key":"k","ttl":60`:                    `"ttl" must be a duration`,
		`"key":"k","at":"2027-01-02 15:04:05"`:  `"at" must be a time`,
		`"key":"k","at":"2262-01-02T15:04:05Z"`: `"at" must be a time`,
	} {
		fields := fieldsOf(t, "{"+members+"}")
		fields.Required("key", Text)
		fields.Bool("on")
		fields.Int("n")
		fields.Duration("ttl")
		fields.Time("at")
		if err := fields.Err(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gave %v", members, err)
		}
	}
}

func TestEachLimitIsReachedAndNotPassed(t *testing.T) {
	const limit = 1000
	for name, test := range map[string]struct {
		most   int
		object func(n int) string
	}{
		"depth":   {MaxDepth, func(n int) string { return `{"a":` + strings.Repeat("[", n) + strings.Repeat("]", n) + "}" }},
		"members": {3, func(n int) string { return `{"a":1` + strings.Repeat(`,"a":1`, n-1) + "}" }},
		"size":    {limit - len(`"a"`), func(n int) string { return `{"a":` + strings.Repeat("1", n) + "}" }},
		"space":   {limit - len(`"a"1`), func(n int) string { return `{"a":` + strings.Repeat(" ", n) + "1}" }},
	} {
		scanner := newScanner(test.object(test.most)+test.object(test.most)+test.object(test.most+1), limit)
		for i, wantRefused := range []bool{false, false, true} {
			scanner.Reset()
			if _, err := scanner.Object(3); (err != nil) != wantRefused {
				t.Errorf("%s, object %d: %v", name, i, err)
			}
		}
	}
}

func TestEachKindOfLineEndCountsOnce(t *testing.T) {
	scanner := newScanner("\n\r\n\r{\"a\":[\n1,\r\n2]}", noLimit)
	if _, err := scanner.Object(1); err != nil || scanner.Line() != 6 {
		t.Errorf("at line %d, %v", scanner.Line(), err)
	}
}
