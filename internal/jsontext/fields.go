package jsontext

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"fcache/internal/units"
)

// A Member is one name and value of a JSON object.
type Member struct {
	Name  string
	Value json.RawMessage // valid JSON
}

// Fields reads an object's members by name. It keeps the first fault for Err,
// so that a caller can read every field and check once.
type Fields struct {
	unread []Member
	err    error
}

// NewFields returns the Fields of these members. It keeps the slice, and changes it.
func NewFields(members []Member) *Fields { return &Fields{unread: members} }

// Err returns the first fault. A member that nobody read is a fault too: a misspelt
// "ttl" or "prefix" must not pass for an absent one.
func (f *Fields) Err() error {
	if f.err == nil && len(f.unread) > 0 {
		return fmt.Errorf("field %q is unknown here", f.unread[0].Name)
	}
	return f.err
}

// Fail keeps err as a fault of the named field, unless err is nil or there is an earlier fault.
// The error's text must go on from the field's name, as "is missing" does.
func (f *Fields) Fail(name string, err error) {
	if f.err == nil && err != nil {
		f.err = fmt.Errorf("%q %w", name, err)
	}
}

func (f *Fields) indexOf(name string) int {
	return slices.IndexFunc(f.unread, func(member Member) bool { return member.Name == name })
}

// read takes the named member out of the unread ones, and parses its value.
func read[T any](f *Fields, name string, parse func(raw []byte) (T, error)) (value T, found bool) {
	i := f.indexOf(name)
	if i < 0 {
		return value, false
	}
	raw := f.unread[i].Value
	f.unread = slices.Delete(f.unread, i, i+1)
	if f.indexOf(name) >= 0 {
		f.Fail(name, errors.New("is given twice"))
	}
	value, err := parse(raw)
	f.Fail(name, err)
	return value, true
}

// IsNull reports whether a field is there as null. It does not read the field.
func (f *Fields) IsNull(name string) bool {
	return slices.ContainsFunc(f.unread, func(m Member) bool { return m.Name == name && string(m.Value) == "null" })
}

// Text reads a string field.
func (f *Fields) Text(name string) (text string, found bool) { return read(f, name, Text) }

// Bytes reads a field that may be given as name or as name_base64. parse reads the first form, and is [Text] or [Value].
func (f *Fields) Bytes(name string, parse func([]byte) (string, error)) (data string, found bool) {
	plain, hasPlain := read(f, name, parse)
	encoded, hasEncoded := f.Text(name + base64Suffix)
	if !hasEncoded {
		return plain, hasPlain
	}
	if hasPlain {
		f.Fail(name, fmt.Errorf("and %q are both given; keep one", name+base64Suffix))
	}
	decoded, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		f.Fail(name+base64Suffix, errors.New("is not base64"))
	}
	return string(decoded), true
}

// Required is Bytes for a field that must be there.
func (f *Fields) Required(name string, parse func([]byte) (string, error)) string {
	data, found := f.Bytes(name, parse)
	if !found {
		f.Fail(name, errors.New("is missing"))
	}
	return data
}

// Bool reads a field that is false when absent.
func (f *Fields) Bool(name string) bool {
	value, _ := read(f, name, parseBool)
	return value
}

func parseBool(raw []byte) (bool, error) {
	switch string(raw) {
	case "true":
		return true, nil
	case "false":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

// Int reads a field that holds a 64-bit integer. It also takes "2" and 2.0, as other languages write them.
func (f *Fields) Int(name string) (value int64, found bool) { return read(f, name, parseInt) }

func parseInt(raw []byte) (int64, error) {
	number := strings.Trim(string(raw), `"`)
	whole, fraction, _ := strings.Cut(number, ".")
	hasFraction := strings.Trim(fraction, "0") != ""
	value, err := strconv.ParseInt(whole, 10, 64)
	if err != nil || hasFraction {
		return 0, errors.New("must be a whole number that fits 64 bits")
	}
	return value, nil
}

// Duration reads a field such as "90s". It returns zero if the field is absent or null.
func (f *Fields) Duration(name string) time.Duration {
	return readNullableText(f, name, `a duration like "90s"`, units.ParseDuration)
}

// Time reads a field in a form that units.ParseTime takes. It returns the zero time if the field is absent or null.
func (f *Fields) Time(name string) time.Time {
	return readNullableText(f, name, `a time like "2026-01-02T15:04:05Z"`, parseTime)
}

func parseTime(text string) (time.Time, error) {
	// A cache keeps a time as nanoseconds since 1970, and these years fit 64 bits in that form.
	const (
		firstYear = 1700
		lastYear  = 2261
	)
	t, err := units.ParseTime(text)
	if err != nil || t.Year() < firstYear || t.Year() > lastYear {
		return t, fmt.Errorf("%q is not one with a zone, from the years %d to %d", text, firstYear, lastYear)
	}
	return t, nil
}

// readNullableText parses the text of a string field. expected says in an error what the field must be.
func readNullableText[T any](f *Fields, name, expected string, parse func(string) (T, error)) T {
	value, _ := read(f, name, func(raw []byte) (value T, err error) {
		if string(raw) == "null" {
			return value, nil
		}
		text, err := Text(raw)
		if err != nil {
			return value, fmt.Errorf("must be %s", expected)
		}
		value, err = parse(text)
		if err != nil {
			return value, fmt.Errorf("must be %s: %w", expected, err)
		}
		return value, nil
	})
	return value
}
