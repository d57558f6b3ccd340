package cmd

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/internal/quote"
)

func tableOf(infos []filecache.Info, terminalWidth int) string {
	var out strings.Builder
	writeTable(&out, infos, terminalWidth)
	return out.String()
}

// sampleEntries are two records and a plain value, each a little over three days old.
func sampleEntries() []filecache.Info {
	written := time.Now().Add(-72*time.Hour - time.Minute)
	return []filecache.Info{
		{
			Key: "run:" + strings.Repeat("a", wholeHash), Size: 1, FileSize: 2000, Written: written, Hits: 12,
			Record: &filecache.Record{Command: "make all of the targets that there are", Scope: "x\x00y"},
		},
		{
			Key: "trace:" + strings.Repeat("b", wholeHash), Size: 1, FileSize: 300, Written: written, Expired: true,
			Record: &filecache.Record{Command: "date"},
		},
		{Key: "plain", Size: 5, FileSize: 80, Written: written},
	}
}

func TestATableForAPipeIsSortedByCommandAndCutsNothing(t *testing.T) {
	const want = `
   SIZE      AGE     LEFT   HITS  KEY                  COMMAND                                 SCOPE
    5 B       3d    never      0  plain
  300 B       3d  expired      0  trace:bbbbbbbbbbbb…  date
 2.0 kB       3d    never     12  run:aaaaaaaaaaaa…    make all of the targets that there are  x,y
`
	if got := "\n" + tableOf(sampleEntries(), 0); got != want {
		t.Errorf("got%s", got)
	}
}

func TestATableFitsTheTerminalAndKeepsItsHashes(t *testing.T) {
	for width := 50; width <= 100; width++ {
		got := tableOf(sampleEntries(), width)
		for line := range strings.SplitSeq(got, "\n") {
			if quote.Width(line) > width {
				t.Errorf("wider than %d: %s", width, line)
			}
		}
		if !strings.Contains(got, "trace:bbbbbbbb… ") {
			t.Errorf("at %d, a hash is cut:\n%s", width, got)
		}
	}
}

func TestOnlyTheHomeDirectoryItselfBecomesATilde(t *testing.T) {
	variable := "HOME"
	if runtime.GOOS == "windows" {
		variable = "USERPROFILE"
	}
	t.Setenv(variable, "/home/a")
	for directory, want := range map[string]string{"/home/a": "~", "/home/a/b": "~/b", "/home/ab": "/home/ab", "": ""} {
		listing := table{rows: []row{{directoryColumn: directory}}}
		listing.abbreviateHome()
		if got := listing.rows[0][directoryColumn]; got != want {
			t.Errorf("%s became %s", directory, got)
		}
	}
}
