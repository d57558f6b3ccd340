package climb

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestFromYieldsEachFolderAbove(t *testing.T) {
	cases := map[string][]string{
		"/a/b": {"/a/b", "/a", "/"},
		"a/b":  {"a/b", "a", "."},
		"../a": {"../a", "..", "."},
		"":     {"", "."},
	}
	if runtime.GOOS == "windows" {
		cases = map[string][]string{
			`C:\a\b`:          {`C:\a\b`, `C:\a`, `C:\`},
			`C:a`:             {`C:a`, `C:.`},
			`\\host\share\a`:  {`\\host\share\a`, `\\host\share\`},
			`a\b`:             {`a\b`, `a`, `.`},
			`\\?\C:\a\b\..\c`: {`\\?\C:\a\b\..\c`, `\\?\C:\a`, `\\?\C:\`},
		}
	}
	for path, want := range cases {
		if got := slices.Collect(From(path)); !slices.Equal(got, want) {
			t.Errorf("from %q: %q, want %q", path, got, want)
		}
		if got := slices.Collect(BelowTop(path)); !slices.Equal(got, want[:len(want)-1]) {
			t.Errorf("below the top of %q: %q", path, got)
		}
	}
}

// The pieces are all that any system's paths treat specially. scripts/test-wine runs this with Windows's rules.
func TestEveryShortPathHasATop(t *testing.T) {
	const mostPieces = 6
	pieces := []string{"a", ".", "/", `\`, "C:", "?"}
	var try func(path string, length int)
	try = func(path string, length int) {
		steps := 0
		for range From(path) {
			steps++
			if steps > mostPieces+2 {
				t.Fatalf("the climb from %q does not end", path)
			}
		}
		if length == mostPieces {
			return
		}
		for _, piece := range pieces {
			try(path+piece, length+1)
		}
	}
	try("", 0)
}

func TestNoOtherPackageClimbsByItself(t *testing.T) {
	reassignment := regexp.MustCompile(`\b(\w+) = (?:file)?path\.Dir\((\w+)\)`)
	err := filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		isSource := strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go")
		if err != nil || !isSource || entry.Name() == "climb.go" {
			return err
		}
		source, err := os.ReadFile(path)
		for _, match := range reassignment.FindAllStringSubmatch(string(source), -1) {
			if match[1] == match[2] {
				t.Errorf("%s has %q; range over climb.From instead", path, match[0])
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
