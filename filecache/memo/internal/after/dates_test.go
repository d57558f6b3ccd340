//go:build linux

package after

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"fcache/filecache/memo/internal/disk"
)

// withInputs returns a Project in which all that is there now is an input.
func withInputs(t *testing.T, top string) Project {
	inputs := map[string]disk.Stat{}
	for path, stat := range statsOf(t, top) {
		inputs[filepath.Join(top, path)] = stat
	}
	project := projectAt(t, top)
	project.Inputs = maps.All(inputs)
	return project
}

func TestARightFileIsDatedOnlyIfItMustBe(t *testing.T) {
	const project = "mkdir src; touch -d 2001-01-01 src/in src"
	const command = "touch -d 1999-01-01 dated; touch -d 2002-01-01 a; touch -d 2003-01-01 b tie; touch -d 2004-01-01 c"
	r := recorded(t, newProject(t, project), command)
	for _, c := range []struct{ edit, makeLevel, want string }{
		{edit: ":"},
		{edit: ":", makeLevel: "1", want: "a b tie c"},
		{edit: "touch src/in", want: "a b tie c"},
		{edit: "touch src", want: "a b tie c"},
		{edit: "touch -r a src/in", want: "a b tie c"},
		{edit: "touch -d 2003-06-01 tie", want: "b tie c"},
		{edit: "touch -r b c", want: "c"},
		{edit: "touch -d tomorrow c", want: "c"},
		{edit: "rm b", want: "b tie c"},
		{edit: "echo edit >c", want: "c"},
		{edit: "touch -d 1998-01-01 dated", want: "dated"},
	} {
		t.Setenv("MAKELEVEL", c.makeLevel)
		clone := newProject(t, project+";"+command+";"+c.edit)
		before := statsOf(t, clone)
		disk.AwaitClock(before["."].ChangeTime)
		check(t, hit(t, r, withInputs(t, clone)))
		now := statsOf(t, clone)

		var changed []string
		for _, name := range []string{"dated", "a", "b", "tie", "c"} {
			if now[name] != before[name] {
				changed = append(changed, name)
			}
		}
		if got := strings.Join(changed, " "); got != c.want {
			t.Errorf("after %q, the hit changed %q and not %q", c.edit, got, c.want)
		}
		if c.want == "" && now["."] != before["."] {
			t.Error("a hit with nothing to do made a staging folder")
		}
		timeOf := func(name string) int64 { return now[name].ModTime }
		isInOrder := timeOf("src/in") < timeOf("a") && timeOf("a") < timeOf("b") && timeOf("b") == timeOf("tie") && timeOf("b") < timeOf("c")
		if !isInOrder {
			t.Errorf("after %q, the mtimes are out of order: %+v", c.edit, now)
		}
	}
}
