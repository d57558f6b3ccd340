package cmd

import (
	"errors"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/coprocess"
	"fcache/filecache"
	"fcache/internal/envnames"
)

func shellCommand() *cli.Command {
	return &cli.Command{
		Name:      "shell",
		ArgsUsage: "bash|zsh",
		Usage:     "print shell functions that answer a hit without a new process",
		UsageText: "eval \"$(fcache shell bash)\"\n" +
			"fcache_run branch --ttl 5s --env GIT_DIR -- git branch --show-current",
		Description: "The functions are fcache_get VAR KEY, fcache_set KEY VALUE and fcache_run VAR [flags] -- COMMAND [ARG…]. " +
			"fcache_run sets the variable VAR to the command's output, as $(…) would. " +
			"It shares its records with fcache run, and its COMMAND may be a shell function.",
		Action: printShellFunctions,
	}
}

func printShellFunctions(c *cli.Context) error {
	functions, err := coprocess.Functions(c.Args().First(), shellVariables())
	if err != nil {
		return err
	}
	return write(c, functions)
}

// shellVariables returns the variables that the shell functions send without being asked.
func shellVariables() coprocess.Variables {
	always := []string{"PWD", "PATH", "HOME", "XDG_CACHE_HOME"}
	for i := range settings {
		always = append(always, settings[i].variable)
	}
	// Any hit of run may give a hint about an account.
	forRun := slices.Concat(envnames.Accounts, []string{envnames.AccountPrefix + "*"})
	for i := range runFlags {
		if variable := runFlags[i].variable; variable != "" {
			forRun = append(forRun, variable)
		}
	}
	return coprocess.Variables{Always: always, ForRun: forRun}
}

// startCommand is what the shell functions call to start their coprocess. It prints the folder of the pipes.
func startCommand() *cli.Command {
	return &cli.Command{Name: "__start", ArgsUsage: "PROTOCOL SHELL PID", Hidden: true, Action: startCoprocess}
}

func startCoprocess(c *cli.Context) error {
	protocol, shell, pid := c.Args().Get(0), c.Args().Get(1), c.Args().Get(2)
	dir, err := coprocess.Start(protocol, shell, pid)
	return errors.Join(err, write(c, dir))
}

// serveCommand is the coprocess itself.
func serveCommand() *cli.Command {
	return &cli.Command{Name: "__serve", ArgsUsage: "FOLDER SHELL PID", Hidden: true, Action: serveShell}
}

func serveShell(c *cli.Context) error {
	dir, shell, pid := c.Args().Get(0), c.Args().Get(1), c.Args().Get(2)
	return coprocess.Serve(dir, shell, pid, shellVariables(), answerShell)
}

// answerShell reads a request as a command line, and carries it out with actInCoprocess in place of the usual action.
func answerShell(request *coprocess.Request) (status int, err error) {
	inv := &invocation{line: arrange(request.Args), stdout: &request.Stdout, stderr: &request.Stderr}
	request.After = inv.close
	if inv.line.command == nil {
		return 0, coprocess.ErrDeclined
	}
	inv.line.command.Action = func(c *cli.Context) error { return actInCoprocess(c, request) }
	err = inv.execute()
	if errors.Is(err, coprocess.ErrDeclined) {
		return 0, err
	}
	return inv.reportAndChooseExit(err).code, nil
}

// actInCoprocess declines whatever needs the remote, or needs more of the shell's state than the shell can send.
func actInCoprocess(c *cli.Context, request *coprocess.Request) error {
	var alsoRead []string
	given := givenRunFlags(c)
	for _, flag := range given {
		alsoRead = append(alsoRead, flag.readsVariables...)
	}
	if given.has("verbose") { // no other call tells of the locale, so no other call pays for sending it
		alsoRead = append(alsoRead, envnames.Locale...)
	}
	if err := request.AdoptEnvironment(c.StringSlice("env"), alsoRead); err != nil {
		return err
	}
	switch c.Command.Name {
	case "get":
		return withCache(getLocally)(c)
	case "set":
		return withCache(setLocally)(c)
	case "run":
		return replayLocally(c, request)
	}
	return coprocess.ErrDeclined
}

// getLocally declines a miss that the remote might answer.
func getLocally(c *cli.Context, cache *filecache.Cache) error {
	if cache.Options().Remote == nil {
		return get(c, cache)
	}
	if c.Bool("allow-expired") { // the remote may have a fresh entry
		return coprocess.ErrDeclined
	}
	err := writeHit(c, cache, filecache.LocalOnly())
	if errors.Is(err, filecache.ErrMiss) {
		return coprocess.ErrDeclined
	}
	return err
}

func setLocally(c *cli.Context, cache *filecache.Cache) error {
	if cache.Options().Remote != nil {
		return coprocess.ErrDeclined
	}
	return set(c, cache)
}

// replayLocally answers a hit of run, and declines all else: the coprocess never runs a command.
func replayLocally(c *cli.Context, request *coprocess.Request) error {
	if !coprocessMayReplay(c, request) {
		return coprocess.ErrDeclined
	}
	call, err := prepareCall(c)
	if err != nil {
		return err
	}
	defer call.Close()
	result, err := call.Replay()
	if err != nil {
		return coprocess.ErrDeclined
	}
	if c.Bool("verbose") && call.FailedRefresh() != "" {
		return coprocess.ErrDeclined // a plain call reports the failure
	}
	countStep(c, call, result, nil)
	sayPauseIfVerbose(c)
	return finish(c, call, result)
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
