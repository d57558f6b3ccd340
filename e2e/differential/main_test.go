//go:build linux

package differential

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"

	"fcache/internal/skiplog"
)

var (
	fcachePath  = flag.String("fcache", "", "test the program at this absolute `path`, and build none")
	mode        = flag.String("mode", "", "test only trace, or only auto")
	seed        = flag.Uint64("seed", 1, "seed of the scenarios")
	callCount   = flag.Int("calls", 600, "how many calls to make in each mode")
	oneScenario = flag.Int("scenario", -1, "play only the scenario of this `number`, to repeat a fault of a long run")
	onlyPlaces  = flag.Bool("places", false, "let every scenario meet a tool's place")
	shown       = flag.Int("show", 3, "how many faults of each mode to shrink and show, each of another sort")
	only        regexp.Regexp

	// stepsPath is testdata/steps.c, built. recentPath is a file of recentMtime.
	stepsPath, recentPath string
)

const (
	callsPerScenario = 24
	// Fewer states matter at a tool's place, and more programs do.
	callsPerScenarioAtPlace = 10
	// A scenario ends early if this many calls store nothing, since it could never hit.
	callsToFirstRecord  = 3
	missesPerComparison = 8
)

func TestMain(m *testing.M) {
	flag.TextVar(&only, "only", regexp.MustCompile(""), "show only the sorts of fault, as the totals name them, that match this `regexp`")
	flag.Parse()
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	binDir, err := os.MkdirTemp("", "fcache-bin")
	if err == nil {
		defer os.RemoveAll(binDir)
		err = build(binDir)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "building:", err)
		return 1
	}
	return m.Run()
}

// build leaves stepsPath empty if there is no C compiler.
func build(binDir string) error {
	if _, err := exec.LookPath("cc"); errors.Is(err, exec.ErrNotFound) {
		return nil
	}
	stepsPath = filepath.Join(binDir, "steps")
	recentPath = filepath.Join(binDir, "recent")
	if err := installTools(binDir); err != nil {
		return err
	}
	commands := [][]string{
		{"cc", "-static", "-o", stepsPath, "testdata/steps.c"},
		{"touch", "-d", "@" + seconds(recentMtime), recentPath},
	}
	if *fcachePath == "" {
		*fcachePath = filepath.Join(binDir, "fcache")
		commands = append(commands, []string{"../../scripts/build", binDir})
	}
	commands = append(commands, []string{"chmod", "-R", "a+rX", binDir}) // for the other user
	for _, command := range commands {
		if said, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", command[0], err, said)
		}
	}
	return nil
}

func check(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

// needCompiler skips a test that has no steps.c to run, except in CI, which must have it.
func needCompiler(t *testing.T) {
	t.Helper()
	if stepsPath != "" {
		return
	}
	if os.Getenv("CI") != "" {
		t.Fatal("CI lacks cc")
	}
	skiplog.Skip(t, "needs cc")
}

func TestAgainstTheProgramAlone(t *testing.T) {
	needCompiler(t)
	modes := []string{"trace", "auto"}
	if *mode != "" {
		if !slices.Contains(modes, *mode) {
			t.Fatalf("-mode is %q, and neither trace nor auto", *mode)
		}
		modes = []string{*mode}
	}
	for _, name := range modes {
		t.Run(name, func(t *testing.T) { testMode(t, setup{auto: name == "auto"}) })
	}
}

// testMode shares the calls between two sandboxes. If the tester is root, the second is another user's.
func testMode(t *testing.T, base setup) {
	all := newTotals()
	t.Cleanup(func() { all.judge(t) })
	users := []*syscall.Credential{nil, nil}
	if os.Geteuid() == 0 {
		const nobody = 65534
		users[1] = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	if *oneScenario >= 0 {
		newSandbox(t, users[*oneScenario%len(users)]).explore(base, *oneScenario, callsPerScenario, all)
		return
	}
	for i, user := range users {
		t.Run(fmt.Sprint("sandbox", i+1), func(t *testing.T) {
			t.Parallel()
			box := newSandbox(t, user)
			remaining := (*callCount + i) / len(users)
			for number := i; remaining > 0; number += len(users) {
				remaining -= box.explore(base, number, min(remaining, callsPerScenario), all)
			}
		})
	}
}

// explore draws a scenario as it goes, since each state depends on the calls before it. It returns how many calls it made.
func (b *sandbox) explore(base setup, number, maxCalls int, all *totals) int {
	// Each scenario has a stream of its own, so that a change in one leaves the others as they were.
	g := &generator{Rand: rand.New(rand.NewPCG(*seed, uint64(number))), world: b.world, setup: base}
	g.setup.place = placeOfScenario(number)
	if g.setup.place != nil {
		maxCalls = min(maxCalls, callsPerScenarioAtPlace)
	}
	sc := g.newScenario()
	s := b.newSession(sc, missesPerComparison)
	var failedAfter []int
	for next := g.firstState(); len(s.calls) < maxCalls; next = g.nextState(s.calls) {
		next.intrusion = g.drawIntrusion(sc.program)
		sc.states = append(sc.states, next)
		if c := s.call(next); c.fault != nil {
			b.t.Logf("-seed %d -scenario %d: %v", *seed, number, c.fault)
		}
		if all.add(sc, s.calls) {
			failedAfter = append(failedAfter, len(s.calls))
		}
		if len(s.calls) == callsToFirstRecord && !slices.ContainsFunc(s.calls, (*call).stored) {
			break
		}
	}
	for _, count := range failedAfter {
		failing := sc.clone()
		failing.states = failing.states[:count]
		smallest, calls := b.shrink(failing, s.calls[:count])
		b.t.Errorf("%v\n%s\n", calls[len(calls)-1].fault, b.script(smallest, calls))
	}
	return len(s.calls)
}
