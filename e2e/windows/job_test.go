//go:build windows

package windows

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// doJob adds an x to the file "runs", and then takes each step in turn.
func doJob(steps []string) {
	runs, err := os.OpenFile("runs", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(err)
	_, err = runs.WriteString("x")
	must(err)
	must(runs.Close())
	for _, step := range steps {
		verb, object, _ := strings.Cut(step, "=")
		doStep(verb, object)
	}
}

func doStep(verb, object string) {
	switch verb {
	case "say":
		fmt.Print(object)
	case "echo":
		_, err := io.Copy(os.Stdout, os.Stdin)
		must(err)
	case "build": // copies src\in to a path
		content, err := os.ReadFile(`src\in`)
		must(err)
		must(os.MkdirAll(filepath.Dir(object), 0o755))
		must(os.WriteFile(object, content, 0o644))
	case "need":
		_, err := os.Stat(object)
		must(err)
	case "await":
		for deadline := time.Now().Add(hangTimeout); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
			if _, err := os.Stat(object); err == nil {
				return
			}
		}
		os.Exit(1)
	case "start": // a child that holds a file open, so that nobody can remove the file while it lives
		must(exec.Command(self, "job", "hold="+object, "await=never").Start())
	case "hold":
		held, err := os.Create(object)
		must(err)
		heldFiles = append(heldFiles, held)
	default:
		panic("unknown step " + verb)
	}
}

// heldFiles keeps the garbage collector from closing the files.
var heldFiles []*os.File

// must ends the job with the exit code 3 if a step has failed.
func must(err error) {
	if err != nil {
		os.Exit(3)
	}
}

func (m machine) runs() int {
	marks, _ := os.ReadFile(m.path("runs"))
	return len(marks)
}

func (m machine) wantRuns(want int) {
	m.t.Helper()
	if got := m.runs(); got != want {
		m.t.Errorf("the command has run %d times; want %d", got, want)
	}
}
