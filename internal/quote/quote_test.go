package quote

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"fcache/internal/skiplog"
)

// harmlessTexts are hard to quote, and yet cannot drive a terminal.
var harmlessTexts = []string{"", "plain", "a b", "it's", `"a"`, `a\b`, `\`, "$HOME", "`x`", "*", "~", "a!b", "#", "{a,b}", "é漢"}

var harmfulTexts = []string{"a\nb", "\t'\\n", "\x1b[2J", "\x01f", "\xff", "\u009b", "\u202e"}

// argumentsOf has bash read a command line's words, and returns what they stand for.
func argumentsOf(t *testing.T, words string) []string {
	t.Helper()
	if _, err := exec.LookPath("bash"); err != nil {
		skiplog.Skip(t, "needs bash")
	}
	out, err := exec.Command("bash", "-c", `printf '%s\0' `+words).Output()
	if err != nil {
		t.Fatalf("%s: %v", words, err)
	}
	return strings.Split(strings.TrimSuffix(string(out), "\x00"), "\x00")
}

func TestBashReadsWordsBackAsTheyWere(t *testing.T) {
	texts := slices.Concat(harmlessTexts, harmfulTexts)
	line := Words(texts)
	if !IsHarmless(line) {
		t.Errorf("%q could drive a terminal", line)
	}
	if got := argumentsOf(t, line); !slices.Equal(got, texts) {
		t.Errorf("%s came back as %q", line, got)
	}
}

func TestBashAndSplitReadWhatWithinEscapes(t *testing.T) {
	for openQuote, mark := range map[rune]string{0: "", '\'': "'", '"': `"`} {
		var words, want []string
		for _, text := range harmlessTexts {
			words = append(words, mark+"start"+Within(openQuote, text)+mark)
			want = append(want, "start"+text)
		}
		line := strings.Join(words, " ")
		if got := argumentsOf(t, line); !slices.Equal(got, want) {
			t.Errorf("bash reads %s as %q", line, got)
		}
		if got, _ := Split(line); !slices.Equal(got, want) {
			t.Errorf("Split reads %s as %q", line, got)
		}
	}
}

func TestSplitOfAnUnfinishedLine(t *testing.T) {
	for _, test := range []struct {
		line      string
		words     []string
		openQuote rune
	}{
		{"", []string{""}, 0},
		{" a\t b ", []string{"a", "b", ""}, 0},
		{`'' a'b c`, []string{"", "ab c"}, '\''},
		{`"a\b\$'`, []string{`a\b$'`}, '"'},
	} {
		if words, openQuote := Split(test.line); !slices.Equal(words, test.words) || openQuote != test.openQuote {
			t.Errorf("%s gave %q, inside %q", test.line, words, openQuote)
		}
	}
}

func TestStartsWithTakesOnlyWholeWords(t *testing.T) {
	line := Words([]string{"git", "log", "a b"})
	for typed, want := range map[string]bool{
		"git": true, " git  log ": true, `git log "a b"`: true,
		"git lo": false, "git log a": false, "log": false, " ": false,
	} {
		if StartsWith(line, typed) != want {
			t.Errorf("%q: got %v", typed, !want)
		}
	}
}

func TestHowTextIsShown(t *testing.T) {
	for _, test := range []struct{ got, want string }{
		{Escape("é\n\t\\\x1b\u009b\xff"), `é\n\t\\x1b\xc2\x9b\xff`},
		{Printable("it's"), "it's"},
		{Printable("it's\n"), `$'it\'s\n'`},
		{Word("a-b_c./:=@%+,9Z"), "a-b_c./:=@%+,9Z"},
		{Within('"', "a!"), `a"\!"`},
		{Shorten("abcdef", 6), "abcdef"},
		{Shorten("abéééé", 6), "ab…"},
		{CutEnd("a漢b", 4), "a漢b"},
		{CutEnd("abcde", 4), "abc…"},
		{CutEnd("ab漢字", 4), "ab…"},
		{CutStart("abcde", 4), "…cde"},
		{CutStart("漢字ab", 4), "…ab"},
	} {
		if test.got != test.want {
			t.Errorf("got %s, want %s", test.got, test.want)
		}
	}
}

func TestWidth(t *testing.T) {
	for text, want := range map[string]int{"": 0, "aé…": 3, "e\u0301": 1, "漢한😀": 6} {
		if got := Width(text); got != want {
			t.Errorf("%s is %d wide", text, got)
		}
	}
}
