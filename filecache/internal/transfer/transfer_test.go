package transfer

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

// readEntry is an Entry with its Body read out, so that it can be compared.
type readEntry struct {
	Entry
	body string
}

func plain(key, value string) readEntry {
	return readEntry{Entry{Key: key, ValueSize: int64(len(value))}, value}
}

func large(key string) readEntry { return plain(key, strings.Repeat("0123456789", maxInlineSize/10+1)) }

func encode(t *testing.T, entries ...readEntry) string {
	t.Helper()
	var text strings.Builder
	out := NewEncoder(&text)
	for _, e := range entries {
		e.Body = strings.NewReader(e.body)
		if err := out.EntryLine(e.Entry); err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(out.Err(), out.Flush()); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func decode(text string, asObject bool) (all []readEntry, line int, err error) {
	line, err = Decode(strings.NewReader(text), asObject, func(e Entry) error {
		body, err := io.ReadAll(e.Body)
		e.Body = nil
		if err == nil {
			all = append(all, readEntry{e, string(body)})
		}
		return err
	})
	return all, line, err
}

func wantEntries(t *testing.T, text string, asObject bool, want ...readEntry) {
	t.Helper()
	if got, line, err := decode(text, asObject); err != nil || !slices.Equal(got, want) {
		t.Errorf("%.200q gave %.40v, and %v on line %d; want %.40v", text, got, err, line, want)
	}
}

func TestAnEntryLineIsSpelledAsDocumented(t *testing.T) {
	written := time.Date(2031, 1, 2, 3, 4, 5, 6, time.UTC)
	run := readEntry{Entry{
		Key: "k", ValueSize: 3, AttachmentSize: 1, Written: written, Expires: written.Add(time.Hour), TTL: time.Hour,
		Command: "make", Scope: "ci", Grace: time.Minute, Cost: 2 * time.Second,
	}, "out\xff"}
	const want = `{"key":"k","value":"out","attachment_base64":"/w==","written_at":"2031-01-02T03:04:05.000000006Z",` +
		`"expires_at":"2031-01-02T04:04:05.000000006Z","ttl":"1h","command":"make","scope":"ci","grace":"1m","cost":"2s"}` + "\n" +
		`{"key":"empty","value":"","written_at":null,"expires_at":null}` + "\n"
	if got := encode(t, run, plain("empty", "")); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	wantEntries(t, want, false, run, plain("empty", ""))
}

func TestOnlyABodyOverTheLimitGoesInPieces(t *testing.T) {
	for size, lines := range map[int]int{maxInlineSize: 1, maxInlineSize + 1: 7} {
		e := plain("k", strings.Repeat("x", size))
		text := encode(t, e)
		if got := strings.Count(text, "\n"); got != lines {
			t.Errorf("%d bytes took %d lines, want %d", size, got, lines)
		}
		wantEntries(t, text, false, e)
	}
}

func TestBadPieceFailsWhetherOrNotTheBodyIsRead(t *testing.T) {
	const start = `{"key":"k","value_size":4}` + "\n" + `{"key":"k","offset":0,"data":"ab"}` + "\n"
	wantEntries(t, start+`{"key":"k","offset":2,"data":"cd"}`, false, plain("k", "abcd"))
	for name, piece := range map[string]string{
		"missing":       "",
		"repeated":      `{"key":"k","offset":0,"data":"ab"}`,
		"another key's": `{"key":"j","offset":2,"data":"cd"}`,
		"too long":      `{"key":"k","offset":2,"data":"cde"}`,
		"empty":         `{"key":"k","offset":2,"data":""}`,
	} {
		if got, line, err := decode(start+piece, false); err == nil || line != 3 || len(got) > 0 {
			t.Errorf("%s: got %v, and %v on line %d; want an error on line 3", name, got, err, line)
		}
		if _, err := Decode(strings.NewReader(start+piece), false, func(Entry) error { return nil }); err == nil {
			t.Errorf("%s: unnoticed in a body that was not read", name)
		}
	}
}

func TestUnreadPiecesAreSteppedOver(t *testing.T) {
	var keys []string
	_, err := Decode(strings.NewReader(encode(t, large("big"), plain("next", "v"))), false, func(e Entry) error {
		keys = append(keys, e.Key)
		return nil
	})
	if err != nil || !slices.Equal(keys, []string{"big", "next"}) {
		t.Errorf("visited %q, %v", keys, err)
	}
}

func TestFirstObjectSettlesTheForm(t *testing.T) {
	const ambiguous = `{"key":"a","value":"b"}`
	wantEntries(t, ambiguous, false, plain("a", "b"))
	wantEntries(t, ambiguous, true, plain("key", "a"), plain("value", "b"))
	wantEntries(t, `{"key":"a"}`, false, plain("key", "a"))
	wantEntries(t, `{"x":"1"}`+ambiguous, false, plain("x", "1"), plain("key", "a"), plain("value", "b"))
	if _, _, err := decode(`{"key":"a"}`+ambiguous, false); err == nil {
		t.Error("half an entry line before a whole one was taken for the object form")
	}
}

func TestLinesMayStandInAnArray(t *testing.T) {
	const unclosed = `[{"key":"k","value_size":2}, {"key":"k","offset":0,"data":"ab"}, {"key":"j","value":"v"}`
	wantEntries(t, unclosed+"]", false, plain("k", "ab"), plain("j", "v"))
	if _, _, err := decode(unclosed, false); err == nil {
		t.Error("an array that was cut short passed for a whole one")
	}
}

func TestAnObjectMayHaveMoreMembersThanALineHasFields(t *testing.T) {
	var members []string
	var want []readEntry
	for i := range maxFields + 2 {
		members = append(members, fmt.Sprintf(`"%d":"v"`, i))
		want = append(want, plain(strconv.Itoa(i), "v"))
	}
	wantEntries(t, "{"+strings.Join(members, ",")+"}", false, want...)
}

func TestVisitorsErrorStopsDecodeAtItsLine(t *testing.T) {
	refused := errors.New("refused")
	visits := 0
	line, err := Decode(strings.NewReader("{\n\"a\": 1,\n\"b\": 2,\n\"c\": 3\n}"), false, func(e Entry) error {
		visits++
		if e.Key == "b" {
			return refused
		}
		return nil
	})
	if !errors.Is(err, refused) || line != 3 || visits != 2 {
		t.Errorf("%v on line %d after %d visits", err, line, visits)
	}
}

func TestObjectFormHoldsOnlyWhatComesBack(t *testing.T) {
	var text strings.Builder
	out := NewEncoder(&text)
	add := func(key, value string) error {
		return out.Member(key, int64(len(value)), func() ([]byte, error) { return []byte(value), nil })
	}
	tooLarge := out.Member("big", maxJSONSize+1, func() ([]byte, error) {
		t.Error("read a value that cannot fit")
		return nil, nil
	})
	if tooLarge == nil || add("binary", "\xff") == nil || add("\xff", "v") == nil {
		t.Error("an unfit member was not refused")
	}
	err := errors.Join(add("key", "a"), add("value", "b"))
	out.EndObject()
	if err := errors.Join(err, out.Err(), out.Flush()); err != nil {
		t.Fatal(err)
	}
	wantEntries(t, text.String(), false, plain("key", "a"), plain("value", "b"))
}

func TestFailedBodySpoilsTheOutputOnlyOnceItsEntryLineIsOut(t *testing.T) {
	var text strings.Builder
	out := NewEncoder(&text)
	broken := errors.New("broken")
	err := out.EntryLine(Entry{Key: "small", ValueSize: 1, Body: iotest.ErrReader(broken)})
	if !errors.Is(err, broken) || out.Err() != nil || out.Flush() != nil || text.Len() > 0 {
		t.Errorf("a small entry gave %v, Err %v and output %q", err, out.Err(), text.String())
	}
	err = out.EntryLine(Entry{Key: "large", ValueSize: maxInlineSize + 1, Body: iotest.ErrReader(broken)})
	if err != nil || !errors.Is(out.Err(), broken) {
		t.Errorf("a large entry gave %v and Err %v", err, out.Err())
	}
}
