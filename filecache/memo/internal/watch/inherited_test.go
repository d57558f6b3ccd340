//go:build linux && (amd64 || arm64)

package watch

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// inherit returns the number under which commands inherit a file, until the test ends.
func inherit(t *testing.T, file *os.File) string {
	t.Helper()
	const lowest = 100 // far from the numbers that a shell picks
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD, lowest)
	must(t, err)
	must(t, file.Close())
	t.Cleanup(func() { must(t, unix.Close(fd)) })
	return strconv.Itoa(fd)
}

func fileOfTwoLines(t *testing.T) *os.File {
	must(t, os.WriteFile("lines", []byte("a\nb\n"), 0o666))
	file, err := os.Open("lines")
	must(t, err)
	return file
}

func endedPipeOfTwoLines(t *testing.T) *os.File {
	reader, writer, err := os.Pipe()
	must(t, err)
	_, err = writer.WriteString("a\nb\n")
	must(t, err)
	must(t, writer.Close())
	return reader
}

func TestOnlyAUseOfAnInheritedFileFailsTheLog(t *testing.T) {
	kinds := map[string]func(*testing.T) *os.File{"file": fileOfTwoLines, "pipe": endedPipeOfTwoLines}
	isUse := map[string]bool{
		"true <&FD":                     true,
		"read -u FD":                    true,
		"true </dev/fd/FD":              true,
		"true":                          false,
		"exec FD<&-":                    false,
		"exec FD</dev/null; true 0<&FD": false,
	}
	for kind, open := range kinds {
		for script, wantFailure := range isUse {
			t.Run(kind+"/"+script, func(t *testing.T) {
				w := newWatcher(t)
				fd := inherit(t, open(t))
				runWatched(t, w, "bash", "-c", strings.ReplaceAll(script, "FD", fd))
				if !wantFailure {
					wantCompleteLog(t, w)
					return
				}
				_, err := resultOf(w)
				if err == nil || !strings.Contains(err.Error(), "descriptor "+fd) {
					t.Errorf("got %v", err)
				}
			})
		}
	}
}

func TestAnInheritedPipeWithNoReaderIsNoObstacle(t *testing.T) {
	w := newWatcher(t)
	reader, writer, err := os.Pipe()
	must(t, err)
	must(t, reader.Close())
	inherit(t, writer)
	runWatched(t, w, "true")
	wantCompleteLog(t, w)
}
