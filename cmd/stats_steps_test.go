package cmd

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/internal/quote"
)

func TestACellOfMarkdownStaysText(t *testing.T) {
	for text, want := range map[string]string{
		"":                   "",
		"<script> *a* @name": "`<script> *a* @name`",
		"a | b":              "`a \\| b`",
		`a\|b`:               "`a\\`\\|`b`",
		"a ``b`` c":          "```a ``b`` c```",
		"`a`":                "`` `a` ``",
		"a\n\x1b[2J\xff":     "`a\\n\\x1b[2J\\xff`",
	} {
		if got := codeCell(text); got != want {
			t.Errorf("%q gives %s; want %s", text, got, want)
		}
	}
}

func TestNoTextOfAStepDrivesATerminalOrBreaksALine(t *testing.T) {
	const hostile = "a\n\r\x1b[2J\u009b\u202e\xff"
	report := stepReport{job: hostile, steps: []filecache.Step{{Command: hostile, Folder: hostile, LastReason: hostile}}}
	for lines, text := range map[int]string{4: report.text(), 7: report.markdown(), 1: report.json()} {
		if strings.Count(text, "\n") != lines || !quote.IsHarmless(strings.ReplaceAll(text, "\n", "")) {
			t.Errorf("want %d harmless lines: %q", lines, text)
		}
	}
	if !json.Valid([]byte(report.json())) {
		t.Errorf("this is no JSON: %s", report.json())
	}
}

func TestASummaryFitsGitHubsLimit(t *testing.T) {
	var report stepReport
	for range 1000 {
		report.steps = append(report.steps, filecache.Step{Command: strings.Repeat("|", 1000)})
	}
	if text := report.markdown(); len(text) > 1<<20 || !strings.HasSuffix(text, " more steps.\n") {
		t.Errorf("the summary has %d bytes, and ends in %q", len(text), text[len(text)-40:])
	}
}

func TestASavingMayBeNegative(t *testing.T) {
	for saved, want := range map[time.Duration]string{-time.Microsecond: "0s", -3 * time.Millisecond: "-3ms", time.Minute: "1m"} {
		if got := signedTime(saved); got != want {
			t.Errorf("%v gives %s; want %s", saved, got, want)
		}
	}
}
