//go:build unix

package trace

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"fcache/filecache/internal/statefile"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/inputs"
	"fcache/filecache/memo/internal/paths"
)

// A step tells the Log of an access, and then does what the command would.
type step struct {
	path   string // "a>b" is a rename
	access facts.Access
	script string
}

func sh(t *testing.T, script string) {
	t.Helper()
	if out, err := exec.Command("sh", "-ec", "umask 022; "+script).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

// project moves to a new project that has a file f, a folder d and a symlink l to d, and runs a script there.
func project(t *testing.T, script string) {
	t.Helper()
	t.Chdir(t.TempDir())
	sh(t, "mkdir -p p/d; cd p; echo old >f; ln -s d l; "+script)
	t.Chdir("p")
}

func checkerHere(t *testing.T, rules Rules) *Checker {
	t.Helper()
	rules.Dir = paths.Resolve(".")
	rules.CacheDir = "/cache"
	rules.Umask = 0o022
	rules.Anchored = !rules.Portable
	checker, err := NewChecker(rules, statefile.File{})
	if err != nil {
		t.Fatal(err)
	}
	return checker
}

type searched []string

func (s *searched) Search(file ReadFile) {
	content, _ := os.ReadFile(file.Path)
	*s = append(*s, strings.TrimSpace(string(content)))
}

// as is a step after which another program makes the system calls. It has no parent, unless its command line starts with "child ".
func as(commandLine string) step { return step{path: commandLine} }

// recordingOf has a program take some steps, and returns the Recording.
func recordingOf(t *testing.T, rules Rules, commandLine string, steps []step) *Recording {
	t.Helper()
	recording := checkerHere(t, rules).Record(new(searched))
	log := recording.Log
	caller := facts.Caller{Thread: 1}
	for _, s := range slices.Concat([]step{as(commandLine)}, steps) {
		switch from, to, isRename := strings.Cut(s.path, ">"); {
		case s.access == 0:
			line, isChild := strings.CutPrefix(s.path, "child ")
			if !isChild {
				caller.Actor = 0
			}
			caller.Actor = log.ActorOf(facts.Program{Args: strings.Fields(line)}, caller.Actor)
		case isRename:
			log.NoteRename(facts.Argument{Text: from, Caller: caller}, facts.Argument{Text: to, Caller: caller}, s.access)
		default:
			log.Note(facts.Argument{Text: s.path, Follow: !s.access.Has(facts.Remove), CreateMode: 0o666, Caller: caller}, s.access)
		}
		if s.script != "" {
			sh(t, s.script)
		}
	}
	return recording
}

func resultOf(t *testing.T, rules Rules, program string, steps []step) *Result {
	t.Helper()
	result, err := recordingOf(t, rules, program, steps).Result()
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// holds reports whether a later call, made here, would find a Result's conditions met.
func holds(t *testing.T, rules Rules, result *Result) bool {
	t.Helper()
	if result.Reading == nil {
		t.Fatalf("disturbed: %q", result.Disturbed)
	}
	catalog, ok := DecodeCatalog(CatalogOf(result.Reading).Encode())
	if !ok {
		t.Fatal("the Catalog cannot be decoded")
	}
	reader := checkerHere(t, rules).NewReader()
	cursor := reader.Open(catalog)
	cursor.MoveTo(0)
	now, _, err := cursor.Read()
	if err != nil {
		return false
	}
	scratch, err := reader.ReadScratch(result.Scratch, now.Set)
	return err == nil && len(scratch.Present()) == 0 && now.Digest() == result.Reading.Digest()
}

const (
	overwrite = facts.Truncate | facts.Create
	appendTo  = facts.Alter | facts.Create
	backdate  = "touch -t 200001010000 "
)

// Each case traces some steps. Then, in a new project each time, no script of
// same may make a difference to the conditions, and each script of other must.
func TestWhatMustBeTheSame(t *testing.T) {
	auto, portable := Rules{Auto: true}, Rules{Portable: true}
	const git = "git init -q; git add f; "
	for name, c := range map[string]struct {
		rules       Rules
		program     string
		setUp       string
		steps       []step
		same, other []string
	}{
		"read":                       {steps: []step{{"f", facts.Read, ""}}, same: []string{"touch f g"}, other: []string{"echo new >f", "chmod 600 f", "rm f"}},
		"looked at":                  {setUp: backdate + "f", steps: []step{{"f", facts.Look, ""}}, other: []string{"touch f", "echo >>f; " + backdate + "f"}},
		"allowed":                    {steps: []step{{"f", facts.Permit, ""}}, same: []string{"echo new >f"}, other: []string{"chmod +x f"}},
		"absent":                     {steps: []step{{"e/x", facts.Read, ""}}, same: []string{"mkdir e"}, other: []string{"touch e", "mkdir e; touch e/x", "ln -s f e"}},
		"through a link":             {steps: []step{{"l/../f", facts.Read, ""}}, other: []string{"mkdir e; ln -sfn e l", "rmdir d"}},
		"listed":                     {steps: []step{{"d", facts.List, ""}}, same: []string{backdate + "d"}, other: []string{"touch d/x", "mkdir d/__pycache__"}},
		"a listed name's kind":       {setUp: "touch d/x", steps: []step{{"d", facts.List, ""}}, same: []string{"echo new >d/x"}, other: []string{"rm d/x; mkdir d/x"}},
		"a folder's stat":            {setUp: backdate + "d", steps: []step{{"d", facts.Look, ""}}, other: []string{"touch d", "chmod 700 d"}},
		"the directory":              {steps: []step{{".", facts.Look, ""}}, same: []string{"touch g"}, other: []string{"chmod 700 ."}},
		"a mkdir":                    {steps: []step{{"t", facts.Exclusive, "mkdir t"}, {"t/x", facts.Look, ""}, {"t", facts.Remove, "rmdir t"}}, other: []string{"mkdir t", "touch t"}},
		"a write":                    {steps: []step{{"g", overwrite, "echo >g"}, {"g", facts.Exists, ""}}, same: []string{"echo mine >g"}, other: []string{"mkdir g", "ln -s f g", "ln f g"}},
		"a failed write":             {steps: []step{{"f", overwrite, ""}, {"f", facts.Read, ""}}, other: []string{"echo new >f"}},
		"a written mode":             {steps: []step{{"f", overwrite, "echo new >f"}, {"f", facts.Look, ""}}, same: []string{"rm f", "echo x >f"}, other: []string{"chmod +x f"}},
		"an emptied file's mode":     {steps: []step{{"f", overwrite, "echo new >f"}}, same: []string{"rm f"}, other: []string{"chmod +x f"}},
		"emptied, then replaced":     {rules: auto, steps: []step{{"f", overwrite, ": >f"}, {"g", facts.Exclusive, "touch g"}, {"g>f", facts.Replace, "mv g f"}}, other: []string{"chmod +x f"}},
		"an empty append":            {steps: []step{{"f", appendTo, ""}}, same: []string{"echo new >f"}, other: []string{"rm f"}},
		"an append":                  {steps: []step{{"f", appendTo, "echo >>f"}}, same: []string{"echo new >f", "rm f"}},
		"a kept append":              {rules: auto, steps: []step{{"f", appendTo, "echo >>f"}}, same: []string{backdate + "f"}, other: []string{"echo new >f", "rm f"}},
		"a kept chmod":               {rules: auto, steps: []step{{"f", facts.Alter, "chmod +x f"}}, other: []string{"echo new >f", "chmod 600 f"}},
		"a kept overwrite":           {rules: auto, steps: []step{{"f", overwrite, "echo new >f"}}, same: []string{"rm f"}, other: []string{"chmod +x f"}},
		"a kept descriptor":          {rules: auto, steps: []step{{"f", facts.Alter, ""}, {"f", overwrite, "echo new >f"}}, other: []string{"echo longer >f"}},
		"a descriptor's mtime":       {rules: auto, setUp: backdate + "f", steps: []step{{"f", facts.Alter | facts.Overlay, "echo >>f"}}, other: []string{"touch f"}},
		"an idle descriptor's mtime": {rules: auto, setUp: backdate + "f", steps: []step{{"f", facts.Alter | facts.Overlay, ""}}, other: []string{"touch f"}},
		"rewritten alike":            {rules: auto, setUp: backdate + "f", steps: []step{{"f", facts.Alter | facts.Overlay | facts.Create, "touch f"}}, same: []string{"touch f"}, other: []string{"echo new >f"}},
		"read after a failed change": {rules: auto, steps: []step{{"x>f", facts.Replace, ""}, {"f", facts.Read, ""}, {"f", overwrite, "echo new >f"}}, other: []string{"echo x >f"}},
		"looked at, then altered":    {rules: auto, setUp: backdate + "f", steps: []step{{"f", facts.Look, ""}, {"f", facts.Alter, "chmod +x f"}}, other: []string{"touch f"}},
		"a rename":                   {rules: auto, steps: []step{{"f>g", facts.Replace, "mv f g"}}, same: []string{"touch g"}, other: []string{"echo new >f", "mkdir g"}},
		"a moved folder":             {rules: auto, setUp: "echo 1 >d/x", steps: []step{{"d>e", facts.Replace, "mv d e"}}, other: []string{"echo 2 >d/x", "touch d/y", "touch e"}},
		"a moved folder's mtime":     {rules: auto, setUp: backdate + "d", steps: []step{{"d>e", facts.Replace, "mv d e"}, {"e", facts.Look, ""}}, other: []string{"touch d"}},
		"below a link that is gone":  {rules: auto, setUp: "touch d/x", steps: []step{{"l", facts.Remove, "rm l"}, {"l/x", overwrite, ""}}, same: []string{"rm d/x"}},
		"a removed link's mtime":     {rules: auto, setUp: backdate + "-h l", steps: []step{{"l", facts.Look | facts.Remove, "rm l"}}, other: []string{"touch -h l"}},
		"a link made anew": {
			rules: auto, setUp: backdate + "-h l", steps: []step{{"l", facts.Look | facts.Remove, "rm l"}, {"l", facts.Exclusive, "ln -s d l"}},
			same: []string{"touch -h l"}, other: []string{"ln -sfn f l"},
		},
		"a removed folder": {rules: auto, steps: []step{{"d", facts.Remove, "rmdir d"}}, other: []string{"touch d/x"}},
		"a linker's look": {
			rules: auto, program: "x86_64-linux-gnu-ld.bfd", steps: []step{{"a.out", facts.Look, ""}, {"a.out", overwrite, "echo >a.out"}, {"a.out", facts.Alter, "chmod +x a.out"}},
			same: []string{"cp f a.out; chmod +x a.out"}, other: []string{"mkdir a.out"},
		},
		"replaced after a look outside": {
			rules: auto, setUp: "touch -t 200101010000 ../header; " + backdate + "f",
			steps: []step{{"../header", facts.Look, ""}, {"f", facts.Look, ""}, {"f", overwrite, "echo new >f"}},
			same:  []string{"touch -t 200006010000 f"}, other: []string{"touch f"},
		},
		"another's look": {rules: auto, steps: []step{{"g", facts.Look, ""}, {"g", overwrite, "echo >g"}}, other: []string{"touch g"}},

		"portable: a source":  {rules: portable, setUp: git, steps: []step{{"f", facts.Look, ""}}, same: []string{backdate + "f"}, other: []string{"echo new >f"}},
		"portable: a product": {rules: portable, setUp: git + backdate + "f; touch out", steps: []step{{"f", facts.Look, ""}, {"out", facts.Look, ""}}, same: []string{"touch out"}, other: []string{backdate + "out", backdate + "out; touch f"}},
		"portable: in a tracked folder's place": {
			rules: portable, setUp: git + "touch d/x; git add d; rm -r d; touch d; " + backdate + "f",
			steps: []step{{"f", facts.Look, ""}, {"d", facts.Look, ""}}, other: []string{backdate + "d; touch f"},
		},
		"portable: a link":              {rules: portable, setUp: "touch out; " + backdate + "f", steps: []step{{"f", facts.Link, ""}, {"g", facts.Exclusive, "ln f g"}, {"g", facts.Look, ""}, {"out", facts.Look, ""}, {"g", facts.Remove, "rm g"}}, other: []string{backdate + "out; touch f"}},
		"portable: installed":           {rules: portable, setUp: git + "mkdir node_modules; touch node_modules/m", steps: []step{{"f", facts.Look, ""}, {"node_modules/m", facts.Look, ""}}, same: []string{backdate + "node_modules/m"}},
		"portable: a folder":            {rules: portable, steps: []step{{"d", facts.Look, ""}}, same: []string{backdate + "d"}, other: []string{"touch d/x"}},
		"portable: an idle chmod above": {rules: portable, setUp: "chmod 755 ..", steps: []step{{"..", facts.Alter, "chmod 755 .."}}, other: []string{"chmod 750 .."}},
		"portable: above":               {rules: portable, program: "esbuild", steps: []step{{"..", facts.List, ""}}, same: []string{"mkdir ../q; touch ../log"}, other: []string{"touch ../package.json"}},
		"portable: above, by ls":        {rules: portable, program: "ls", steps: []step{{"..", facts.List, ""}}, other: []string{"touch ../log"}},
		"git's index": {
			program: "git", setUp: git, steps: []step{{".git/index", facts.Look, ""}, {".git/index", facts.Read, ""}},
			same: []string{backdate + "f; git status"}, other: []string{"git add l"},
		},

		"Python's cache": {
			program: "python3.11", steps: []step{{".", facts.List, ""}, {"__pycache__/m.pyc", facts.Read, ""}, {"__pycache__", facts.Exclusive, "mkdir __pycache__"}},
			same: []string{"mkdir __pycache__; touch __pycache__/m.pyc"},
		},
		"another program in that cache": {program: "cat", steps: []step{{"__pycache__/m.pyc", facts.Read, ""}}, other: []string{"mkdir __pycache__; touch __pycache__/m.pyc"}},
		"pytest's last failures": {
			program: "python3 -m pytest", steps: []step{{".pytest_cache/v/cache/lastfailed", facts.Read, ""}, {".pytest_cache/v/cache/nodeids", facts.Read, ""}},
			same:  []string{"mkdir -p .pytest_cache/v/cache; touch .pytest_cache/v/cache/nodeids"},
			other: []string{"mkdir -p .pytest_cache/v/cache; touch .pytest_cache/v/cache/lastfailed"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			project(t, c.setUp)
			result := resultOf(t, c.rules, c.program, c.steps)
			dir := paths.Resolve(".")
			for _, script := range slices.Concat([]string{":"}, c.same, c.other) {
				t.Chdir("/")
				sh(t, "cd "+dir+"/..; rm -rf ./*; mkdir -p p/d; cd p; echo old >f; ln -s d l; "+c.setUp+"\n"+script)
				t.Chdir(dir)
				if got, want := holds(t, c.rules, result), !slices.Contains(c.other, script); got != want {
					t.Errorf("after %q the conditions hold: %v; they are %+v", script, got, result.Reading.Inputs)
				}
			}
		})
	}
}

func TestAFileThatTwoOpensWouldMakeUnalikeMustBeThere(t *testing.T) {
	project(t, "")
	recording := checkerHere(t, Rules{}).Record(nil)
	log := recording.Log
	log.Note(facts.Argument{Text: "f", CreateMode: 0o600}, appendTo)
	log.Note(facts.Argument{Text: "f", CreateMode: 0o666}, overwrite)
	sh(t, "echo new >f")
	log.Note(facts.Argument{Text: "f"}, facts.Look)
	result, err := recording.Result()
	if err != nil {
		t.Fatal(err)
	}
	sh(t, "rm f")
	if holds(t, Rules{}, result) {
		t.Errorf("the conditions hold without the file: %+v", result.Reading.Inputs)
	}
}

func TestAFailedRemovalOfTheTempDirectoryCountsItsNames(t *testing.T) {
	rules := Rules{Portable: true}
	project(t, "mkdir ../tmp; touch ../tmp/log")
	t.Setenv("TMPDIR", paths.Resolve("../tmp"))
	result := resultOf(t, rules, "", []step{{os.TempDir(), facts.Remove, ""}})
	if !holds(t, rules, result) {
		t.Error("an unchanged directory makes a miss")
	}
	sh(t, "rm ../tmp/log")
	if holds(t, rules, result) {
		t.Errorf("the conditions hold though the removal would work: %+v", result.Reading.Inputs)
	}
}

func describeEffects(result *Result) string {
	var all []string
	for _, effect := range result.Effects {
		text := Relative(paths.Resolve("."), effect.Path)
		if effect.Is == disk.Absent {
			text = "-" + text
		}
		if effect.ChangesAnswer {
			text += "!"
		}
		if effect.LeadsToOutput {
			text += "/"
		}
		all = append(all, text)
	}
	return strings.Join(all, " ")
}

// In a case's want, "-" marks a removal, "!" a change of what the command had found out, and "/" a folder above an output.
func TestWhatARunLeaves(t *testing.T) {
	for name, c := range map[string]struct {
		steps []step
		want  string
	}{
		"a write":                 {[]step{{"g", overwrite, "echo >g"}, {"../h", appendTo, "echo >>../h"}}, "../h g"},
		"a failed write":          {[]step{{"f", overwrite, ""}}, ""},
		"read, then written":      {[]step{{"f", facts.Read, ""}, {"f", overwrite, "echo new >f"}}, "f!"},
		"made anew, the same":     {[]step{{"f", facts.Look, ""}, {"f", overwrite, "echo old >f"}}, "f"},
		"looked at, then touched": {[]step{{"f", facts.Look, ""}, {"f", appendTo, "touch f"}}, "f!"},
		"appended, then read":     {[]step{{"f", appendTo, "echo >>f"}, {"f", facts.Read, ""}}, "f!"},
		"a new name in a listing": {[]step{{"d", facts.List, ""}, {"d/x", overwrite, "echo >d/x"}}, "d/x!"},
		"a passing file":          {[]step{{"d/t", facts.Exclusive, "touch d/t"}, {"d", facts.List, ""}, {"d/t", facts.Remove, "rm d/t"}}, ""},
		"a passing link":          {[]step{{"f", facts.Link, ""}, {"h", facts.Exclusive, "ln f h"}, {"h", facts.Remove, "rm h"}}, ""},
		"a folder renamed in":     {[]step{{"t", facts.Exclusive, "mkdir t"}, {"t/x", overwrite, "echo >t/x"}, {"t>u", facts.Replace, "mv t u"}}, "u! u/x"},
		"a removal":               {[]step{{"f", facts.Remove, "rm f"}}, "-f!"},
		"an output's folder":      {[]step{{"b", facts.Exclusive, "mkdir b"}, {"b/out", overwrite, "echo >b/out"}}, "b!/ b/out"},
		"what is excluded":        {[]step{{"x.log", appendTo, "echo >>x.log"}}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			project(t, "")
			excludes, _ := inputs.ParseExcludes([]string{"*.log"})
			rules := Rules{Excludes: excludes, Outputs: []*glob.Path{glob.LiteralFromRoot(paths.Resolve("b/out"))}}
			if got := describeEffects(resultOf(t, rules, "", c.steps)); got != c.want {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestAChangeThatTheCommandDidNotMakeDisturbsTheRun(t *testing.T) {
	for name, steps := range map[string][]step{
		"f": {{"f", facts.Read, "echo new >f; echo old >f"}},
		"d": {{"d", facts.List, "touch d/x"}},
		"g": {{"g", facts.Look, "touch g"}},
	} {
		project(t, "")
		result := resultOf(t, Rules{}, "", steps)
		if !slices.Equal(result.Disturbed, []string{paths.Resolve(name)}) || result.Reading != nil {
			t.Errorf("%s: %+v", name, result)
		}
	}
}

func TestARunThatCannotBeVouchedForFails(t *testing.T) {
	const staleBytecode = `mkdir __pycache__; printf 'magi\0\0\0\0\x80\x43\x6d\x38\4\0\0\0' >__pycache__/m.cpython-311.pyc
		touch -d @946684800.1 __pycache__/*; echo new >m.py; touch -d @946684800.2 m.py`
	for want, c := range map[string]struct {
		setUp string
		steps []step
	}{
		"q, which is a pipe":         {"mkfifo q", []step{{"q", facts.Read, ""}}},
		"moved the folder d":         {"", []step{{"d>e", facts.Replace, "mv d e"}}},
		"which has other hard links": {"ln f g", []step{{"f", overwrite, "echo new >f"}}},
		"m.py was edited within":     {"bash -c \"" + strings.ReplaceAll(staleBytecode, `\`, `\\`) + "\"", []step{{"m.py", facts.Look, ""}, {"__pycache__/m.cpython-311.pyc", facts.Read, ""}}},
	} {
		project(t, c.setUp)
		if _, err := recordingOf(t, Rules{}, "python3", c.steps).Result(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
}

func TestTheSearcherSeesAFileAsItWasRead(t *testing.T) {
	project(t, "echo kept >g")
	recording := recordingOf(t, Rules{Auto: true}, "", []step{{"f", facts.Read, ""}, {"g", facts.Read, ""}, {"f", overwrite, "echo new >f"}})
	seen := recording.searcher.(*searched)
	if _, err := recording.Result(); err != nil || !slices.Equal(*seen, searched{"old", "kept"}) {
		t.Errorf("%q, %v", *seen, err)
	}
}

func TestASearchUpwardsMustEndAlikeInAnotherClone(t *testing.T) {
	rules := Rules{Portable: true}
	project(t, "")
	result := resultOf(t, rules, "", []step{{"f", facts.Read, ""}, {paths.Resolve("../rc"), facts.Read, ""}})
	project(t, "")
	if !holds(t, rules, result) {
		t.Error("another clone misses")
	}
	sh(t, "touch ../rc")
	if holds(t, rules, result) {
		t.Error("a file above the other clone is overlooked")
	}
}

func TestAWayOutOfTheProjectIsFollowedInAnotherClone(t *testing.T) {
	rules := Rules{Portable: true}
	project(t, "")
	result := resultOf(t, rules, "", []step{{paths.Resolve(".") + "/../beside/x", facts.Look, ""}})
	project(t, "")
	if !holds(t, rules, result) {
		t.Error("another clone misses")
	}
	sh(t, "touch ../beside")
	if holds(t, rules, result) {
		t.Error("a file in the way is overlooked")
	}
}

// Each case is traced in old/p. $T stands for the folder that holds all the clones.
func TestPathsMustBeAsDistinctInAnotherClone(t *testing.T) {
	write := func(path string) step { return step{path, overwrite, "echo >" + path} }
	remove := func(path string) step { return step{path, facts.Remove, "rm " + path} }
	look := func(path string) step { return step{path, facts.Look, ""} }
	for name, c := range map[string]struct {
		steps          []step
		misses, holdIn string
	}{
		"an absolute path into the other clone": {[]step{write("a"), look("$T/new/p/a")}, "new/p", "third/p"},
		"a relative path into the other clone":  {[]step{write("a"), look("../q/a")}, "old/q", "new/p"},
		"a write beside the other clone":        {[]step{write("../a"), look("$T/new/a")}, "new/p", "third/p"},
		"a look beside the other clone":         {[]step{write("$T/new/a"), look("../a")}, "new/p", "third/p"},
		"a scratch file beside the other clone": {[]step{write("../a"), look("$T/new/a"), remove("../a")}, "new/p", "third/p"},
		"one file by two spellings":             {[]step{write("../a"), look("$T/old/a")}, "new/p", "old/p"},
		"one scratch file by two spellings":     {[]step{write("../a"), look("$T/old/a"), remove("../a")}, "new/p", "old/p"},
	} {
		t.Run(name, func(t *testing.T) {
			top := paths.Resolve(t.TempDir())
			enter := func(clone string) {
				t.Chdir(top)
				sh(t, "rm -f */a */*/a; mkdir -p old/p old/q new/p third/p")
				t.Chdir(clone)
			}
			for i, s := range c.steps {
				c.steps[i].path = strings.Replace(s.path, "$T", top, 1)
			}
			t.Setenv("T", top)
			rules := Rules{Portable: true}
			enter("old/p")
			result := resultOf(t, rules, "", c.steps)
			enter(c.misses)
			if holds(t, rules, result) {
				t.Errorf("the conditions hold in %s: %+v", c.misses, result.Reading.Inputs)
			}
			enter(c.holdIn)
			if !holds(t, rules, result) {
				t.Errorf("the conditions do not hold in %s: %+v", c.holdIn, result.Reading.Inputs)
			}
		})
	}
}

func FuzzSet(f *testing.F) {
	f.Add((&Set{Inputs: []Input{{"a/b", keptMode, 0o644, ""}, {"a/c", sameNames, 0, "x*/y"}}, Directory: "/d"}).Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if set, ok := Decode(data); ok {
			if again, _ := Decode(set.Encode()); !slices.Equal(again.Inputs, set.Inputs) {
				t.Errorf("%v came back as %v", set, again)
			}
		}
	})
}

func TestARefreshChangesGitsIndexForAnyOtherProgram(t *testing.T) {
	for program, want := range map[string]bool{"git": true, "cksum": false} {
		project(t, "git init -q; git add f")
		result := resultOf(t, Rules{}, program, []step{{".git/index", facts.Read, ""}})
		sh(t, backdate+"f; git status")
		if got := holds(t, Rules{}, result); got != want {
			t.Errorf("for %s the conditions hold: %v", program, got)
		}
	}
}
