//go:build linux

package tools

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

// tool is one step of a pipeline.
type tool struct {
	name string
	setup
	// earlier has the steps that come before this one in each job. They may download.
	earlier []string
	command string
	// source is a file that the command reads. An edit puts "edited" for the first "original" in it.
	source string
	// variable is a setting that the command reads.
	variable  string
	downloads bool
	// pathHolder names what holds the clone's path, if anything does. Then only a clone at that path can hit.
	pathHolder string
	// settlesLate says why the tool's second run in a clone still changes its files, so that only the fourth call hits.
	settlesLate string
	// unstable is a regular expression for the paths that differ between any two runs of the tool alone.
	unstable string
}

const (
	auto = "fcache run -v --auto --portable "
	// A command that talks to a server depends on the values of its credentials. GitHub gives this one only to a step that asks.
	autoWithDownload = "env -u GITHUB_TOKEN " + auto + "--allow-network "
)

// cached returns the command as fcache runs it.
func (tl tool) cached(flags string) string {
	if tl.downloads {
		return autoWithDownload + flags + " -- " + tl.command
	}
	return auto + flags + " -- " + tl.command
}

// cachedJob starts a job whose earlier steps go through fcache.
func (tl tool) cachedJob(r *runner, place string) *job {
	j := r.newJob(place)
	for _, step := range tl.earlier {
		j.must(autoWithDownload + "-- " + step)
	}
	return j
}

func (tl tool) edit(j *job) { j.must("sed -i 0,/original/s//edited/ " + tl.source) }

// story is the outcomes of a command in one clone: fresh, then with the variable set, then with the source edited too.
type story struct{ fresh, withVariable, edited outcome }

func (tl tool) goOn(j *job, fresh outcome, command string) story {
	s := story{fresh: fresh}
	j.own = append(j.own, tl.variable)
	s.withVariable = j.step(command)
	tl.edit(j)
	s.edited = j.step(command)
	return s
}

func TestTools(t *testing.T) {
	needTools(t)
	for _, tl := range allTools() {
		t.Run(tl.name, func(t *testing.T) {
			t.Parallel()
			tl.try(t)
		})
	}
}

func (tl tool) try(t *testing.T) {
	r := newRunner(t, tl.setup)
	first := tl.cachedJob(r, firstPlace).step(tl.cached(""))
	if first.code != 0 || !first.isStored() {
		t.Fatalf("the first run is not stored: %v", first)
	}
	tl.wantChangesToMiss(r)

	j := tl.cachedJob(r, secondPlace)
	if tl.pathHolder != "" {
		// This run must not hit. The comparison below shows that its stored result is the tool's own.
		first = j.step(tl.cached(""))
		if first.isHit() {
			t.Errorf("a result that holds its path hits at another: %v", first)
		}
		j = tl.cachedJob(r, secondPlace)
	}
	hit := j.step(tl.cached(""))
	if !hit.isHit() {
		t.Fatalf("another fresh clone misses: %v", hit)
	}
	if tl.earlier == nil { // An earlier step's files may hold the clone's path.
		wantSame(t, "the hit, against the stored run", hit, first, "")
	}
	if tl.settlesLate != "" {
		j.must(tl.cached(""))
	}
	tl.wantHitByThirdCall(j)
	got := tl.goOn(j, hit, tl.cached(""))

	want := tl.alone(r)
	wantSame(t, "in a fresh clone", got.fresh, want.fresh, tl.unstable)
	wantSame(t, "with "+tl.variable, got.withVariable, want.withVariable, tl.unstable)
	wantSame(t, "after an edit", got.edited, want.edited, tl.unstable)
	if got.withVariable.isHit() || got.edited.isHit() {
		t.Errorf("a change did not miss:\n%v\n%v", got.withVariable, got.edited)
	}
	if !t.Failed() {
		tl.addToTable(t)
	}
}

// wantChangesToMiss is for a fresh clone in the place of the stored run.
func (tl tool) wantChangesToMiss(r *runner) {
	j := tl.cachedJob(r, firstPlace)
	j.must(tl.cached("--check"))
	if o := j.sh(tl.variable + " " + tl.cached("--check")); o.code != 1 {
		r.t.Errorf("a fresh clone with %s: %v", tl.variable, o)
	}
	tl.edit(j)
	if o := j.sh(tl.cached("--check")); o.code != 1 {
		r.t.Errorf("a fresh clone with an edit: %v", o)
	}
}

// wantHitByThirdCall is for a clone that has had its first call.
func (tl tool) wantHitByThirdCall(j *job) {
	if j.must(tl.cached("")).isHit() {
		return
	}
	if third := j.must(tl.cached("")); !third.isHit() {
		j.t.Errorf("the third call in a clone misses: %v", third)
	}
}

// alone tells the story without fcache.
func (tl tool) alone(r *runner) story {
	j := r.newJob(secondPlace)
	for _, step := range tl.earlier {
		j.must(step)
	}
	return tl.goOn(j, j.step(tl.command), tl.command)
}

func wantSame(t *testing.T, when string, got, want outcome, unstable string) {
	t.Helper()
	if found := differences(got, want, unstable); found != nil {
		t.Errorf("%s:\n%s", when, strings.Join(found, "\n"))
	}
}

// addToTable appends a line to the file from which scripts/tools makes its table.
func (tl tool) addToTable(t *testing.T) {
	result := "hits"
	if tl.downloads {
		result += " with `--allow-network`"
	}
	if tl.pathHolder != "" {
		result += " at the same path, which " + tl.pathHolder + " holds"
	}
	if tl.keepsTempPath {
		result += ", and with the same `TMPDIR`"
	}
	if tl.settlesLate != "" {
		result += "; a used clone hits by its fourth call, since " + tl.settlesLate
	}
	table, err := os.OpenFile(os.Getenv("TOOLS_TABLE"), os.O_WRONLY|os.O_APPEND, 0)
	check(t, err)
	_, err = fmt.Fprintf(table, "%s\t%s\n", result, tl.name)
	check(t, err)
	check(t, table.Close())
}
