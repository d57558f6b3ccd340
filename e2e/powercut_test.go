//go:build linux

package e2e

// TestPowerCuts runs on the host. It boots a guest again and again on one ext4 disk, and kills each
// guest in the middle of a workload. The next guest first checks what that workload left.

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"fcache/filecache"
)

var (
	guestDir = flag.String("guest", "", "cut the power of a guest that runs the arm64 programs in this `folder`")
	cuts     = flag.Int("cuts", 5, "how often to cut the power")

	// The host gives these to the guest.
	cutWorkload  = flag.String("cut-workload", "", "the workload that the last power cut met")
	nextWorkload = flag.String("next-workload", "", "the workload for the next power cut to meet")
	acknowledged = flag.Int64("acknowledged", 0, "the last version whose write had finished before a power cut")
)

// A workload is what a guest is doing when its power is cut. Each has a folder and a cache of its own.
type workload struct {
	name string
	// prepare comes before each step, and all that it writes reaches the disk.
	prepare func(b *box)
	step    func(b *box)
	check   func(b *box)
}

var workloads = []workload{
	{"writes", func(*box) {}, writeVersions, checkVersions},
	{"evictions", func(*box) {}, overfill, checkOverfilled},
	restoring("declared", "--file src --output dist", "rm -rf dist", copyMissingFiles, "diff -r src dist"),
	restoring("created", "--auto", "rm -rf dist", copyMissingFiles, "diff -r src dist"),
	// rm looks at the mtime of what it removes, so the copies must keep theirs for the step to hit.
	restoring("replaced", "--auto", "rm -rf dist done; cp -rp src dist", appendOnce,
		`test ! -e dist/1; for i in {2..100}; do { cat src/$i; echo end; } | cmp - dist/$i; done`),
}

// These commands trust the files that they find, as make does. So they mend no file that a power cut has torn.
const (
	copyMissingFiles = "mkdir -p dist; cp -n src/* dist"
	appendOnce       = "[ ! -e done ] || exit 0; rm dist/1; for f in dist/*; do echo end >>$f; done; : >done"
)

// restoring is a workload whose step is a hit. After a cut, one more run must leave files that pass the script verify.
func restoring(name, flags, reset, command, verify string) workload {
	run := func(moreFlags string) string {
		return fmt.Sprintf("fcache run --ttl 1d %s %s -- sh -c '%s'", flags, moreFlags, command)
	}
	const makeSources = "[ -e src ] || { mkdir src; for i in {1..100}; do printf %$((i * 300))s $i >src/$i; done; }"
	return workload{
		name:    name,
		prepare: func(b *box) { b.sh(strings.Join([]string{makeSources, reset, run(""), reset}, "; ")).want(0, "") },
		step:    func(b *box) { b.sh(run("--no-run")).want(0, "") },
		check:   func(b *box) { b.sh(run("")+"; "+verify+"; ls -A | sed -n /fcache/p").want(0, "") },
	}
}

func (b *box) openSyncedCache(maxEntries int64) *filecache.Cache {
	cache, err := filecache.New(filecache.Options{Dir: b.cacheDir, Timeout: filecache.Never, MaxEntries: maxEntries, Sync: new(true)})
	check(b.t, err)
	return cache
}

// setVersion gives values several sizes, and every other one a header.
func setVersion(b *box, cache *filecache.Cache, key string, version int64) {
	sizes := []int{10, 5000, 100_000}
	ttl := time.Duration(version%2) * 24 * time.Hour
	check(b.t, cache.Set(key, []byte(checkedValue(key, version, sizes[version%3])), filecache.TTL(ttl)))
}

const (
	writesPerStep = 30
	// Version v goes to key v%versionedKeys, so writes both make and replace entries.
	versionedKeys = 50
	limitedPlaces = 10
)

// writeVersions tells the host of each version once it is written. The counter has the last version that was begun.
func writeVersions(b *box) {
	cache := b.openSyncedCache(0)
	for range writesPerStep {
		version, err := cache.Incr("counter", 1)
		check(b.t, err)
		setVersion(b, cache, fmt.Sprint(version%versionedKeys), version)
		fmt.Printf("acknowledged %d\n", version)
	}
}

func checkVersions(b *box) {
	cache := b.openSyncedCache(0)
	counted, err := cache.Incr("counter", 0)
	check(b.t, err)
	// The guest may have finished a version without the time to say so, and begun the next.
	if counted < *acknowledged || counted > *acknowledged+2 {
		b.t.Errorf("the counter is %d, after %d was acknowledged", counted, *acknowledged)
	}
	checker := valueChecker{t: b.t}
	for version := max(1, counted-versionedKeys+1); version <= counted; version++ {
		key := fmt.Sprint(version % versionedKeys)
		if found := checker.version(cache, key); found != version && version <= *acknowledged {
			b.t.Errorf("%s has version %d, after %d was acknowledged", key, found, version)
		}
		if version > *acknowledged { // The next check expects every version.
			setVersion(b, cache, key, version)
		}
	}
	wantSoundAfterPurge(b)
}

func overfill(b *box) {
	cache := b.openSyncedCache(limitedPlaces)
	for version := range int64(writesPerStep) {
		setVersion(b, cache, fmt.Sprint(rand.IntN(evictedKeys)), version+1)
	}
	check(b.t, cache.Close())
}

func checkOverfilled(b *box) {
	cache := b.openSyncedCache(limitedPlaces)
	checker := valueChecker{t: b.t}
	for key := range evictedKeys {
		checker.version(cache, fmt.Sprint(key))
	}
	// Totals that the cut has left too low would let these writes pass the limit.
	for key := range limitedPlaces {
		setVersion(b, cache, fmt.Sprint(key), 1)
		if entries := len(b.cacheFiles("*.cache")); entries > limitedPlaces {
			b.t.Errorf("%d entries under a limit of %d", entries, limitedPlaces)
		}
	}
	if checker.valuesRead == 0 {
		b.t.Error("no value was read")
	}
	wantSoundAfterPurge(b)
}

func wantSoundAfterPurge(b *box) {
	b.sh("fcache purge --timeout never; fcache verify; ls -A $FCACHE_DIR/.fcache/tmp").want(0, "")
}

// onDisk returns a workload, and its box on the disk that outlives the guest.
func onDisk(t *testing.T, name string) (workload, *box) {
	folder := filepath.Join("/mnt", name)
	b := &box{t: t, workDir: folder + "/work", cacheDir: folder + "/cache"}
	b.env = []string{"PATH=" + *builtDir + ":/usr/bin", "FCACHE_DIR=" + b.cacheDir}
	check(t, os.MkdirAll(b.workDir, 0o755))
	return workloads[slices.IndexFunc(workloads, func(w workload) bool { return w.name == name })], b
}

// TestOneLifeOfAGuest is the guest's half of TestPowerCuts.
func TestOneLifeOfAGuest(t *testing.T) {
	if *cutWorkload+*nextWorkload == "" {
		t.Skip("TestPowerCuts runs this")
	}
	if *cutWorkload != "" {
		w, b := onDisk(t, *cutWorkload)
		w.check(b)
	}
	if *nextWorkload == "" || t.Failed() {
		return
	}
	w, b := onDisk(t, *nextWorkload)
	// The first step only shows how long the second will take.
	var took time.Duration
	for _, isLast := range []bool{false, true} {
		w.prepare(b)
		syscall.Sync()
		if isLast {
			fmt.Printf("the step begins, and takes %d ms\n", took.Milliseconds())
		}
		start := time.Now()
		w.step(b)
		took = time.Since(start)
	}
	fmt.Println("the step has ended")
	time.Sleep(hangTimeout) // until the power is cut
}

var (
	stepBegins       = regexp.MustCompile(`the step begins, and takes (\d+) ms\n`)
	acknowledgedLine = regexp.MustCompile(`acknowledged (\d+)\n`)
)

// powerCutter boots guests on one disk, and knows what the last guest left there.
type powerCutter struct {
	*box
	cutWorkload  string
	acknowledged int
}

// boot starts a guest that checks the last workload, and goes on to the next one unless that is "".
func (c *powerCutter) boot(next string) *process {
	// With commit=1, names reach the disk after a second, long before the data of a file that nobody synced.
	const mount = "mkdir /mnt; mount -o commit=1 /dev/vdb /mnt"
	life := fmt.Sprintf("e2e.test -test.run OneLifeOfAGuest -built /given -cut-workload=%s -next-workload=%s -acknowledged=%d",
		c.cutWorkload, next, c.acknowledged)
	return c.command(filepath.Join(repoRoot, "scripts/vm"), *guestDir, mount+"; "+life, c.path("disk")).start()
}

// cut reports whether the power went before the step had ended. A late cut waits until the step's names have reached the disk.
func (c *powerCutter) cut(w workload, random *rand.Rand, isLate bool) (duringStep bool) {
	guest := c.boot(w.name)
	ended := make(chan struct{})
	go func() {
		_ = guest.Wait() // a guest only ever ends by failing or being killed
		close(ended)
	}()
	var began []string
	for began == nil {
		select {
		case <-ended:
			c.t.Fatalf("seed %d, after a cut during %q:\n%s%s", *seed, c.cutWorkload, guest.stdout.String(), guest.stderr.String())
		case <-time.After(5 * time.Millisecond):
			began = stepBegins.FindStringSubmatch(guest.stdout.String())
		}
	}
	stepTime := time.Duration(parseInt(c.t, began[1])) * time.Millisecond
	delay := time.Duration(random.Int64N(int64(stepTime)))
	if isLate {
		delay += stepTime + 2*time.Second
	}
	time.Sleep(delay)
	if err := guest.killAll(); errors.Is(err, syscall.ESRCH) {
		c.t.Fatalf("the guest ended by itself:\n%s", guest.stdout.String())
	}
	<-ended

	said := guest.stdout.String()
	if strings.Contains(said, "FAIL") {
		c.t.Fatalf("the step failed:\n%s", said)
	}
	for _, line := range acknowledgedLine.FindAllStringSubmatch(said, -1) {
		c.acknowledged, _ = strconv.Atoi(line[1])
	}
	c.cutWorkload = w.name
	return !strings.Contains(said, "the step has ended")
}

func TestPowerCuts(t *testing.T) {
	if *guestDir == "" {
		t.Skip("scripts/test-vm runs this")
	}
	b := newBox(t)
	// scripts/vm finds its image through the real environment, and a killed one leaves a temp folder.
	b.env = append(os.Environ(), "TMPDIR="+b.workDir)
	b.sh("PATH=$PATH:/usr/sbin mke2fs -q -t ext4 disk 512M >/dev/null").want(0, "")
	cutter := powerCutter{box: b}
	random := rand.New(rand.NewPCG(*seed, 0))
	duringSteps := 0
	for i := range *cuts {
		isLate := i%4 == 3
		if cutter.cut(workloads[i%len(workloads)], random, isLate) {
			duringSteps++
		}
	}
	if last := cutter.boot("").wait(); last.code != 0 {
		t.Fatalf("seed %d, after a cut during %q: %v", *seed, cutter.cutWorkload, last)
	}
	t.Logf("seed %d: %d cuts, %d of them during a step and the others just after; %d writes acknowledged", *seed, *cuts, duringSteps, cutter.acknowledged)
}
