//go:build unix

package trace

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/paths"
)

// A step tells the Log of an access, and then does what the command would.
type step struct {
	path   string
	access Access
	script string
}

func sh(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

func TestWhatIsAnInput(t *testing.T) {
	for name, c := range map[string]struct {
		steps []step
		want  string
	}{
		"read":                   {[]step{{"f", Read, ""}}, "read f"},
		"through a link":         {[]step{{"l/../f", Look, ""}}, "folder d, looked at f, symlink l"},
		"below a file":           {[]step{{"f/x", Read, ""}}, "absent f/x"},
		"written, then read":     {[]step{{"f", Replace, "echo new >f"}, {"f", Read, ""}}, ""},
		"a write that failed":    {[]step{{"f", Replace, ""}, {"f", Read, ""}}, "read f"},
		"appended, then read":    {[]step{{"f", Alter, "echo more >>f"}, {"f", Read, ""}}, "changed f"},
		"only appended":          {[]step{{"f", Alter, "echo more >>f"}}, ""},
		"read, then written":     {[]step{{"f", Read, ""}, {"f", Replace, "echo new >f"}}, "changed f"},
		"made anew, the same":    {[]step{{"f", Look, ""}, {"f", Replace, "rm f; echo old >f"}}, "read f"},
		"changed and back":       {[]step{{"f", Read, "sleep 0.02; echo new >f; echo old >f"}}, "changed f"},
		"found absent, and made": {[]step{{"g", Look, ""}, {"g", Replace | Create, "touch g"}}, "changed g"},
		"a passing file":         {[]step{{"d/t", Exclusive, "touch d/t"}, {"d", List, ""}, {"d/t", Exists | Replace, "rm d/t"}}, "listed d"},
		"a passing folder":       {[]step{{"t", Exclusive, "mkdir t"}, {"t/x", Look, ""}, {"t", Exists | Replace, "rmdir t"}}, "absent t"},
		"a folder that stays":    {[]step{{"t", Exclusive, "mkdir t"}, {"t/x", Look, ""}}, "absent t/x"},
		"a listing that grows":   {[]step{{"d", List, "touch d/x"}}, "changed d"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			sh(t, "mkdir d; echo old >f; ln -s d l")
			checker := NewChecker(Rules{Dir: paths.Resolve("."), CacheDir: "/cache", Anchored: true}, statefile.File{})
			log := checker.NewLog()
			for _, s := range c.steps {
				log.Note(Path{Text: s.path, Follow: true}, s.access)
				sh(t, s.script)
			}
			result, err := log.Result()
			if err != nil {
				t.Fatal(err)
			}
			var got []string
			for _, path := range result.Changed {
				got = append(got, "changed "+path)
			}
			if r := result.Reading; r != nil {
				for i, in := range r.Inputs {
					got = append(got, r.Describe(i)+" "+in.Path)
				}
				if set, ok := Decode(r.Encode()); !ok || checker.Survey().Read(set).Digest() != r.Digest() {
					t.Error("a later call would not find the same")
				}
			}
			if strings.Join(got, ", ") != c.want {
				t.Errorf("got %q", got)
			}
		})
	}
}

func FuzzSet(f *testing.F) {
	f.Add((&Set{Inputs: []Input{{"a/b", Read}, {"a/c", List}}, Directory: "/d"}).Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if set, ok := Decode(data); ok {
			if again, _ := Decode(set.Encode()); !slices.Equal(again.Inputs, set.Inputs) {
				t.Errorf("%v came back as %v", set, again)
			}
		}
	})
}
