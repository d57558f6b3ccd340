//go:build unix

package tools

import (
	"encoding/binary"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"fcache/filecache/memo/internal/facts"
)

var update = flag.Bool("update", false, "rewrite the list of rows in docs/reference/tools.md")

func load(t *testing.T, content string) (*Table, error) {
	t.Helper()
	project := t.TempDir()
	if err := os.WriteFile(filepath.Join(project, FileName), []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	return Load(project)
}

func mustLoad(t *testing.T, content string) *Table {
	t.Helper()
	table, err := load(t, content)
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func TestARowIsReadAsPeopleTypeIt(t *testing.T) {
	const plain = "[mytool]\nprograms = mytool other\ncache = ~/.mytool, ~/My Files/x\n"
	inUTF16, _ := binary.Append([]byte{0xff, 0xfe}, binary.LittleEndian, utf16.Encode([]rune(plain)))
	want := []PlaceText{{Cache, "~/.mytool", true}, {Cache, "~/My Files/x", true}}
	for name, content := range map[string]string{
		"plain":                          plain,
		"from Windows":                   "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"in UTF-16":                      string(inUTF16),
		"loosely":                        "# ours\n\n  [ MyTool ] ; the tool\n\tPrograms=mytool,other # both\n  cache =   ~/.mytool ~/My Files/x  ",
		"as TOML":                        "[mytool]\nprograms = [\"mytool\", \"other\"]\ncache = [\"~/.mytool\", \"~/My Files/x\"]\n",
		"with repeats":                   "[mytool]\nprogram = ./bin/mytool\nprogram = other\ncache = ~/.mytool\n[mytool]\ncache = '~/My Files/x'\n",
		"with a word processor's quotes": "[mytool]\nprograms = “mytool” “other”\ncache = “~/.mytool”, “~/My Files/x”\n",
	} {
		rows := mustLoad(t, content).rows()
		row := rows[len(rows)-1]
		if row.Name != "mytool" || !slices.Equal(row.Programs, []string{"mytool", "other"}) || !slices.Equal(row.Places, want) {
			t.Errorf("%s: got %+v", name, row)
		}
	}
}

func TestABadLineIsNamed(t *testing.T) {
	const start = "[t]\nprograms = t\n"
	for content, want := range map[string]string{
		"programs = t":                 ":1: \"programs = t\" is under no heading",
		"\n[t\n":                       ":2: \"[t\" is no heading",
		"[t]\ncache = ~/.t":            ":1: the row [t] holds for no program",
		"[t]\nprograms = *":            ":2: \"*\" would be every program",
		start + "cache ~/.t":           ":3: \"cache ~/.t\" has no \"=\"",
		start + "cash = ~/.t":          ":3: there is no key \"cash\"",
		start + "cache =":              ":3: \"cache\" has no value",
		start + "cache = ~":            ":3: \"~\" is too wide",
		start + "cache = $TMPDIR/*":    ":3: \"$TMPDIR/*\" is too wide",
		start + "cache = ~/.cache/":    ":3: \"~/.cache/\" is too wide",
		"[t]\nprograms = python3 t.py": ":2: \"python3\" would be all that python3 runs",
		start + "cache = .":            ":3: \".\" is too wide",
		start + "cache = ../t":         ":3: \"../t\" has \"..\"",
		start + "cache = ~/$USER/t":    ":3: \"~/$USER/t\" has a variable",
		start + "cache = %APPDATA%/t":  ":3: \"%APPDATA%/t\" is a Windows path",
		start + "only-itself = maybe":  ":3: ",
		start + "check = mine":         ":3: there is no check \"mine\"",
	} {
		if _, err := load(t, content); err == nil || !strings.Contains(err.Error(), FileName+want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func TestTheDigestFollowsTheSettings(t *testing.T) {
	digestOf := func(content string) string { return mustLoad(t, content).Digest() }
	row := digestOf("[t]\nprograms = t\n")
	if row != digestOf("# ours\r\n[t]\r\nprograms=t\r\n") {
		t.Error("the layout changes the digest")
	}
	if row == digestOf("") || row == digestOf("[t]\nprograms = u\n") {
		t.Error("a setting does not change the digest")
	}
}

func TestAToolIsKnownAtExec(t *testing.T) {
	table := mustLoad(t, "[t]\nprograms = mytool org.my.Main\nunless-arguments = clean\n[alone]\nprograms = mytool\nonly-itself = yes")
	ours := table.Where(func(row *Row) bool { return row.Name == "t" || row.Name == "alone" })
	// In a case, ">" leads from a parent to its child.
	for commandLines, want := range map[string]string{
		"/opt/bin/mytool build":          "t alone",
		"mytool-2.1":                     "t alone",
		"mytools":                        "",
		"cat mytool":                     "",
		"sh -e ./mytool.sh":              "t alone",
		"node --require hook mytool.js":  "t alone",
		"node --require mytool other.js": "",
		"node other.js mytool":           "",
		"python3.11 -m mytool":           "t alone",
		"java -cp lib org.my.Main":       "t",
		"java -jar mytool.jar":           "t alone",
		"mytool > sh > cat":              "t",
		"mytool clean":                   "alone",
		"mytool > mytool clean":          "alone",
	} {
		var rows Set
		for line := range strings.SplitSeq(commandLines, ">") {
			rows = table.RowsFor(facts.Program{Args: strings.Fields(line)}, rows)
		}
		if got := strings.Join(table.Names(rows.Intersection(ours)), " "); got != want {
			t.Errorf("%s: got %q, want %q", commandLines, got, want)
		}
	}
}

func TestWhereAPlaceIs(t *testing.T) {
	t.Setenv("HOME", "/h")
	t.Setenv("SET", "/s")
	t.Setenv("UNSET", "")
	for text, c := range map[string]struct{ holds, lacks string }{
		"~/.t":                 {"/h/.t/a/b", "/h/.t2"},
		"$SET/t":               {"/s/t", "/s"},
		"${SET:-~/.t}":         {"/s", "/h/.t"},
		"${UNSET:-~/.t}/{a,b}": {"/h/.t/b", "/h/.t/c"},
		"$UNSET/t, ~/t-*":      {"/h/t-1/a", "/t"},
		".t":                   {"/p/deep/.t/a", "/p/t"},
		"./.t":                 {"/p/.t", "/p/deep/.t"},
		"out/t":                {"/p/out/t", "/p/deep/out/t"},
		"**/out/t":             {"/p/deep/out/t", "/p/t"},
	} {
		places := mustLoad(t, "[t]\nprograms = t\ncache = "+text).Places("/p", false)
		if places.At(c.holds).Place == nil || places.At(c.lacks).Place != nil {
			t.Errorf("%s must hold %s, and not %s", text, c.holds, c.lacks)
		}
	}
}

func TestALockFileEndsNoExemption(t *testing.T) {
	table := mustLoad(t, "[t]\nprograms = t\nharmless-variables = A\nharmless-in = */pkg/*\nharmless-unless-named = pkg")
	mentions := table.NewMentions()
	mentions.Add("/deps/pkg/index.js", table.RowsFor(facts.Program{File: "/t"}, ""), []string{"A", "B"})
	for _, c := range []struct{ file, want string }{{"/p/yarn.lock", "B"}, {"/p/" + FileName, "B"}, {"/p/main.js", "A B"}} {
		mentions.AddPackage(c.file, "pkg")
		if got, _ := mentions.Counted(); strings.Join(got, " ") != c.want {
			t.Errorf("once %s names the package, %q count", c.file, got)
		}
	}
}

func FuzzTable(f *testing.F) {
	f.Add(builtIn)
	f.Fuzz(func(t *testing.T, content string) {
		table, err := load(t, content)
		if err != nil && !strings.Contains(err.Error(), FileName) {
			t.Errorf("the error does not name the file: %v", err)
		}
		if err == nil && table.Places("/p", false).At("/").Place != nil {
			t.Error("the root is a place")
		}
	})
}
