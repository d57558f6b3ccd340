package cmd

import (
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"fcache/cmd/internal/proc"
	"fcache/internal/quote"
)

var (
	//go:embed shell/functions.sh
	sharedFunctions string
	//go:embed shell/functions.bash
	bashFunctions string
	//go:embed shell/functions.zsh
	zshFunctions string
)

// shellProtocol changes with the framing. A shell that has older functions
// loaded then gets no coprocess, and makes plain calls.
const shellProtocol = "1"

func shellCommand() command {
	return command{
		name: "shell", usage: "bash|zsh", summary: "print shell functions whose hits start no process",
		details: "Defines fcache_get VAR KEY, fcache_set KEY VALUE and fcache_run VAR [flags] -- COMMAND [ARG…]. " +
			"fcache_run sets VAR as $(…) would, shares its records with run, and can also cache a shell function.",
		example: "eval \"$(fcache shell bash)\"\nfcache_run branch --ttl 5s -- git branch --show-current",
		choices: []string{"bash", "zsh"}, minArgs: 1, maxArgs: 1, action: printFunctions,
	}
}

// shellVariables are those that the functions send with every request.
func shellVariables() []string {
	names := []string{"PWD", "PATH", "HOME", "XDG_CACHE_HOME", scopeVariable}
	for _, s := range settings {
		names = append(names, s.variable)
	}
	return names
}

func printFunctions(inv *invocation) error {
	// Each variable that is set becomes one word: its name, attributes and value.
	var script, word string
	switch inv.args[0] {
	case "bash":
		script, word = bashFunctions, `${N+"N ${N@a} $N"}`
	case "zsh":
		script, word = zshFunctions, `${N+"N ${(t)N} $N"}`
	default:
		return fmt.Errorf("there are no functions for %q; choose bash or zsh", inv.args[0])
	}
	var words []string
	for _, name := range shellVariables() {
		words = append(words, strings.ReplaceAll(word, "N", name))
	}
	self, _ := os.Executable() // without it they look on PATH
	// Comments are left out: an interactive zsh would run them.
	var out strings.Builder
	out.WriteString("_fcache_path=" + quote.Word(self) + " _fcache_protocol=" + shellProtocol + "\n")
	for line := range strings.Lines(sharedFunctions + strings.Replace(script, "@VARIABLES@", strings.Join(words, " "), 1)) {
		if code := strings.TrimSpace(line); code != "" && code[0] != '#' {
			out.WriteString(line)
		}
	}
	return inv.print(out.String())
}

// makePipes returns a private folder that holds named pipes.
func makePipes(names ...string) (string, error) {
	dir, err := os.MkdirTemp("", "fcache")
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	for i := 0; i < len(names) && err == nil; i++ {
		if err = proc.MakePipe(filepath.Join(dir, names[i])); err != nil {
			_ = os.RemoveAll(dir)
		}
	}
	return dir, err
}

// startCommand takes the protocol, the shell's name and its process ID. It
// starts a coprocess, and prints the folder of its pipes.
func startCommand() command {
	return command{name: "__start", minArgs: 3, maxArgs: 3, action: func(inv *invocation) error {
		if inv.args[0] != shellProtocol {
			return errors.New("the shell's functions are of another version")
		}
		dir, err := makePipes(requestPipe, replyPipe)
		if err != nil {
			return err
		}
		// The coprocess holds this end from birth, so an end of file there always means its death.
		replies, err := os.OpenFile(filepath.Join(dir, replyPipe), os.O_RDWR, 0)
		if err == nil {
			defer replies.Close()
			err = proc.Background([]string{"__serve", dir, inv.args[1], inv.args[2]}, nil, replies)
		}
		if err != nil {
			return errors.Join(err, os.RemoveAll(dir))
		}
		return inv.print(dir)
	}}
}
