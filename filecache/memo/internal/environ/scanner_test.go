package environ

import (
	"slices"
	"strings"
	"testing"
)

func scan(e *Environment, file string, pieceSize int) []string {
	s := e.NewScanner()
	for piece := range slices.Chunk([]byte(file), pieceSize) {
		_, _ = s.Write(piece)
	}
	s.EndFile()
	return s.Spelled()
}

func TestWhatAFileSpellsOut(t *testing.T) {
	e := with(portable, "NPM_TOKEN=1 my_secret=1 A=1")
	longest := "FCACHE_" + strings.Repeat("X", maxFamilyName-len("FCACHE_"))
	for _, c := range []struct{ file, spelled string }{
		{"GITHUB_SHA", "GITHUB_SHA"},
		{`echo "$GITHUB_REF_NAME ${SHLVL}" $A $CI $(TMPDIR)`, "GITHUB_REF_NAME SHLVL TMPDIR"},
		{"MY_GITHUB_SHA GITHUB_SHA2 xGITHUB_SHA GITHUB_SH github_sha STYLE", ""},
		{"process.env.NPM_TOKEN, my_secret, UNSET_TOKEN", "NPM_TOKEN my_secret"},
		{"$BUILD_NUMBER $BUILDKITE_AGENT_META_DATA_QUEUE", "BUILDKITE_AGENT_META_DATA_QUEUE BUILD_NUMBER"},
		{"$FCACHE_JOB $_fcache_pid $FCACHE_HELD MY_FCACHE_DIR", "FCACHE_JOB _fcache_pid"},
		{longest, longest},
		{longest + "X", ""},

		{"\x00\xffGITHUB_SHA\x00", "GITHUB_SHA"},
		{"\x00GOPATHGITHUB_SHAinvalid", "GITHUB_SHA"},
		{"\x00NT_GNU_BUILD_ID STYLE GITHUB_REF_NAME", "GITHUB_REF_NAME"},
		{"xGITHUB_SHA SHLVL\x00TMUX", "SHLVL TMUX"},

		{`for _, x := range y { _ = "_" + $_x + ${_y} }`, ""},
		{"echo a$_", "_"},
		{"echo ${_}", "_"},
		{"echo ${_:-none}", "_"},
		{`getenv("_")`, "_"},
		{`os.environ['_']`, "_"},
		{`"node -p process.env[\"_\"]"`, "_"},
	} {
		// The padding brings each byte of the file in turn to the end of what can be scanned so far.
		padded := strings.Repeat(" ", 200) + c.file + strings.Repeat(" ", 200)
		for _, file := range []string{c.file, padded} {
			for _, pieceSize := range []int{1, 7, len(file)} {
				if got := scan(e, file, pieceSize); !slices.Equal(got, strings.Fields(c.spelled)) {
					t.Errorf("%q in pieces of %d: %q", c.file, pieceSize, got)
				}
			}
		}
	}
}

func TestEveryExemptNameIsFoundAndThenCounts(t *testing.T) {
	const everyService = "JENKINS_URL=u TF_BUILD=True "
	unset := with(portable, everyService)
	s := unset.NewScanner()
	names := slices.Concat(sessionNames, runAndMachineNames())
	s.AddArguments(names)
	spelled := Use{Spelled: s.Spelled()}
	if !slices.Equal(spelled.Spelled, slices.Sorted(slices.Values(names))) {
		t.Fatalf("found %q", spelled.Spelled)
	}
	for _, name := range names {
		set := with(portable, everyService+name+"=1")
		if set.Digest(Use{}) != unset.Digest(Use{}) || set.Digest(spelled) == unset.Digest(spelled) {
			t.Error(name)
		}
	}
}

func TestOnlyWhatThePolicyExemptsIsFound(t *testing.T) {
	e := with(Policy{Named: []string{"TMUX*"}, Ignored: []string{"OLDPWD"}}, "NPM_TOKEN=1")
	if got := scan(e, "GITHUB_SHA NPM_TOKEN TMUX_PANE OLDPWD SHLVL", 5); !slices.Equal(got, []string{"SHLVL"}) {
		t.Errorf("got %q", got)
	}
}

func TestNothingRunsOnIntoTheNextFileOrArgument(t *testing.T) {
	s := with(portable, "").NewScanner()
	for _, file := range []string{"\x00GITHUB_", "SHA", "xHOSTNAME x", "SHLVL", "x"} {
		_, _ = s.Write([]byte(file))
		s.EndFile()
	}
	s.AddArguments([]string{"TMP", "DIR", "", "x", "OLDPWD", "a _ b"})
	if got := s.Spelled(); !slices.Equal(got, []string{"OLDPWD", "SHLVL"}) {
		t.Errorf("got %q", got)
	}
}

func TestALargeWriteIsNotKept(t *testing.T) {
	s := with(portable, "").NewScanner()
	file := strings.Repeat(" ", maxPiece-4) + "GITHUB_SHA " + strings.Repeat("x", 8*maxPiece)
	if n, err := s.Write([]byte(file)); n != len(file) || err != nil {
		t.Fatal(n, err)
	}
	if got := s.Spelled(); !slices.Equal(got, []string{"GITHUB_SHA"}) || cap(s.window) > 2*maxPiece {
		t.Errorf("got %q, with a window of %d bytes", got, cap(s.window))
	}
}

func FuzzPiecesChangeNothing(f *testing.F) {
	f.Add("$_ FCACHE_A\x00aGITHUB_SHAb FCACHE_"+strings.Repeat("x", 200), uint8(2))
	e := with(portable, "NPM_TOKEN=1")
	f.Fuzz(func(t *testing.T, file string, size uint8) {
		whole, inPieces := scan(e, file, len(file)+1), scan(e, file, int(size)+1)
		if !slices.Equal(whole, inPieces) {
			t.Errorf("%q whole, and %q in pieces", whole, inPieces)
		}
	})
}
