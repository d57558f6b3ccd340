//go:build linux

package after

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/outputs"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/internal/skiplog"
)

// interceptSteps calls before ahead of each system call that changes the project or the journal, with a path
// that the system call changes. If before returns an error, the system call fails with it.
func interceptSteps(before func(path string) error) (stop func()) {
	stops := []func(){
		intercept(&renameNew, before), intercept(&renameOver, before), intercept(&exchange, before),
		intercept(&setFolderMode, before), intercept(&setTime, before),
	}
	realRemove := removeOne
	removeOne = func(path string) error {
		if err := before(path); err != nil {
			return err
		}
		return realRemove(path)
	}
	return func() {
		removeOne = realRemove
		for _, stop := range stops {
			stop()
		}
	}
}

func intercept[T string | uint16 | int64](systemCall *func(string, T) error, before func(path string) error) (stop func()) {
	realCall := *systemCall
	*systemCall = func(path string, argument T) error {
		if err := before(path); err != nil {
			return err
		}
		return realCall(path, argument)
	}
	return func() { *systemCall = realCall }
}

func cannotExchange(_, _ string) error { return errors.ErrUnsupported }

const victimVariable = "AFTER_TEST_VICTIM"

// victim is a process that makes a hit, or else recovers, and kills itself on the way.
type victim struct {
	Top, RecordFile string
	NoExchange      bool
	// It dies before the step with this number, or before the first that changes a path with this ending.
	Step   int32
	Ending string
}

func TestMain(m *testing.M) {
	var v victim
	if json.Unmarshal([]byte(os.Getenv(victimVariable)), &v) != nil {
		os.Exit(m.Run())
	}
	if err := v.act(); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

func (v victim) act() error {
	if v.NoExchange {
		exchange = cannotExchange
	}
	var steps atomic.Int32
	interceptSteps(func(path string) error {
		if steps.Add(1) == v.Step || v.Ending != "" && strings.HasSuffix(path, v.Ending) {
			return syscall.Kill(os.Getpid(), syscall.SIGKILL)
		}
		return nil
	})
	if v.RecordFile == "" {
		return Recover(v.Top)
	}
	attachment, readErr := os.ReadFile(v.RecordFile)
	r, err := parse(attachment)
	if err := cmp.Or(readErr, err); err != nil {
		return err
	}
	restoration, err := Compare(r, Project{Top: v.Top, Before: func(path string) (disk.Stat, bool) {
		stat, err := disk.Lstat(filepath.Join(v.Top, path))
		return stat, err == nil
	}})
	if err != nil {
		return err
	}
	return restoration.Restore(context.Background())
}

// run reports whether the victim was killed before it had finished.
func (v victim) run(t *testing.T) (wasKilled bool) {
	t.Helper()
	encoded, err := json.Marshal(v)
	check(t, err)
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), victimVariable+"="+string(encoded), "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() > 0 || cmd.ProcessState == nil {
		t.Fatalf("%+v: %v: %s", v, err, out)
	}
	return err != nil
}

// recordFile runs a script as the command, and returns a file with its record.
func recordFile(t *testing.T, top, script string) string {
	path := filepath.Join(t.TempDir(), "record")
	check(t, os.WriteFile(path, attachmentOf(t, changesBy(t, top, script)), 0o600))
	return path
}

// beforeCommit is the Ending of the last step of a hit.
const beforeCommit = "/" + activeName

// killAtEachStep requires each killed hit to be undone, and the next hit to succeed.
func killAtEachStep(t *testing.T, v victim, want string) {
	before := exactListing(t, v.Top)
	for v.Step = 1; v.run(t); v.Step++ {
		check(t, Recover(v.Top))
		wantSame(t, fmt.Sprint("killed at step ", v.Step), exactListing(t, v.Top), before)
	}
	wantSame(t, "the hit that was not killed", listing(t, v.Top), want)
	if v.Step < 4 {
		t.Errorf("the hit had only %d steps", v.Step-1)
	}
}

func TestAHitThatIsKilledAtAnyStepIsUndone(t *testing.T) {
	original := newProject(t, exampleProject)
	file := recordFile(t, original, exampleCommand)
	for _, noExchange := range []bool{false, true} {
		killAtEachStep(t, victim{Top: newProject(t, exampleProject), RecordFile: file, NoExchange: noExchange}, listing(t, original))
	}
}

func TestARecoveryThatIsKilledAtAnyStepIsFinishedByTheNext(t *testing.T) {
	file := recordFile(t, newProject(t, exampleProject), exampleCommand)
	for _, noExchange := range []bool{false, true} {
		clone := newProject(t, exampleProject)
		before := exactListing(t, clone)
		wasKilled := true
		for step := int32(1); wasKilled; step++ {
			if !(victim{Top: clone, RecordFile: file, NoExchange: noExchange, Ending: beforeCommit}).run(t) {
				t.Fatal("the hit was not killed")
			}
			wasKilled = victim{Top: clone, Step: step}.run(t)
			check(t, Recover(clone))
			wantSame(t, fmt.Sprint("killed at step ", step), exactListing(t, clone), before)
		}
	}
}

func TestAHitThatFailsAtAnyStepIsUndone(t *testing.T) {
	original, clone := newProject(t, exampleProject), newProject(t, exampleProject)
	r := recorded(t, original, exampleCommand)
	before := exactListing(t, clone)
	for step := int32(1); ; step++ {
		var steps atomic.Int32
		stop := interceptSteps(func(string) error {
			if steps.Add(1) == step {
				return syscall.ENOSPC
			}
			return nil
		})
		err := hit(t, r, projectAt(t, clone))
		stop()
		if err == nil {
			break
		}
		if !errors.Is(err, syscall.ENOSPC) || errors.Is(err, ErrHalfRestored) {
			t.Fatalf("step %d: %v", step, err)
		}
		wantSame(t, fmt.Sprint("failed at step ", step), exactListing(t, clone), before)
	}
	wantSame(t, "the hit that did not fail", listing(t, clone), listing(t, original))
}

func TestARollbackThatFailsIsLeftToTheNextCall(t *testing.T) {
	r := recorded(t, newProject(t, exampleProject), exampleCommand)
	clone := newProject(t, exampleProject)
	before := exactListing(t, clone)
	var steps atomic.Int32
	stop := interceptSteps(func(string) error {
		if steps.Add(1) > 10 {
			return syscall.EIO
		}
		return nil
	})
	errs := []error{hit(t, r, projectAt(t, clone)), Recover(clone)}
	stop()
	for _, err := range errs {
		if !errors.Is(err, ErrHalfRestored) || errors.Is(err, outputs.ErrUnfit) {
			t.Errorf("got %v", err)
		}
	}
	check(t, Recover(clone))
	wantSame(t, "recovered", exactListing(t, clone), before)
}

func TestACancelledHitIsUndone(t *testing.T) {
	clone := newProject(t, exampleProject)
	before := exactListing(t, clone)
	restoration, err := Compare(recorded(t, newProject(t, exampleProject), exampleCommand), projectAt(t, clone))
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var steps atomic.Int32
	defer interceptSteps(func(string) error {
		if steps.Add(1) == 8 {
			cancel()
		}
		return nil
	})()
	if err := restoration.Restore(ctx); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
	wantSame(t, "cancelled", exactListing(t, clone), before)
}

func TestRecoveryKeepsWhatTheUserHasDoneSince(t *testing.T) {
	const project = "echo f >f; echo a >a; echo t >target; echo s >same; mkdir d m; echo x >d/x"
	const command = "echo x >>f; mv a b; rm -r d; mkdir -p new/sub; echo n >new/sub/n; ln target hard; chmod 700 m; touch -t 200101010000 same; echo 1 >dated"
	file := recordFile(t, newProject(t, project), command)
	for _, c := range []struct {
		edit     string
		want     string // a script that makes the recovered project from the one before the hit
		setAside string
	}{
		{"echo mine >>f", "printf 'x\\nmine\\n' >>f", "f\n"},
		{"rm f", "rm f", "f\n"},
		{"touch b", "cp a b", ""},
		{"echo mine >a", "echo mine >a", "a\n"},
		{"echo mine >new/sub/mine", "mkdir -p new/sub; echo mine >new/sub/mine", ""},
		{"echo m >new/sub/n", "mkdir -p new/sub; echo m >new/sub/n", ""},
		{"chmod 711 new/sub m", "mkdir -p new/sub; chmod 711 new/sub m", ""},
		{"cp -p dated ../time; echo 2 >dated; touch -r ../time dated", "echo 2 >dated", ""},
		{"rm target", "mv target hard", ""},
		{"mkdir d; echo mine >d/y", "echo mine >d/y", ""},
		{"ln -s m d", "rm -r d; ln -s m d", "x\n"},
		{"mv new moved; ln -s moved new", "mkdir -p moved/sub; echo n >moved/sub/n; ln -s moved new", ""},
		{"cp -a . ../copy; rm -r ./* .fcache*; cp -a ../copy/. .", "", ""},
	} {
		for _, noExchange := range []bool{false, true} {
			clone := newProject(t, project)
			victim{Top: clone, RecordFile: file, NoExchange: noExchange, Ending: beforeCommit}.run(t)
			sh(t, clone, c.edit)
			err := Recover(clone)
			if errors.Is(err, ErrHalfRestored) || (err != nil) != (c.setAside != "") {
				t.Fatalf("%s: %v", c.edit, err)
			}
			if err != nil {
				wantSame(t, c.edit+" set aside", sh(t, clone, "cat .fcache-restore-saved.*/*; rm -r .fcache-restore-saved.*"), c.setAside)
			}
			wantSame(t, c.edit, listing(t, clone), listing(t, newProject(t, project+"\n"+c.want)))
		}
	}
}

func TestAnEditDuringAHitIsKept(t *testing.T) {
	const project = "echo f >f; echo a >a; mkdir d"
	r := recorded(t, newProject(t, project), "echo x >>f; mv a b; rmdir d")
	for _, edit := range []string{"echo mine >>f", "echo mine >>a", "echo mine >b", "touch d/mine", "rm f", "rm f; mkdir f; touch f/mine"} {
		clone := newProject(t, project)
		var once sync.Once
		stop := interceptSteps(func(string) error {
			once.Do(func() { sh(t, clone, edit) })
			return nil
		})
		err := hit(t, r, projectAt(t, clone))
		stop()
		if !errors.Is(err, outputs.ErrUnfit) {
			t.Errorf("%s: %v", edit, err)
		}
		wantSame(t, edit, listing(t, clone), listing(t, newProject(t, project+"\n"+edit)))
	}
}

func TestAHitThatWasComparedWithAHalfRestoredProjectIsAMiss(t *testing.T) {
	clone := newProject(t, "touch f")
	before := exactListing(t, clone)
	victim{Top: clone, RecordFile: recordFile(t, newProject(t, "touch f"), "echo x >>f"), Ending: beforeCommit}.run(t)
	if err := hit(t, recorded(t, newProject(t, ""), "touch g"), projectAt(t, clone)); !errors.Is(err, outputs.ErrUnfit) {
		t.Error(err)
	}
	wantSame(t, "the clone", exactListing(t, clone), before)
}

func TestRecoverWaitsForALiveHit(t *testing.T) {
	original, clone := newProject(t, "touch f"), newProject(t, "touch f")
	r := recorded(t, original, "echo x >>f")
	recovered := make(chan error, 1)
	defer interceptSteps(func(path string) error {
		if strings.HasSuffix(path, beforeCommit) {
			go func() { recovered <- Recover(clone) }()
			time.Sleep(30 * time.Millisecond) // time enough to roll back, if it did not wait
		}
		return nil
	})()
	check(t, hit(t, r, projectAt(t, clone)))
	check(t, <-recovered)
	wantSame(t, "the clone", listing(t, clone), listing(t, original))
}

func TestDeclaredOutputsLeaveTheJournalAlone(t *testing.T) {
	clone := newProject(t, "touch f")
	before := exactListing(t, clone)
	victim{Top: clone, RecordFile: recordFile(t, newProject(t, "touch f"), "rm f"), Ending: beforeCommit}.run(t)
	t.Chdir(clone)
	_, err := outputs.Declare([]string{".", "*", "f", strings.TrimPrefix(stagingName, paths.StagingPrefix)}, outputs.Options{})
	check(t, cmp.Or(err, Recover(clone)))
	wantSame(t, "the clone", exactListing(t, clone), before)
}

func TestAFullDiskLosesNothing(t *testing.T) {
	const command = exampleCommand + "; seq 8000 >large"
	original := newProject(t, exampleProject)
	r := recorded(t, original, command)
	for name, c := range map[string]struct{ options, fill, free string }{
		"blocks": {"size=256k", "cat /dev/zero >filler || :", "truncate -s -4096 filler"},
		"inodes": {"nr_inodes=80", "mkdir filler; cd filler; seq 80 | xargs touch || :", "cd filler; rm $(ls | head -n 1)"},
	} {
		t.Run(name, func(t *testing.T) {
			volume := t.TempDir()
			mount(t, volume, "-t", "tmpfs", "-o", c.options, "tmpfs")
			clone := filepath.Join(volume, "project")
			sh(t, volume, "mkdir -m 755 project; cd project; "+exampleProject+"; cd ..; "+c.fill)
			before := exactListing(t, clone)
			failures := 0
			for {
				project := projectAt(t, clone)
				project.Sync = true
				err := hit(t, r, project)
				if err == nil {
					break
				}
				if !errors.Is(err, syscall.ENOSPC) {
					t.Fatal(err)
				}
				wantSame(t, err.Error(), exactListing(t, clone), before)
				failures++
				sh(t, volume, c.free)
			}
			wantSame(t, "with room", listing(t, clone), listing(t, original))
			if failures < 10 {
				t.Errorf("the disk was full only %d times", failures)
			}
		})
	}
}

func TestAMountPointInTheProject(t *testing.T) {
	const project = "mkdir -p v/gone; chmod 755 v; touch f v/f v/gone/f"
	original := newProject(t, project)
	file := recordFile(t, original, "echo x >>f; echo y >>v/f; rm -r v/gone; mkdir v/new; touch v/new/f")
	removal := recorded(t, newProject(t, project), "rm -r v")
	for name, args := range map[string][]string{"another volume": {"-t", "tmpfs", "tmpfs"}, "the same volume": {"--bind", t.TempDir()}} {
		t.Run(name, func(t *testing.T) {
			clone := newProject(t, "")
			mount(t, filepath.Join(clone, "v"), args...)
			sh(t, clone, project)
			if _, err := Compare(removal, projectAt(t, clone)); !errors.Is(err, outputs.ErrUnfit) {
				t.Errorf("removing it: %v", err)
			}
			killAtEachStep(t, victim{Top: clone, RecordFile: file}, listing(t, original))
		})
	}
}

func TestAProjectInAContainersImage(t *testing.T) {
	original, lower := newProject(t, exampleProject), newProject(t, exampleProject)
	file := recordFile(t, original, exampleCommand)
	layers := t.TempDir()
	mount(t, layers, "-t", "tmpfs", "tmpfs")
	for step, wasKilled := int32(1), true; wasKilled; step++ { // each hit needs folders that are still the image's
		own := filepath.Join(layers, fmt.Sprint(step))
		sh(t, layers, fmt.Sprintf("mkdir -p %[1]s/upper %[1]s/work; chmod 755 %[1]s/upper", own))
		clone := filepath.Join(own, "project")
		mount(t, clone, "-t", "overlay", "-o", fmt.Sprintf("lowerdir=%s,upperdir=%[2]s/upper,workdir=%[2]s/work,redirect_dir=off", lower, own), "overlay")
		wasKilled = victim{Top: clone, RecordFile: file, Step: step}.run(t)
		check(t, Recover(clone))
		want := original
		if wasKilled {
			want = lower
		}
		wantSame(t, fmt.Sprint("step ", step), listing(t, clone), listing(t, want))
	}
}

func TestFlushesComeBeforeTheFirstChangeAndBeforeTheCommit(t *testing.T) {
	r := recorded(t, newProject(t, "touch f"), "echo x >>f")
	var events []string
	defer func(realSync func(string) error) { syncVolume = realSync }(syncVolume)
	syncVolume = func(string) error {
		events = append(events, "flush")
		return nil
	}
	defer interceptSteps(func(path string) error {
		events = append(events, filepath.Base(path))
		return nil
	})()
	for _, c := range []struct {
		project string
		sync    bool
		want    []string
	}{
		{"touch f", true, []string{idleName, "flush", "1", "flush", activeName}},
		{"touch f", false, []string{idleName, "1", activeName}},
		{"", true, []string{idleName, "flush", "1", "flush", activeName}}, // nothing is displaced
	} {
		events = nil
		project := projectAt(t, newProject(t, c.project))
		project.Sync = c.sync
		check(t, hit(t, r, project))
		if !slices.Equal(events, c.want) {
			t.Errorf("%+v: %q", c, events)
		}
	}
}

func TestATopThatEndsReadOnlyIsAMissUnlessRootRestoresIt(t *testing.T) {
	r := recorded(t, newProject(t, ""), "touch f; chmod 555 .")
	clone := newProject(t, "")
	want := listing(t, clone)
	err := hit(t, r, projectAt(t, clone))
	if os.Geteuid() == 0 {
		check(t, err)
		want = listing(t, newProject(t, "touch f; chmod 555 ."))
	} else if !errors.Is(err, outputs.ErrUnfit) {
		t.Error(err)
	}
	wantSame(t, "the clone", listing(t, clone), want)
}

func TestAFolderThatEndsReadOnlyGetsItsModeAfterThoseInIt(t *testing.T) {
	const project, unsearchable = "mkdir -p a/b", 0o400
	r := recorded(t, newProject(t, project), "chmod 500 a/b a")
	// Only root could have recorded this mode, so the test puts it in.
	a := slices.IndexFunc(r.After, func(file record.File) bool { return file.Name == "a" })
	r.After[a].Perm = unsearchable

	clone := newProject(t, project)
	check(t, hit(t, r, projectAt(t, clone)))
	wantSame(t, "the modes", sh(t, clone, "stat -c %a a; chmod u+x a; stat -c %a a/b"), "400\n500\n")
}

// Modes stop nothing that root does, so root runs the tests that depend on them again as another user.
func TestAsAnotherUser(t *testing.T) {
	if os.Geteuid() != 0 {
		return
	}
	home, err := os.MkdirTemp("", "after")
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(home)) })
	program, err := os.Executable()
	check(t, err)
	check(t, exec.Command("install", "-m", "755", program, filepath.Join(home, "test")).Run())
	const nobody = 65534
	if err := os.Chown(home, nobody, nobody); err != nil {
		skiplog.Skip(t, "there is no other user here: "+err.Error())
	}
	cmd := exec.Command(filepath.Join(home, "test"), "-test.run", "FailsAtAnyStep|ARecoveryThat|ReadOnly|WhatTheCommandLeft")
	cmd.Dir = home
	cmd.Env = []string{"PATH=/usr/bin:/bin", "TMPDIR=" + home}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
