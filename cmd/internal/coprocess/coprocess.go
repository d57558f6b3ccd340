// Package coprocess holds the shell functions fcache_get, fcache_set and
// fcache_run, and the process that answers their hits.
//
// The coprocess is one fcache process that lives as long as a shell, and takes
// that shell's requests over two named pipes. A plain call is an ordinary start
// of fcache for one command line, which is slower and always right. The functions
// make a plain call whenever the coprocess declines a request, or has died.
//
// The package knows the shells, the pipes and the framing, and nothing of the
// cache: a [Handler] does that work. function.go is for a plain call of
// fcache_run whose command is itself a shell function.
package coprocess

import (
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"fcache/cmd/internal/proc"
	"fcache/internal/quote"
)

var (
	//go:embed scripts/functions.sh
	sharedFunctions string
	//go:embed scripts/functions.bash
	bashFunctions string
	//go:embed scripts/functions.zsh
	zshFunctions string
)

// protocol must change whenever the framing in serve.go does, or Variables.Always grows.
// A shell that has older functions loaded then gets no coprocess, and makes plain calls.
const protocol = "2"

// Functions returns the source of a shell's functions, which send these variables.
func Functions(shell string, variables Variables) (string, error) {
	var script string
	var syntax expansions
	switch shell {
	case "bash":
		script = bashFunctions
		syntax = bashExpansions
	case "zsh":
		script = zshFunctions
		syntax = zshExpansions
	default:
		return "", fmt.Errorf("there are no functions for %q; choose bash or zsh", shell)
	}
	return preamble() + withoutComments(sharedFunctions+variables.fillIn(script, syntax)), nil
}

// preamble sets the shell variables that tell the functions about this program and this shell.
func preamble() string {
	self, _ := os.Executable() // if the path is empty, the functions look for fcache on PATH
	return "_fcache_path=" + quote.Word(self) + " _fcache_protocol=" + protocol + "\n" +
		"_fcache_stdin=" + stdinIdentity() + " _fcache_system=" + runtime.GOOS + "\n"
}

// withoutComments drops blank lines and lines of comment, which an interactive zsh would take for commands.
func withoutComments(script string) string {
	var out strings.Builder
	for line := range strings.Lines(script) {
		if code := strings.TrimSpace(line); code != "" && !strings.HasPrefix(code, "#") {
			out.WriteString(line)
		}
	}
	return out.String()
}

// makePipes makes a private folder that holds named pipes, and returns its absolute path.
func makePipes(names ...string) (string, error) {
	dir, err := os.MkdirTemp("", "fcache")
	if err != nil {
		return "", err
	}
	dir, err = filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	for _, name := range names {
		if err := proc.MakePipe(filepath.Join(dir, name)); err != nil {
			_ = os.RemoveAll(dir)
			return "", err
		}
	}
	return dir, nil
}

// Start starts a coprocess for the shell that has this process ID, and returns the folder of its pipes.
func Start(shellsProtocol, shell, pid string) (dir string, err error) {
	if shellsProtocol != protocol {
		return "", errors.New("the shell's functions are of another version")
	}
	dir, err = makePipes(requestPipe, replyPipe)
	if err != nil {
		return "", err
	}
	if err := startServer(dir, shell, pid); err != nil {
		return "", errors.Join(err, os.RemoveAll(dir))
	}
	return dir, nil
}

// startServer gives the coprocess the reply pipe for its stdin. So that pipe has a
// writer from the start, and an end of file on it always means that the coprocess has died.
func startServer(dir, shell, pid string) error {
	replies, err := os.OpenFile(filepath.Join(dir, replyPipe), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer replies.Close()
	return proc.Background([]string{"__serve", dir, shell, pid}, nil, replies)
}
