//go:build linux

package after

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/record"
	"fcache/internal/skiplog"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sh(t testing.TB, dir, script string) string {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// newProject returns a folder in which a script has run.
func newProject(t testing.TB, script string) string {
	t.Helper()
	top := filepath.Join(t.TempDir(), "project")
	check(t, os.Mkdir(top, 0o755))
	t.Cleanup(func() { check(t, disk.RemoveTree(top)) })
	sh(t, top, script)
	return top
}

// mount makes a mount point and runs mount with these arguments on it. It skips the test where that is not allowed.
func mount(t *testing.T, path string, args ...string) {
	t.Helper()
	check(t, os.MkdirAll(path, 0o755))
	if out, err := exec.Command("mount", append(args, path)...).CombinedOutput(); err != nil {
		skiplog.Skip(t, "cannot mount here: "+strings.TrimSpace(string(out)))
	}
	t.Cleanup(func() { check(t, exec.Command("umount", "-l", path).Run()) })
}

// stats is all that is in a project, by relative path.
type stats map[string]disk.Stat

func statsOf(t testing.TB, top string) stats {
	t.Helper()
	all := stats{}
	check(t, filepath.WalkDir(top, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		relative, _ := filepath.Rel(top, path)
		all[relative], err = disk.Lstat(path)
		return err
	}))
	return all
}

// projectAt returns a Project whose conditions name all that is there now.
func projectAt(t testing.TB, top string) Project {
	all := statsOf(t, top)
	return Project{Top: top, Before: func(path string) (disk.Stat, bool) {
		stat, isNamed := all[path]
		return stat, isNamed
	}}
}

// changesBy runs a script as the command, and finds its changes by comparing. A file whose name has "dated" in it has an exact time.
func changesBy(t testing.TB, top, script string) Changes {
	t.Helper()
	before := statsOf(t, top)
	sh(t, top, script)
	now := statsOf(t, top)
	either := maps.Clone(before)
	maps.Copy(either, now)
	c := Changes{Top: top}
	for _, path := range slices.Sorted(maps.Keys(either)) {
		was, is := before[path], now[path]
		switch {
		case is.Kind == disk.Folder && was.Kind == disk.Folder && was.Perm == is.Perm:
		case is.Inode == was.Inode && looksAlike(was, is):
			c.LinkTargets = append(c.LinkTargets, path)
		default:
			c.Paths = append(c.Paths, Change{Path: path, Was: was.Kind, Left: is, Removed: is.Kind == disk.Absent, ExactTime: strings.Contains(path, "dated")})
		}
	}
	return c
}

func attachmentOf(t testing.TB, c Changes) []byte {
	t.Helper()
	data := bytes.NewBuffer(record.AppendEnd((&record.Head{HasAfter: true}).Encode()))
	check(t, Pack(data, c))
	return data.Bytes()
}

func parse(attachment []byte) (*record.Record, error) {
	return record.Parse(io.NewSectionReader(bytes.NewReader(attachment), 0, int64(len(attachment))), 0)
}

func parsed(t testing.TB, attachment []byte) *record.Record {
	t.Helper()
	r, err := parse(attachment)
	check(t, err)
	return r
}

// recorded runs a script as the command, and returns its record.
func recorded(t testing.TB, top, script string) *record.Record {
	t.Helper()
	return parsed(t, attachmentOf(t, changesBy(t, top, script)))
}

func hit(t testing.TB, r *record.Record, project Project) error {
	restoration, err := Compare(r, project)
	if err != nil {
		return err
	}
	return restoration.Restore(t.Context())
}

// listing describes a project without its times and inodes.
func listing(t testing.TB, top string) string {
	t.Helper()
	return describeAll(t, top, func(disk.Stat) string { return "" })
}

// exactListing also has the mtimes and inodes of all but folders.
func exactListing(t testing.TB, top string) string {
	t.Helper()
	return describeAll(t, top, func(stat disk.Stat) string { return fmt.Sprint(" ", stat.ModTime, " ", stat.Inode) })
}

func describeAll(t testing.TB, top string, more func(disk.Stat) string) string {
	t.Helper()
	var lines strings.Builder
	all := statsOf(t, top)
	for _, path := range slices.Sorted(maps.Keys(all)) {
		stat := all[path]
		fmt.Fprintf(&lines, "%s kind %d mode %o", path, stat.Kind, stat.Perm)
		if stat.Kind != disk.Folder {
			fmt.Fprintf(&lines, " links %d %q%s", stat.Links, contentOf(filepath.Join(top, path), stat), more(stat))
		}
		lines.WriteString("\n")
	}
	return lines.String()
}

func contentOf(path string, stat disk.Stat) string {
	if stat.Kind != disk.File {
		target, _ := os.Readlink(path)
		return target
	}
	content, _ := os.ReadFile(path)
	if len(content) > 64 {
		return fmt.Sprintf("%x", sha256.Sum256(content))
	}
	return string(content)
}

func wantSame(t testing.TB, what, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("%s:\n%swant\n%s", what, got, want)
	}
}

// The example is a project, and a command that makes one change of each kind to it.
const (
	exampleProject = `mkdir -p src/deep gone/sub toFile closed narrowed
		for f in f g a same target toFolder src/deep/x gone/sub/y toFile/z closed/old; do echo $f >$f; done
		echo 1 >dated; ln -s f link; ln -s f sameLink; chmod 555 gone/sub closed
		find . ! -type d -exec touch -h -t 200101010000 {} +`
	exampleCommand = `echo x >>f; echo y >>g; mv a b; touch same; touch -h sameLink; ln target src/hard; chmod 700 src/deep/x narrowed
		ln -sf g link; chmod u+w gone/sub; rm -r gone toFile toFolder; echo file >toFile; mkdir toFolder; echo in >toFolder/in
		chmod u+w closed; rm closed/old; echo new >closed/new; chmod u-w closed
		echo 2 >dated.new; touch -t 200101010000 dated.new; chmod 600 dated.new; mv dated.new dated
		mkdir -p new/sub new/empty; echo n >new/sub/n; ln new/sub/n twin; ln -s ../f new/l; chmod 555 new/sub new`
)
