package filecache_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"pgregory.net/rapid"

	"fcache/filecache"
	"fcache/keyhash"
)

type dumped struct {
	filecache.Info
	value, attachment string
}

// dump returns all that can be known of the fresh entries, but for their paths.
func dump(t failer, c *filecache.Cache) (all []dumped) {
	t.Helper()
	list, err := c.List(filecache.ListOptions{})
	check(t, err)
	for _, info := range list {
		r, err := c.Open(info.Key)
		check(t, err)
		value, err := io.ReadAll(r)
		check(t, err)
		attachment, err := io.ReadAll(r.Attachment())
		check(t, err)
		check(t, r.Close())
		info.Path = ""
		all = append(all, dumped{info, string(value), string(attachment)})
	}
	return all
}

func export(t failer, c *filecache.Cache, opts filecache.ExportOptions) string {
	t.Helper()
	var out strings.Builder
	check(t, c.Export(&out, opts))
	return out.String()
}

func load(c *filecache.Cache, text string) (filecache.ImportReport, error) {
	return c.Import(strings.NewReader(text), filecache.ImportOptions{})
}

func TestExportThenImportLosesNothing(t *testing.T) {
	anyBytes := rapid.Map(rapid.SliceOfN(rapid.Byte(), 1, 300), func(b []byte) string { return string(b) })
	text := rapid.OneOf(anyBytes, rapid.StringN(1, 50, -1), rapid.SampledFrom([]string{"key", "value", magic}))
	span := rapid.Map(rapid.Int64Range(0, int64(1000*time.Hour)), func(n int64) time.Duration { return time.Duration(n) })
	rapid.Check(t, func(rt *rapid.T) {
		clock := newClock()
		from, to := open(t, filecache.Options{Now: clock.now}), open(t, filecache.Options{Now: clock.now})
		for range rapid.IntRange(0, 8).Draw(rt, "entries") {
			key, value := text.Draw(rt, "key"), rapid.OneOf(text, rapid.Just("")).Draw(rt, "value")
			ttl := filecache.TTL(rapid.OneOf(span, rapid.Just(filecache.Never)).Draw(rt, "ttl"))
			if rapid.Bool().Draw(rt, "record") {
				record := filecache.Record{Command: text.Draw(rt, "command"), Scope: text.Draw(rt, "scope"), Grace: span.Draw(rt, "grace"), Cost: span.Draw(rt, "cost")}
				setRecord(rt, from, key, value, text.Draw(rt, "attachment"), record, ttl)
			} else {
				set(rt, from, key, value, ttl)
			}
			clock.advance(span.Draw(rt, "pause") % time.Minute)
		}
		_, err := load(to, export(rt, from, filecache.ExportOptions{}))
		check(rt, err)
		if want, got := dump(rt, from), dump(rt, to); !reflect.DeepEqual(got, want) {
			rt.Fatalf("got %+v\nwant %+v", got, want)
		}
	})
}

func TestLargeEntryTravelsInPiecesAndNeverInPart(t *testing.T) {
	from := open(t, filecache.Options{})
	value := strings.Repeat("0123456789", 450<<10)
	setRecord(t, from, "big", value, "attached", filecache.Record{})
	lines := strings.SplitAfter(export(t, from, filecache.ExportOptions{}), "\n")
	to := open(t, filecache.Options{})
	for _, text := range []string{lines[0] + lines[1], lines[0] + lines[2]} {
		if _, err := load(to, text); err == nil {
			t.Error("a missing piece went unnoticed")
		}
		wantKeys(t, to)
	}
	_, err := load(to, strings.Join(lines, ""))
	check(t, err)
	if got := dump(t, to); got[0].value != value || got[0].attachment != "attached" {
		t.Error("the entry came back changed")
	}
}

func TestObjectFormSurvivesKeysThatLookLikeFields(t *testing.T) {
	from, to := open(t, filecache.Options{}), open(t, filecache.Options{})
	set(t, from, "key", "a")
	set(t, from, "ttl", "b")
	set(t, from, "value", "c")
	_, err := load(to, export(t, from, filecache.ExportOptions{Object: true}))
	check(t, err)
	wantKeys(t, to, "key", "ttl", "value")
}

func utf16Text(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

// savedAs returns text as various editors would save it.
func savedAs(text string) []string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	return []string{
		text, "\ufeff" + text, crlf, strings.ReplaceAll(text, "\n", "\r"), "\n\n" + text + "\n \n", strings.TrimSpace(text),
		utf16Text(binary.LittleEndian, "\ufeff"+crlf), utf16Text(binary.BigEndian, "\ufeff"+text), utf16Text(binary.LittleEndian, text),
	}
}

func TestImportTakesJSONAsPeopleSaveIt(t *testing.T) {
	for _, form := range []string{
		"{\"key\":\"a\",\"value\":\"é😀\"}\n{\"key\":\"b\",\"value\":{\"n\":[1,2]}}\n",
		"{\n  \"value\": \"é\\ud83d\\ude00\",\n  \"key\": \"a\"\n}\n{\n  \"key_base64\": \"Yg==\",\n  \"value\": {\n \"n\": [1, 2]}\n}\n",
		"[{\"key\":\"a\",\"value\":\"é😀\"},\n{\"key\":\"b\",\"value\":{\"n\":[1,2]}}]\n",
		"{\n  \"a\": \"é😀\",\n  \"b\": {\"n\": [1, 2]}\n}\n",
	} {
		for _, text := range savedAs(form) {
			c := open(t, filecache.Options{})
			if _, err := load(c, text); err != nil {
				t.Fatalf("%q: %v", text, err)
			}
			wantKeys(t, c, "a", "b")
			wantValue(t, c, "a", "é😀")
			wantValue(t, c, "b", `{"n":[1,2]}`)
		}
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	return copy(p, bytes.Repeat([]byte{byte(e)}, len(p))), nil
}

func TestImportNamesTheBadLineAndKeepsWhatCameBefore(t *testing.T) {
	const good = `{"key":"a","value":"1"}` + "\r\n\r\n"
	for want, bad := range map[string]io.Reader{
		"not the JSON":   strings.NewReader("nonsense"),
		"ends too early": strings.NewReader(`{"key":"b","value":"1`),
		`"value" is mis`: strings.NewReader(`{"key":"b"}`),
		`"tll"`:          strings.NewReader(`{"key":"b","value":"1","tll":"1s"}`),
		"given twice":    strings.NewReader(`{"key":"b","value":"1","value":"2"}`),
		"has no unit":    strings.NewReader(`{"key":"b","value":"1","ttl":"60"}`),
		"not UTF-8":      strings.NewReader("{\"key\":\"b\",\"value\":\"caf\xe9\"}"),
		"surrogate":      strings.NewReader(`{"key":"b","value":"\ud83d"}`),
		"not base64":     strings.NewReader(`{"key":"b","value_base64":"!"}`),
		"it is empty":    strings.NewReader(`{"key":"","value":"1"}`),
		"limit of 200":   io.MultiReader(strings.NewReader(`{"key":"b","value":`), endless('[')),
		"limit of 64":    io.MultiReader(strings.NewReader(`{"key":"b","value":"`), endless('x')),
	} {
		c := open(t, filecache.Options{})
		report, err := c.Import(io.MultiReader(strings.NewReader(good), bad), filecache.ImportOptions{})
		lineErr, ok := errors.AsType[*filecache.LineError](err)
		namesTheFault := ok && lineErr.Line == 3 && strings.Contains(err.Error(), want)
		if !namesTheFault || report.Stored != 1 {
			t.Errorf("got %v, %+v; want %q on line 3", err, report, want)
		}
		wantKeys(t, c, "a")
	}
}

func TestImportMakesNothingYoungerAndReplacesNothingNewer(t *testing.T) {
	c := open(t, filecache.Options{})
	set(t, c, "mine", "new")
	line := func(key string, age time.Duration, more string) string {
		return fmt.Sprintf(`{"key":%q,"value":"old","written_at":%q%s}`, key, time.Now().Add(-age).Format(time.RFC3339), more)
	}
	report, err := load(c, line("mine", time.Minute, "")+line("aged", time.Hour, "")+
		line("lapsed", time.Hour, `,"ttl":"1m"`)+line("future", -time.Hour, ""))
	if err != nil || report.Skipped != 3 || report.Stored != 1 {
		t.Errorf("%+v, %v", report, err)
	}
	wantValue(t, c, "mine", "new")
	wantMiss(t, c, "aged", filecache.ErrExpired)
}

func TestImportedEntryKeepsItsDeadline(t *testing.T) {
	for _, naming := range []keyhash.Scheme{keyhash.Base64URL, keyhash.Cache2File} {
		clock := newClock()
		from := open(t, filecache.Options{Now: clock.now, Timeout: time.Minute})
		to := open(t, filecache.Options{Now: clock.now, Naming: naming})
		set(t, from, "k", "v")
		_, err := load(to, export(t, from, filecache.ExportOptions{}))
		check(t, err)
		clock.advance(time.Minute - 1)
		wantValue(t, to, "k", "v")
		clock.advance(1)
		wantMiss(t, to, "k", filecache.ErrExpired)
	}
}

func TestImportedEntryWithOnlyADeadlineLivesUntilThen(t *testing.T) {
	clock := newClock()
	c := open(t, filecache.Options{Now: clock.now, Timeout: time.Minute})
	deadline := clock.now().Add(time.Hour).Format(time.RFC3339)
	_, err := load(c, fmt.Sprintf(`{"key":"k","value":"v","expires_at":%q}`, deadline))
	check(t, err)
	clock.advance(time.Hour - 1)
	wantValue(t, c, "k", "v")
	clock.advance(1)
	wantMiss(t, c, "k", filecache.ErrExpired)
}

func FuzzImport(f *testing.F) {
	for _, seed := range savedAs(`{"key":"a","value":"1","ttl":"1h"}` + "\n" + `{"key":"b","value_size":1}{"key":"b","offset":0,"data":"x"}`) {
		f.Add(seed)
	}
	f.Add(`{"a":[1,{"b":null}],"c":"\ud83d\ude00"}`)
	c := open(f, filecache.Options{MaxEntries: 8})
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := load(c, text); err != nil && !errors.As(err, new(*filecache.LineError)) {
			t.Fatalf("an error with no line: %v", err)
		}
		if report, err := c.Verify(false); err != nil || len(report.Damaged) > 0 {
			t.Fatalf("the import left %+v, %v", report.Damaged, err)
		}
	})
}
