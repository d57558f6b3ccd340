//go:build unix

package inputs

import (
	"strings"
	"testing"
)

func TestASnapshotShowsWhatChangedAndChangedBack(t *testing.T) {
	const tree = `mkdir -p in/sub other pk/a; echo 1 >in/f; echo 2 >other/f; touch in/sub/g.c
		ln -s in link; ln -s hop first; ln -s in/f hop; ln -s other/absent dangling; mkfifo in/pipe`
	const editAndPutBack = "cp -p in/f saved; echo 2 >in/f; cp -p saved in/f"
	for _, c := range []struct{ pattern, during, want string }{
		{"in", "touch in/b; rm in/b", "in/"},
		{"in", "mkdir in/sub/b; rmdir in/sub/b", "in/sub/"},
		{"in", editAndPutBack, "in/f"},
		{"in/f", editAndPutBack, "in/f"},
		{"in/f", "chmod +x in/f; chmod -x in/f", "in/f"},
		{"in/f", "mv in aside; mv other in; mv in other; mv aside in", "in/"},
		{"link/f", "ln -sfn other link; ln -sfn in link", "link"},
		{"first", "ln -sf other/f hop; ln -sf in/f hop", "hop"},
		{"dangling", "touch other/absent; rm other/absent", "other/"},
		{"in/absent", "touch in/absent; rm in/absent", "in/"},
		{"in/new/*.c", "mkdir in/new; rmdir in/new", "in/"},
		{"in/{x,y}", "touch in/x; rm in/x", "in/"},
		{"in/**/*.c", "touch in/sub/b.c; rm in/sub/b.c", "in/sub/"},
		{"pk/*/x", "touch pk/a/x; rm pk/a/x", "pk/a/"},

		{"in", "cat in/f; ls -R in; touch other/b", ""},
		{"in", "exec 3<>in/pipe; echo >&3", ""},
		{"in/f", "touch in/b; rm in/b", ""},
		{"in/sub/*.c", "touch in/sub/g.o in/b; rm in/b", ""},
		{"other", "touch other/b; rm other/b", ""}, // it holds an output
	} {
		t.Chdir(t.TempDir())
		sh(t, tree)
		found := read(t, new(Reader), c.pattern)
		found.Shrink()
		snapshot := TakeSnapshot([]*Found{found})
		sh(t, c.during)
		holdsOutput := func(folder string) bool { return c.pattern == "other" && strings.HasSuffix(folder, "/other") }
		if got := strings.Join(snapshot.Disturbed(holdsOutput), " "); got != c.want {
			t.Errorf("%s, after %s: %q, want %q", c.pattern, c.during, got, c.want)
		}
	}
}
