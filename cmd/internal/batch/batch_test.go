package batch

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"fcache/filecache"
)

func FuzzBatch(f *testing.F) {
	f.Add(`{"op":"set","key":"k","value":[1],"ttl":"1h"}` + "\n" + `{"op":"get","key":"k","max_age":"1s"}`)
	f.Add("\ufeff" + `{"op":"incr","key_base64":"/w==","by":-2}` + "\r\nnonsense\n" + `{"op":"remove-all","prefix":"k"}`)
	cache, err := filecache.New(filecache.Options{Dir: f.TempDir(), MaxEntries: 8, Sync: new(false)})
	if err != nil {
		f.Fatal(err)
	}
	defer cache.Close()
	f.Fuzz(func(t *testing.T, requests string) {
		// A known first line settles the encoding, and a known last one shows that Serve came through the rest.
		const probe = `{"op":"remove","key":"probe"}` + "\n"
		var out bytes.Buffer
		if err := Serve(cache, strings.NewReader(probe+requests+"\n"+probe), &out); err != nil {
			t.Fatal(err)
		}
		want := 2
		for line := range strings.Lines(requests) {
			if strings.TrimSpace(line) != "" {
				want++
			}
		}
		answers := strings.Split(strings.TrimSuffix(out.String(), "\n"), "\n")
		if len(answers) != want || answers[want-1] != `{"ok":true}` {
			t.Fatalf("want %d answers, got %q", want, answers)
		}
		for _, answer := range answers {
			if !json.Valid([]byte(answer)) || !utf8.ValidString(answer) {
				t.Fatalf("%q is not JSON", answer)
			}
		}
	})
}

func TestAClientMayWaitForEachAnswer(t *testing.T) {
	cache, err := filecache.New(filecache.Options{Dir: t.TempDir(), Sync: new(false)})
	if err != nil {
		t.Fatal(err)
	}
	defer cache.Close()
	requests, client := io.Pipe()
	replies, answers := io.Pipe()
	go func() { _ = answers.CloseWithError(Serve(cache, requests, answers)) }()
	in := bufio.NewReader(replies)
	for _, turn := range []struct{ request, answer string }{
		{`{"op":"set","key":"k","value":"v","tll":"1h"}`, `{"ok":false,"error":"line 1: field \"tll\" is unknown here"}`},
		{`{"op":"has","key":"k"}`, `{"ok":true,"hit":false}`},
		{`{"op":"touch","key":"k"}`, `{"ok":true,"hit":false}`},
		{`{"op":"get","key":"k","default":"d"}`, `{"ok":true,"hit":false,"value":"d"}`},
		{`{"op":"set","key":"k","value_base64":"/w==","if_absent":true}`, `{"ok":true,"stored":true}`},
		{`{"op":"set","key":"k","value":"v","if_absent":true}`, `{"ok":true,"stored":false}`},
		{`{"op":"exchange","key":"k","value":5}`, `{"ok":true,"hit":true,"value_base64":"/w=="}`},
		{`{"op":"incr","key":"k"}`, `{"ok":true,"value":"6"}`},
		{`{"op":"remove-all","prefix":""}`, `{"ok":false,"error":"line 9: \"prefix\" is empty, which does not mean everything"}`},
		{`{"op":"remove-all","older_than":null}`, `{"ok":false,"error":"line 10: \"older_than\" is null, which does not mean everything"}`},
		{`{"op":"remove","key":"k"} {}`, `{"ok":false,"error":"line 11: more follows the request; write one a line"}`},
		{strings.Repeat(" ", maxLine), `{"ok":false,"error":"line 12: ` + errLongLine.Error() + `"}`},
		{`{"op":"remove-all","prefix":"k","dry_run":true}`, `{"ok":true,"removed":1,"bytes":1,"errors":[]}`},
		{`{"op":"get","key":"k"}`, `{"ok":true,"hit":true,"value":"6"}`},
		{`{"op":"remove","key":"k"}`, `{"ok":true}`},
		{`{"op":"get","key":"k"}`, `{"ok":true,"hit":false}`},
	} {
		_, _ = io.WriteString(client, turn.request+"\n")
		if got, err := in.ReadString('\n'); got != turn.answer+"\n" {
			t.Errorf("%.80s was answered %q, %v", turn.request, got, err)
		}
	}
	_ = client.Close()
	if rest, err := io.ReadAll(in); len(rest) > 0 || err != nil {
		t.Errorf("then came %q, %v", rest, err)
	}
}
