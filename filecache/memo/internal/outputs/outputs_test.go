//go:build unix

package outputs

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/staging"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sh(t *testing.T, script string) string {
	t.Helper()
	out, err := exec.Command("sh", "-ec", script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// recorded runs a script as the command, and returns its record.
func recorded(t *testing.T, s *Set, script string) *record.Record {
	t.Helper()
	run, err := s.Before(nil)
	check(t, err)
	sh(t, script)
	_, err = run.Check()
	check(t, err)
	return packed(t, s, run)
}

func packed(t *testing.T, s *Set, run *Run) *record.Record {
	t.Helper()
	data := bytes.NewBuffer(record.AppendEnd((&record.Head{Outputs: s.Names, FromNothing: run.FromNothing()}).Encode()))
	check(t, run.Pack(data))
	r, err := record.Parse(io.NewSectionReader(bytes.NewReader(data.Bytes()), 0, int64(data.Len())), 0)
	check(t, err)
	return r
}

// declared returns outputs in a new working directory.
func declared(t *testing.T, names ...string) *Set {
	t.Chdir(t.TempDir())
	s, err := Declare(names, Options{CacheDir: paths.Resolve("cache")})
	check(t, err)
	return s
}

func restored(t *testing.T, s *Set, r *record.Record) error {
	restoration, err := s.Compare(r)
	if err != nil {
		return err
	}
	return restoration.Restore(t.Context())
}

func TestATreeComesBackAsItWas(t *testing.T) {
	const listing = `find . -mindepth 1 -printf '%T@ %p %y %m %n %l\n' | sort -n | cut -d' ' -f2-; cat out/d/f`
	mended := []string{
		"chmod -R u+w out; rm -r out", "echo y >out/d/f", "chmod 600 out/d/f", "rm out/l; mkdir out/l", "ln -sf other out/l",
		"rm out/hard; cp -p out/d/f out/hard; rm out/early", "rmdir out/empty; touch out/empty", "chmod u+w out/d; rm out/d/f",
	}
	cleaned := []string{"touch out/extra", "rm out/l; mkdir -p out/l/full", "rmdir out/empty; ln -s .. out/empty", "chmod u+w out/d; mkdir out/d/extra"}
	for clean, damages := range map[bool][]string{false: mended, true: slices.Concat(mended, cleaned)} {
		s := declared(t, "out")
		if clean {
			s.AllowCleaning(nil)
		}
		r := recorded(t, s, `mkdir -p out/d out/empty; echo x >out/d/f; ln -s d/f out/l; ln out/d/f out/hard; touch out/early
			chmod 777 out/d/f out/empty; chmod 555 out/d
			year=2000; for f in early empty d/f l d .; do touch -h -t $((year += 1))01010000 out/$f; done`)
		want := sh(t, listing)
		for _, damage := range damages {
			sh(t, damage)
			check(t, restored(t, s, r))
			got := sh(t, listing)
			sameFiles := slices.Equal(slices.Sorted(strings.Lines(got)), slices.Sorted(strings.Lines(want)))
			// A folder that gains or loses a file is dated anew, and so may pass an older one that is not.
			mustKeepOrder := strings.Contains(damage, "rm -r")
			if !sameFiles || mustKeepOrder && got != want {
				t.Errorf("after %s:\n%swant\n%s", damage, got, want)
			}
		}
		sh(t, "chmod -R u+w out")
	}
}

func TestWhatIsInPlaceStaysNewerThanWhatItWasMadeFrom(t *testing.T) {
	s := declared(t, "*.o", "app")
	r := recorded(t, s, "touch -t 200101010000 a.o; touch -t 200201010000 z.o; touch -t 200301010000 app")
	sh(t, "rm z.o")
	check(t, restored(t, s, r))
	if got := sh(t, "touch edited; ls -tr; find a.o -mtime +1"); got != "a.o\nz.o\napp\nedited\na.o\n" {
		t.Error(got)
	}
}

func TestWhatWasNotWrittenIsACondition(t *testing.T) {
	for command, fitsAFreshClone := range map[string]bool{
		"echo new >out/old": true, "rm out/old": true, "echo new >out/new": false,
		"chmod 600 out/old": false, "ln out/old out/new": false, "cat out/old": false,
	} {
		s := declared(t, "out")
		sh(t, "mkdir out; echo old >out/old; touch -t 200101010000 out/old")
		r := recorded(t, s, command+"; touch out/made")
		sh(t, "rm out/made")
		check(t, restored(t, s, r))
		sh(t, "test -e out/made; echo mine >out/old")
		changed := restored(t, s, r)
		sh(t, "rm -r out")
		fresh := restored(t, s, r)
		want := ErrUnfit
		if fitsAFreshClone {
			want = nil
		}
		if !errors.Is(changed, want) || !errors.Is(fresh, want) {
			t.Errorf("%s: %v; %v", command, changed, fresh)
		}
	}
}

func TestRestoresAtOnceAllSucceed(t *testing.T) {
	s := declared(t, "out", "p/*/dist")
	r := recorded(t, s, "mkdir -p out p/a/dist; for i in $(seq 50); do echo $i >out/$i; echo $i >p/a/dist/$i; done")
	want := sh(t, "grep -r . . | sort; find . | sort")
	for range 10 {
		sh(t, "rm -r out p")
		var group sync.WaitGroup
		for range 4 {
			group.Go(func() {
				own, err := Declare(s.Names, s.Options)
				if err == nil {
					err = restored(t, own, r)
				}
				if err != nil {
					t.Error(err)
				}
			})
		}
		group.Wait()
		if sh(t, "grep -r . . | sort; find . | sort") != want {
			t.Fatal(sh(t, "find ."))
		}
	}
}

func TestEveryFolderUpToTheRootHoldsWhatIsPrecious(t *testing.T) {
	byPath := holdersOf([]Protected{{"it", "/absent/below"}}).byPath
	if want := map[string]string{"/": "it", "/absent": "it", "/absent/below": "it"}; !maps.Equal(byPath, want) {
		t.Error(byPath)
	}
}

func TestNoRemovalSkipsTheCheck(t *testing.T) {
	s := declared(t, "out")
	r := recorded(t, s, "mkdir out")
	sh(t, "touch out/mine")
	if err := s.RemoveAll(); err == nil {
		t.Error("outputs were removed that had not been cleared for it")
	}
	s.AllowCleaning([]Protected{{"my file", paths.Resolve("out/mine")}})
	for _, err := range []error{s.CheckClean(), s.RemoveAll(), restored(t, s, r)} {
		if err == nil || !strings.Contains(err.Error(), "my file") {
			t.Errorf("want a refusal that names the file: %v", err)
		}
	}
	sh(t, "test -e out/mine")
}

func TestARecordThatNamesNoUmaskIsRestoredThroughTheCallers(t *testing.T) {
	s := declared(t, "out")
	r := recorded(t, s, "umask 0; mkdir out; touch out/f; ln out/f out/same; ln -s f out/link")
	sh(t, "rm -r out")
	s.Umask = 0o027
	check(t, restored(t, s, r))
	if got := sh(t, "stat -c %a out out/f out/same"); got != "750\n640\n640\n" {
		t.Error(got)
	}
	r.Umask = new(uint16(0))
	if err := restored(t, s, r); !errors.Is(err, ErrUnfit) {
		t.Errorf("a record of another umask: %v", err)
	}
}

func TestWhatCleaningRefuses(t *testing.T) {
	for _, c := range []struct{ output, tree, want string }{
		{"out", "mkdir -p out/deep/.git", "holds a .git"},
		{".git/hooks", "mkdir -p .git/hooks", "a part of a .git"},
		{"cache/x", "mkdir -p cache/x", "a part of the cache"},
		{"link/out", "mkdir -p real/out; ln -s real link", "follows no symlink"},
		{"*", "touch f", "all of a folder that is or holds the working directory"},
		{".", "touch f", "holds the working directory"},
	} {
		t.Chdir(t.TempDir())
		before := sh(t, c.tree+"; find .")
		s, err := Declare([]string{c.output}, Options{CacheDir: paths.Resolve("cache")})
		check(t, err)
		s.AllowCleaning([]Protected{{"the working directory", paths.Resolve(".")}})
		if err := s.RemoveAll(); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", c.output, err)
		}
		if after := sh(t, "find ."); after != before {
			t.Errorf("%s: only this is left:\n%s", c.output, after)
		}
	}
}

func TestCleaningFollowsNoSymlink(t *testing.T) {
	s := declared(t, "out", "p/*/dist")
	s.AllowCleaning(nil)
	sh(t, "mkdir -p mine/dist p/a/dist; touch mine/dist/f; ln -s mine out; ln -s ../mine p/b")
	check(t, s.RemoveAll())
	sh(t, "test -e mine/dist/f; test ! -h out; test ! -e p/a/dist")
}

func TestARecordWritesOnlyWhereTheOutputsSay(t *testing.T) {
	s := declared(t, "p/*/dist")
	r := recorded(t, s, "mkdir -p p/a; touch p/a/dist")
	before := sh(t, "rm -r p/a; mkdir mine; ln -s ../mine p/link; find .")
	for _, name := range []string{"", "elsewhere", "p/a/other", "p/../dist", "p/link/dist", "p/" + paths.StagingPrefix + "x/dist"} {
		r.Files[0].Name = name
		if err := restored(t, s, r); !errors.Is(err, ErrUnfit) {
			t.Errorf("%q: %v", name, err)
		}
	}
	if after := sh(t, "find ."); after != before {
		t.Error(after)
	}
}

func TestAHitReplacesNoSymlinkAndNoFullFolder(t *testing.T) {
	for _, inTheWay := range []string{"ln -s mine out", "mkdir out; ln -s ../mine out/d", "mkdir -p out/d/f/mine"} {
		s := declared(t, "out")
		r := recorded(t, s, "mkdir -p out/d; touch out/d/f")
		before := sh(t, "rm -r out; mkdir mine; "+inTheWay+"; find .")
		err := restored(t, s, r)
		if after := sh(t, "find ."); after != before || !errors.Is(err, ErrUnfit) {
			t.Errorf("%s: %v\n%s", inTheWay, err, after)
		}
	}
}

func TestWhatCheckRefuses(t *testing.T) {
	for _, c := range []struct{ output, before, command, want string }{
		{"out", ":", ":", "did not make the output"},
		{"out", ":", "mkdir out; mkfifo out/pipe", "no file, folder or symlink"},
		{"out", "mkdir real; ln -s real out", "touch out/f", "a symlink that the command did not make"},
		{"l*/f", "mkdir real; ln -s real link", "touch link/f", "behind a symlink"},
	} {
		s := declared(t, c.output)
		sh(t, c.before)
		run, err := s.Before(nil)
		check(t, err)
		sh(t, c.command)
		if _, err := run.Check(); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", c.command, err)
		}
	}
}

func TestOverwritingAnInputDependsOnWhoWroteIt(t *testing.T) {
	s := declared(t, "f")
	const shared = false
	s.History = statefile.In(t.TempDir(), shared).File("placed")
	// overwrite runs a command that replaces f, which an input would count. It returns the record, if there can be one.
	overwrite := func(content string) (r *record.Record, unrestorable string) {
		t.Helper()
		run, err := s.Before(func(string) bool { return true })
		check(t, err)
		defer run.End()
		sh(t, "echo "+content+" >new; mv new f")
		unrestorable, err = run.Check()
		if err != nil {
			return nil, ""
		}
		return packed(t, s, run), unrestorable
	}

	first, _ := overwrite("first")
	if r, unrestorable := overwrite("second"); r == nil || unrestorable != "" {
		t.Fatalf("over the command's own file: %v, unrestorable %q", r, unrestorable)
	}
	check(t, restored(t, s, first))
	if r, unrestorable := overwrite("third"); r == nil || unrestorable != "" {
		t.Fatalf("over a file that a hit restored: %v, unrestorable %q", r, unrestorable)
	}

	sh(t, "echo mine >f")
	if r, _ := overwrite("fourth"); r != nil {
		t.Fatal("a run that overwrote the user's edit can be stored")
	}
	r, unrestorable := overwrite("fifth")
	if unrestorable != "f" {
		t.Fatalf("the run after that: %v, unrestorable %q", r, unrestorable)
	}
	check(t, restored(t, s, r))
	sh(t, "echo mine >f")
	if err := restored(t, s, r); !errors.Is(err, ErrUnfit) {
		t.Errorf("a record with an unrestorable output over the user's next edit: %v", err)
	}
}

func TestDeclareRemovesOnlyStagingFoldersThatNobodyHolds(t *testing.T) {
	s := declared(t, "out")
	held, err := staging.TryLock(s.patterns[0].stagingBeside())
	check(t, err)
	defer held.Release()
	abandoned := s.patterns[0].stagingInside()
	check(t, os.MkdirAll(abandoned+"/0", 0o700))
	_, err = Declare(s.Names, s.Options)
	check(t, err)
	for path, want := range map[string]error{held.Path: nil, abandoned: fs.ErrNotExist} {
		if _, err := os.Lstat(path); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", path, err, want)
		}
	}
}
