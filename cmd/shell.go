package cmd

import (
	"errors"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/coprocess"
	"fcache/filecache"
)

func shellCommand() *cli.Command {
	return &cli.Command{
		Name: "shell", ArgsUsage: "bash|zsh", Usage: "print shell functions whose hits start no process",
		Description: "Defines fcache_get VAR KEY, fcache_set KEY VALUE and fcache_run VAR [flags] -- COMMAND [ARG…]. " +
			"fcache_run sets VAR as $(…) would, shares its records with run, and can also cache a shell function.",
		UsageText: "eval \"$(fcache shell bash)\"\nfcache_run branch --ttl 5s -- git branch --show-current",
		Action: func(c *cli.Context) error {
			functions, err := coprocess.Functions(c.Args().First(), shellVariables())
			if err != nil {
				return err
			}
			return write(c, functions)
		},
	}
}

// shellVariables are those that the functions send with every request.
func shellVariables() []string {
	names := []string{"PWD", "PATH", "HOME", "XDG_CACHE_HOME"}
	for i := range runFlags {
		if variable := runFlags[i].variable; variable != "" {
			names = append(names, variable)
		}
	}
	for _, s := range settings {
		names = append(names, s.variable)
	}
	return names
}

func startCommand() *cli.Command {
	return &cli.Command{Name: "__start", ArgsUsage: "PROTOCOL SHELL PID", Hidden: true, Action: func(c *cli.Context) error {
		dir, err := coprocess.Start(c.Args().Get(0), c.Args().Get(1), c.Args().Get(2))
		return errors.Join(err, write(c, dir))
	}}
}

func serveCommand() *cli.Command {
	return &cli.Command{Name: "__serve", ArgsUsage: "FOLDER SHELL PID", Hidden: true, Action: func(c *cli.Context) error {
		return coprocess.Serve(c.Args().Get(0), c.Args().Get(1), c.Args().Get(2), shellVariables(), answerShell)
	}}
}

// answerShell takes a request as the command line would, but with an action that
// declines whatever needs the remote, or more of the shell than it has sent.
func answerShell(r *coprocess.Request) (status int, err error) {
	inv := &invocation{line: arrange(r.Args), stdout: &r.Stdout, stderr: &r.Stderr}
	r.After = inv.close
	if inv.line.command == nil {
		return 0, coprocess.ErrDeclined
	}
	inv.line.command.Action = func(c *cli.Context) error {
		var alsoRead []string
		for _, flag := range givenRunFlags(c) {
			alsoRead = append(alsoRead, flag.readsVariables...)
		}
		if err := r.Enter(c.StringSlice("env"), alsoRead); err != nil {
			return err
		}
		switch c.Command.Name {
		case "get":
			return withCache(getLocally)(c)
		case "set":
			return withCache(setLocally)(c)
		case "run":
			return replayLocally(c, r)
		}
		return coprocess.ErrDeclined
	}
	if err = inv.execute(); errors.Is(err, coprocess.ErrDeclined) {
		return 0, err
	}
	return inv.reportAndChooseExit(err).code, nil
}

func getLocally(c *cli.Context, cache *filecache.Cache) error {
	if cache.Options().Remote == nil {
		return get(c, cache)
	}
	if err := writeHit(c, cache, filecache.LocalOnly()); !errors.Is(err, filecache.ErrMiss) {
		return err
	}
	return coprocess.ErrDeclined
}

func setLocally(c *cli.Context, cache *filecache.Cache) error {
	if cache.Options().Remote != nil {
		return coprocess.ErrDeclined
	}
	return set(c, cache)
}

// coprocessMayReplay reports whether the coprocess sees all that a plain call with these flags would see.
func coprocessMayReplay(c *cli.Context, request *coprocess.Request) bool {
	// The shell looked for a function by the name in Command, so that name must be the one that run has found.
	if request.Command == "" || request.Command != c.Args().First() {
		return false
	}
	for _, flag := range givenRunFlags(c) {
		if !flag.inCoprocess {
			return false
		}
		if flag.namesInput && slices.ContainsFunc(c.StringSlice(flag.name), dependsOnProcess) {
			return false
		}
	}
	return c.Bool("no-stdin") || !request.HasNewInput()
}

// dependsOnProcess reports whether a path, such as /dev/fd/3, may name another file in the coprocess than in the shell.
func dependsOnProcess(path string) bool {
	return strings.HasPrefix(path, "/dev/") || strings.HasPrefix(path, "/proc/")
}

func replayLocally(c *cli.Context, r *coprocess.Request) error {
	if !coprocessMayReplay(c, r) {
		return coprocess.ErrDeclined
	}
	call, err := prepareCall(c)
	if err != nil {
		return err
	}
	defer call.Close()
	result, err := call.Replay()
	if err != nil || c.Bool("verbose") && call.FailedRefresh() != "" {
		return coprocess.ErrDeclined
	}
	return finish(c, call, result)
}
