//go:build unix

package outputs

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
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
	run, err := s.Before(nil, false)
	check(t, err)
	sh(t, script)
	_, err = run.Check()
	check(t, err)
	data := bytes.NewBuffer(record.AppendEnd((&record.Head{Outputs: s.Names, FromNothing: run.FromNothing()}).Encode()))
	check(t, run.Pack(data))
	r, err := record.Parse(io.NewSectionReader(bytes.NewReader(data.Bytes()), 0, int64(data.Len())), 0)
	check(t, err)
	return r
}

func declared(t *testing.T, clean bool, names ...string) *Set {
	t.Chdir(t.TempDir())
	s, err := Declare(names, Options{CacheDir: "/cache"})
	check(t, err)
	if clean {
		s.AllowCleaning(nil)
	}
	return s
}

func restored(t *testing.T, s *Set, r *record.Record) error {
	plan, err := s.Plan(r)
	if err != nil {
		return err
	}
	return plan.Restore(t.Context())
}

func TestATreeComesBackAsItWas(t *testing.T) {
	const listing = `find . -mindepth 1 -printf '%T@ %p %y %m %n %l\n' | sort -n | cut -d' ' -f2-; cat out/d/f`
	mended := []string{
		"chmod -R u+w out; rm -r out", "echo y >out/d/f", "chmod 600 out/d/f", "rm out/l; mkdir out/l", "ln -sf other out/l",
		"rm out/hard; cp -p out/d/f out/hard; rm out/early", "rmdir out/empty; touch out/empty", "chmod u+w out/d; rm out/d/f",
	}
	cleaned := []string{"touch out/extra", "rm out/l; mkdir -p out/l/full", "rmdir out/empty; ln -s .. out/empty", "chmod u+w out/d; mkdir out/d/extra"}
	for clean, damages := range map[bool][]string{false: mended, true: slices.Concat(mended, cleaned)} {
		s := declared(t, clean, "out")
		r := recorded(t, s, `mkdir -p out/d out/empty; echo x >out/d/f; ln -s d/f out/l; ln out/d/f out/hard; touch out/early
			chmod 777 out/d/f out/empty; chmod 555 out/d
			year=2000; for f in early empty d/f l d .; do touch -h -t $((year += 1))01010000 out/$f; done`)
		want := sh(t, listing)
		for _, damage := range damages {
			sh(t, damage)
			check(t, restored(t, s, r))
			got := sh(t, listing)
			// A folder that gains or loses a file is dated anew, and so may pass an older one that is not.
			if sorted := func(text string) []string { return slices.Sorted(strings.Lines(text)) }; !slices.Equal(sorted(got), sorted(want)) ||
				strings.Contains(damage, "rm -r") && got != want {
				t.Errorf("after %s:\n%swant\n%s", damage, got, want)
			}
		}
		sh(t, "chmod -R u+w out")
	}
}

func TestWhatIsInPlaceStaysNewerThanWhatItWasMadeFrom(t *testing.T) {
	s := declared(t, false, "*.o", "app")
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
		s := declared(t, false, "out")
		sh(t, "mkdir out; echo old >out/old; touch -t 200101010000 out/old")
		r := recorded(t, s, command+"; touch out/made")
		sh(t, "rm out/made")
		check(t, restored(t, s, r))
		sh(t, "test -e out/made; echo mine >out/old")
		changed := restored(t, s, r)
		sh(t, "rm -r out")
		if fresh := restored(t, s, r); errors.Is(fresh, ErrUnfit) == fitsAFreshClone || errors.Is(changed, ErrUnfit) == fitsAFreshClone {
			t.Errorf("%s: %v; %v", command, changed, fresh)
		}
	}
}

func TestRestoresAtOnceAllSucceed(t *testing.T) {
	s := declared(t, false, "out", "p/*/dist")
	r := recorded(t, s, "mkdir -p out p/a/dist; for i in $(seq 50); do echo $i >out/$i; echo $i >p/a/dist/$i; done")
	want := sh(t, "grep -r . . | sort; find . | sort")
	for range 10 {
		sh(t, "rm -r out p")
		var group sync.WaitGroup
		for range 4 {
			group.Go(func() {
				own, err := Declare(s.Names, s.Options)
				if err = cmp.Or(err, restored(t, own, r)); err != nil {
					t.Error(err)
				}
			})
		}
		if group.Wait(); sh(t, "grep -r . . | sort; find . | sort") != want {
			t.Fatal(sh(t, "find ."))
		}
	}
}

func TestEveryFolderUpToTheRootHoldsWhatIsPrecious(t *testing.T) {
	byPath, _ := holders([]Precious{{"it", "/absent/below"}})
	if want := map[string]string{"/": "it", "/absent": "it", "/absent/below": "it"}; !maps.Equal(byPath, want) {
		t.Error(byPath)
	}
}

func TestNoRemovalSkipsTheCheck(t *testing.T) {
	s := declared(t, false, "out")
	r := recorded(t, s, "mkdir out")
	sh(t, "touch out/mine")
	if err := s.RemoveAll(); err == nil {
		t.Error("outputs were removed that had not been cleared for it")
	}
	s.AllowCleaning([]Precious{{"my file", paths.Resolve("out/mine")}})
	for _, err := range []error{s.CheckClean(), s.RemoveAll(), restored(t, s, r)} {
		if err == nil || !strings.Contains(err.Error(), "my file") {
			t.Errorf("want a refusal that names the file: %v", err)
		}
	}
	sh(t, "test -e out/mine")
}

func TestARecordThatNamesNoUmaskIsRestoredThroughTheCallers(t *testing.T) {
	s := declared(t, false, "out")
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
