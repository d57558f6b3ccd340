//go:build unix

package inputs

import (
	"encoding/hex"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

func sh(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

const byContent = true

func read(t *testing.T, reader *Reader, pattern string) *Found {
	t.Helper()
	found, err := reader.Read(pattern, byContent)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

// listed returns the paths of an input's listing.
func listed(found *Found) string {
	return strings.Join(Compare(nil, found.AppendListing(nil)).Added, " ")
}

func TestEveryChangeOfATreeChangesItsDigest(t *testing.T) {
	t.Chdir(t.TempDir())
	seen := map[string]string{}
	for _, change := range []string{
		":", "mkdir d", "echo 1 >d/f", "echo 2 >d/f", "chmod +x d/f", "mv d/f d/g", "mkdir d/e", "ln -s g d/l", "ln -sf ./g d/l", "ln -s .. d/e/loop",
	} {
		sh(t, change)
		found := read(t, &Reader{CacheDir: "/cache"}, "d")
		if earlier, same := seen[found.Digest]; same {
			t.Fatalf("after %q it is as after %q", change, earlier)
		}
		seen[found.Digest] = change
	}
}

// Released keys hold these digests, so none of them may ever change.
func TestDigestsAreAsReleased(t *testing.T) {
	t.Chdir(t.TempDir())
	sh(t, `mkdir -p d/empty d/sub; echo 1 >d/f; echo 2 >d/sub/run; chmod +x d/sub/run; mkfifo d/pipe
		ln -s f d/link; ln -s nowhere d/dangling; ln -s d way; TZ=UTC touch -t 200101010000 d/f d/sub/run`)
	for _, c := range []struct {
		pattern   string
		byContent bool
		want      string
	}{
		{pattern: "d", byContent: true, want: "2a677bab92d31899"},
		{pattern: "d", want: "95a857d0348e919a"},
		{pattern: "way/*", byContent: true, want: "ba1a686bb760b34a"},
		{pattern: "*/sub/run", byContent: true, want: "b11401f6d61e1df1"},
		{pattern: "absent", byContent: true, want: "4d88f3a28a9247d0"},
		{pattern: "none*", byContent: true, want: "e3b0c44298fc1c14"},
		{pattern: "none{1..2}", byContent: true, want: "6e340b9cffb37a98"},
	} {
		found, err := new(Reader).Read(c.pattern, c.byContent)
		if err != nil {
			t.Fatal(err)
		}
		if got := hex.EncodeToString([]byte(found.Digest[:8])); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestWhatAnExcludeLeavesOut(t *testing.T) {
	t.Chdir(t.TempDir())
	sh(t, "mkdir -p d/sub; touch d/a.log d/b d/sub/a.log d/sub/b")
	const all = "d/a.log d/b d/sub/a.log d/sub/b"
	for _, c := range []struct {
		exclude, pattern, want string
		idle                   bool
	}{
		{exclude: "*.log", pattern: "d", want: "d/b d/sub/b"},
		{exclude: "d/*.log", pattern: "d", want: "d/b d/sub/a.log d/sub/b"},
		{exclude: "**/sub", pattern: "d/**", want: "d/a.log d/b"},
		{exclude: "b/", pattern: "d", want: all},
		{exclude: "*.log", pattern: "d/a.log", want: "d/a.log"}, // it is named outright
		{exclude: "sub/b", pattern: "d", want: all, idle: true},
		{exclude: "a.log,b", pattern: "d", want: all, idle: true},
	} {
		excludes, err := ParseExcludes([]string{c.exclude})
		if err != nil {
			t.Fatal(err)
		}
		got := listed(read(t, &Reader{Excludes: excludes}, c.pattern))
		if idle := excludes.Idle(); got != c.want || (len(idle) > 0) != c.idle {
			t.Errorf("%+v: got %q, and idle %q", c, got, idle)
		}
	}
}

func TestWhatARunMakesIsLeftOut(t *testing.T) {
	t.Chdir(t.TempDir())
	sh(t, "mkdir src; touch src/a.c")
	objects, err := glob.Parse("**/*.o")
	if err != nil {
		t.Fatal(err)
	}
	reader := &Reader{
		CacheDir: paths.Resolve("cache"),
		Outputs:  []*glob.Path{glob.LiteralFromRoot(paths.Resolve("build/out")), objects[0].From(paths.Resolve("."))},
	}
	before := read(t, reader, ".")
	sh(t, "mkdir -p cache build/out obj "+paths.StagingPrefix+"x; touch cache/f build/out/f.c build/out/f.h obj/a.o")
	if after := read(t, reader, "."); after.Digest != before.Digest {
		t.Errorf("the digest changed, and is of %s", listed(after))
	}

	sources := read(t, reader, "**/*.c")
	for path, want := range map[string]bool{"build/out/f.c": true, "build/out/f.h": false, "cache/f.c": false, "src/a.c": false} {
		if sources.WouldCount(paths.Resolve(path)) != want {
			t.Errorf("%s would count: want %v", path, want)
		}
	}
	for pattern, want := range map[string]string{"**/*.h": paths.Resolve("build/out/f.h"), "**/*.c": ""} {
		if got := read(t, reader, pattern).OnlyInOutputs(); got != want {
			t.Errorf("%s matches only in the outputs: %q, want %q", pattern, got, want)
		}
	}
}

func TestAFolderThatLooksLikeAGlobIsAlsoTakenAsTyped(t *testing.T) {
	t.Chdir(t.TempDir())
	sh(t, "mkdir a '{a,b}' 'open['; touch a/f '{a,b}/f' 'open[/f'")
	for pattern, want := range map[string]string{"{a,b}/*": "a/f {a,b}/f", "open[/*": "open[/f", "{a,b}": "a/f {a,b}/f"} {
		if got := listed(read(t, new(Reader), pattern)); got != want {
			t.Errorf("%s: %q, want %q", pattern, got, want)
		}
	}
}

func TestCompareNamesTheFilesThatChanged(t *testing.T) {
	t.Chdir(t.TempDir())
	sh(t, "mkdir filled emptied; touch same edited emptied/f; ln -s same link")
	then := read(t, new(Reader), ".")
	then.Shrink()
	sh(t, "echo 1 >edited; touch filled/f; rm emptied/f; mkdir new; ln -sf ./same link")
	got := Compare(then.AppendListing(nil), read(t, new(Reader), ".").AppendListing(nil))
	want := Changes{Added: []string{"filled/f", "new/"}, Changed: []string{"edited", "link"}, Removed: []string{"emptied/f"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%+v, want %+v", got, want)
	}
}
