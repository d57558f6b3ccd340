//go:build unix

package tree

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/glob"
)

// skipName is the Filter that skips one name.
type skipName string

func (s skipName) Skips(n Node, _ glob.Cursor) (bool, error) { return n.Name == string(s), nil }
func (s skipName) Enter(Node, *Folder) (Filter, error)       { return s, nil }

func makeTree(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	const script = "mkdir -p a/d a-b skip; touch a/x a/d/x a-b/x skip/x x; ln -s a l; ln -s .. a/up"
	if err := exec.Command("sh", "-ec", script).Run(); err != nil {
		t.Fatal(err)
	}
}

// globbed returns the paths that a pattern matches, with the name "skip" filtered out.
func globbed(t *testing.T, walker *Walker, pattern string) string {
	t.Helper()
	alternatives, err := glob.Parse(pattern)
	if err != nil {
		t.Fatal(err)
	}
	matches, err := walker.Glob(alternatives, func(string, *Folder) (Filter, error) { return skipName("skip"), nil })
	if err != nil {
		t.Fatal(pattern, err)
	}
	var found []string
	for _, m := range matches {
		found = append(found, m.Path())
	}
	return strings.Join(found, " ")
}

func TestGlobGivesEachMatchOnceInOrder(t *testing.T) {
	makeTree(t)
	for pattern, want := range map[string]string{
		"**/x":         "a-b/x a/d/x a/up/x a/x l/x x",
		"{*,a,l}/x":    "a-b/x a/x l/x",
		"a/**":         "a a/d a/d/x a/up a/x",
		"{skip,x}/*":   "skip/x",
		"*/d/../[x]":   "a/d/../x l/d/../x",
		"{a,x,other}/": "a",
		"absent/**/*":  "",
	} {
		if got := globbed(t, new(Walker), pattern); got != want {
			t.Errorf("%s: %q, want %q", pattern, got, want)
		}
	}
}

func TestAFolderIsSearchedIfItWasListedOrLackedAName(t *testing.T) {
	makeTree(t)
	walker := new(Walker)
	globbed(t, walker, "*/d") // the top is listed, a has d, and a-b lacks it
	top := walker.FolderAt("").RealPath
	want := []string{top, filepath.Join(top, "a-b")}
	if got := slices.Sorted(slices.Values(walker.Searched())); !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestNodesCompareAsTheirPathsDoWhereverThePrefixEnds(t *testing.T) {
	var nodes []Node
	for _, path := range []string{"a", "a-b", "a/b", "a/b/c", "a/b-c", "a/bc", "ab/c", "b"} {
		for cut := range len(path) {
			nodes = append(nodes, Node{Prefix: path[:cut], Entry: &disk.Entry{Name: path[cut:]}})
		}
	}
	for _, a := range nodes {
		for _, b := range nodes {
			if got, want := comparePaths(a, b), strings.Compare(a.Path(), b.Path()); got != want {
				t.Errorf("%q+%q against %q+%q: %d, want %d", a.Prefix, a.Name, b.Prefix, b.Name, got, want)
			}
		}
	}
}
