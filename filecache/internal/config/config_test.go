package config

import "testing"

func parse(t *testing.T, text string) []Line {
	t.Helper()
	lines, err := Parse([]byte(text))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return lines
}

func TestASettingIsReadAsAnyEditorSavesIt(t *testing.T) {
	for _, text := range []string{
		"a-b=1",
		"  A_B\t= 1 # c = 2\n",
		"a-b = 1\r\n",
		"a-b = 1\r",
		"'a-b' = \" 1 \"",
		"“a-b” = ‘1’",
		"\ufeffa-b = 1\u200b\x1a",
		"\xff\xfea\x00-\x00b\x00=\x001\x00",
	} {
		lines := parse(t, text)
		if len(lines) != 1 || lines[0] != (Line{Text: lines[0].Text, Name: "a-b", Value: "1", Assigned: true}) {
			t.Errorf("%q gave %+v", text, lines)
		}
	}
}

func TestWhatIsNotASettingIsToldApart(t *testing.T) {
	for _, want := range []Line{
		{Text: "# a = 1"},
		{Text: "a 1", Name: "a 1"},
		{Text: `a = "1'`, Name: "a", Value: `"1'`, Assigned: true},
		{Text: `a = "`, Name: "a", Value: `"`, Assigned: true},
	} {
		if got := parse(t, want.Text)[0]; got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if lines, err := Parse([]byte("name = 1\x00")); err == nil {
		t.Errorf("a NUL gave %+v", lines)
	}
}

func TestEditChangesOnlyTheNamedSetting(t *testing.T) {
	const file = "# head\nA=1 # why\n\nb = 2\na = 3\n"
	for _, c := range []struct{ name, value, want string }{
		{"a", "9", "# head\na = 9 # why\n\nb = 2\n"},
		{"a", "", "# head\n\nb = 2\n"},
		{"c", "9", file + "c = 9\n"},
		{"c", "", file},
	} {
		if got := string(Edit(parse(t, file), c.name, c.value)); got != c.want {
			t.Errorf("%s = %q gave %q, want %q", c.name, c.value, got, c.want)
		}
	}
}
