//go:build linux

package after

import (
	"bytes"
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/record"
)

func TestAHitLeavesWhatTheCommandLeft(t *testing.T) {
	for _, c := range []struct{ project, command string }{
		{exampleProject, exampleCommand},
		{"", "chmod 750 ."},
		{"", "mkdir a a.b a-; touch a/z a.b/y a-/x ./-"},
		{"echo z >z", "ln z a; ln z b"},
		{"echo a >a; ln a b", "rm b; cp a b"},
		{"mkdir real; ln -s real d", "rm d; mkdir d; touch d/f"},
		{"mkdir real d; touch d/f real/f", "rm -r d; ln -s real d"},
		{"", "seq 500000 >large; : >empty; chmod 777 empty"},
	} {
		original, clone := newProject(t, c.project), newProject(t, c.project)
		r := recorded(t, original, c.command)
		check(t, hit(t, r, projectAt(t, clone)))
		wantSame(t, c.command, listing(t, clone), listing(t, original))
	}
}

func TestRestoredFilesAreNewAndKeepTheirOrder(t *testing.T) {
	const project = "echo right >right; touch untouched"
	original, clone := newProject(t, project), newProject(t, project)
	r := recorded(t, original, `mkdir d; touch -t 200101010000 z d/tie; touch -t 200201010000 right; ln -s z link
		touch -h -t 200301010000 link; touch -t 200401010000 a; touch -d '1985-10-26 08:15:00.123456789' d/dated`)
	before := statsOf(t, clone)
	check(t, hit(t, r, projectAt(t, clone)))
	check(t, os.WriteFile(filepath.Join(clone, "later"), nil, 0o666))

	got, want := statsOf(t, clone), statsOf(t, original)
	restored := []string{"z", "d/tie", "right", "link", "a"}
	for _, a := range restored {
		if got[a].ModTime <= got["untouched"].ModTime || got[a].ModTime >= got["later"].ModTime {
			t.Errorf("%s is not dated during the hit", a)
		}
		for _, b := range restored {
			if cmp.Compare(got[a].ModTime, got[b].ModTime) != cmp.Compare(want[a].ModTime, want[b].ModTime) {
				t.Errorf("%s and %s are in another order", a, b)
			}
		}
	}
	if got["d/dated"].ModTime != want["d/dated"].ModTime {
		t.Error("the exact time is lost")
	}
	if got["right"].Inode != before["right"].Inode {
		t.Error("a file that was right was rewritten")
	}
}

func TestANewDateReachesNoOtherNameOfAFile(t *testing.T) {
	r := recorded(t, newProject(t, ""), "echo x >f")
	clone := newProject(t, "echo x >f; ln f ../outside")
	outside := filepath.Join(clone, "../outside")
	before, _ := disk.Lstat(outside)
	check(t, hit(t, r, projectAt(t, clone)))
	if now, _ := disk.Lstat(outside); !looksAlike(before, now) {
		t.Errorf("%+v became %+v", before, now)
	}
}

func TestAnAfterWithNothingToDoTouchesNothing(t *testing.T) {
	top := newProject(t, "mkdir d; touch -t 200101010000 .")
	before := statsOf(t, top)["."]
	for _, changes := range [][]Change{nil, {{Path: "d", Was: disk.Folder, Left: disk.Stat{Kind: disk.Folder, Perm: 0o755}}, {Path: "gone", Was: disk.File, Removed: true}}} {
		check(t, hit(t, parsed(t, attachmentOf(t, Changes{Top: top, Paths: changes})), projectAt(t, top)))
		check(t, Recover(top))
		if now := statsOf(t, top)["."]; now != before {
			t.Errorf("with %v, %+v became %+v", changes, before, now)
		}
	}
}

func TestAbsentAndAPlainFileMayStandForEachOther(t *testing.T) {
	original := newProject(t, "echo old >replaced; touch removed")
	r := recorded(t, original, "echo 1 >made; echo 2 >replaced; rm removed")
	clone := newProject(t, "echo old >made")
	check(t, hit(t, r, projectAt(t, clone)))
	wantSame(t, "the clone", listing(t, clone), listing(t, original))
}

func TestAHitChangesOnlyWhatTheLookupSaw(t *testing.T) {
	const project = "mkdir d holder narrowed; touch f d/x target"
	r := recorded(t, newProject(t, project), "echo x >>f; rm -r d; touch holder/new; chmod 700 narrowed; ln target hard; mkdir made")
	for path, want := range map[string]error{
		"f": outputs.ErrUnfit, "d": outputs.ErrUnfit, "d/x": outputs.ErrUnfit, "narrowed": outputs.ErrUnfit, "target": outputs.ErrUnfit,
		"holder": nil, ".": nil,
	} {
		all := projectAt(t, newProject(t, project))
		allButOne := all
		allButOne.Before = func(asked string) (disk.Stat, bool) {
			stat, isNamed := all.Before(asked)
			return stat, isNamed && asked != path
		}
		if err := hit(t, r, allButOne); !errors.Is(err, want) {
			t.Errorf("with %s unnamed: %v", path, err)
		}
	}

	for _, edit := range []string{
		"echo edit >f", "rm f", "touch d/extra", "echo edit >d/x", "touch holder/new", "mkdir made", "chmod 711 narrowed",
		"echo edit >target", "rmdir holder", "rmdir holder; ln -s narrowed holder",
	} {
		clone := newProject(t, project)
		seen := projectAt(t, clone)
		restoration, err := Compare(r, seen)
		check(t, err)
		sh(t, clone, edit)
		want := exactListing(t, clone)
		if _, err := Compare(r, seen); !errors.Is(err, outputs.ErrUnfit) {
			t.Errorf("%s before Compare: %v", edit, err)
		}
		if err := restoration.Restore(t.Context()); !errors.Is(err, outputs.ErrUnfit) {
			t.Errorf("%s after Compare: %v", edit, err)
		}
		wantSame(t, edit, exactListing(t, clone), want)
	}
}

func TestOfHitsAtOnceOnlyOneAppends(t *testing.T) {
	const project, command = "touch f g", "echo x >>f; echo y >>g"
	original, clone := newProject(t, project), newProject(t, project)
	r := recorded(t, original, command)
	var restorations []*Restoration
	for range 8 {
		restoration, err := Compare(r, projectAt(t, clone))
		check(t, err)
		restorations = append(restorations, restoration)
	}
	var hits atomic.Int32
	var calls sync.WaitGroup
	for _, restoration := range restorations {
		calls.Go(func() {
			err := cmp.Or(Recover(clone), restoration.Restore(t.Context()))
			if err == nil {
				hits.Add(1)
			} else if !errors.Is(err, outputs.ErrUnfit) {
				t.Error(err)
			}
		})
	}
	calls.Wait()
	if hits.Load() != 1 {
		t.Errorf("%d hits", hits.Load())
	}
	wantSame(t, "the clone", listing(t, clone), listing(t, original))
}

func TestListsNameWhatAHitWouldDo(t *testing.T) {
	const project = "mkdir d gone narrowed; touch gone/f"
	r := recorded(t, newProject(t, project), "touch d/new; rm -r gone; chmod 700 narrowed")
	restoration, err := Compare(r, projectAt(t, newProject(t, project)))
	check(t, err)
	written, removed := restoration.Lists()
	if !slices.Equal(written, []string{"d/new", "narrowed"}) || !slices.Equal(removed, []string{"gone", "gone/f"}) {
		t.Errorf("written %q, removed %q", written, removed)
	}
}

func TestAnAfterFollowsDeclaredOutputs(t *testing.T) {
	original, clone := newProject(t, ""), newProject(t, "")
	data := bytes.NewBuffer(record.AppendEnd((&record.Head{Outputs: []string{"out"}, HasAfter: true}).Encode()))
	packer := record.NewPacker(data)
	sum, err := packer.Add(strings.NewReader("declared"), 8)
	check(t, cmp.Or(err, packer.Close()))
	data.Write(record.AppendTable(nil, []record.File{{Kind: record.Regular, Size: 8, Sum: sum}}))
	check(t, Pack(data, changesBy(t, original, "echo found >f")))
	check(t, hit(t, parsed(t, data.Bytes()), projectAt(t, clone)))
	wantSame(t, "the clone", listing(t, clone), listing(t, original))
}

type writerFunc func(p []byte) (int, error)

func (w writerFunc) Write(p []byte) (int, error) { return w(p) }

func TestPackNamesWhatItCannotPack(t *testing.T) {
	for command, want := range map[string]string{
		"mkfifo pipe":               "pipe is a pipe",
		"touch f; chmod u+s f":      "f is setuid",
		"touch f; chmod g+s f":      "f is setuid or setgid",
		"mkdir -p d/.Git":           "d/.Git is not",
		"truncate -s 8M growing":    "growing changed",
		"truncate -s 8M a; touch z": "z: no such file",
	} {
		top := newProject(t, "")
		// A large file fills blocks, so this is called while that file is being packed.
		meddler := writerFunc(func(p []byte) (int, error) {
			sh(t, top, "echo more >>growing; rm -f z")
			return len(p), nil
		})
		if err := Pack(meddler, changesBy(t, top, command)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", command, err)
		}
	}
}
