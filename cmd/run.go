package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/coprocess"
	"fcache/cmd/internal/proc"
	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/envnames"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:      "run",
		ArgsUsage: "[flags] -- COMMAND [ARG…]",
		Usage:     "run a command, or replay its cached output",
		UsageText: "fcache run --ttl 1h -- du -sk /usr\n" +
			"fcache run --ttl 7d --file go.mod --env GOFLAGS --env GOWORK -- go list -m all\n" +
			"fcache run --auto --portable --carry --ttl 7d -- npm run build",
		Description: "On a miss, fcache runs the command, shows its output as it comes, and stores a record of the run. " +
			"On a hit, it replays the record's stdout, stderr and exit code. " +
			"With --auto, fcache finds what the command uses and restores the files that it leaves. " +
			"Otherwise the key is made of the arguments, the working directory, and the program's path, size and mtime. " +
			"When several callers miss together, only one runs the command. " +
			"A command that reads piped input is cached only with --stdin. " +
			"fcache exits with the command's exit code, or with 125 for an error of its own. " +
			"It exits 126 if the command cannot be executed, and 127 if it is not found.",
		Flags:  declareRunFlags(),
		Action: run,
	}
}

// run prepares the call, and then does what the flags ask of it.
func run(c *cli.Context) error {
	role, _ := proc.TakeVariable(refresherVariable)
	invocationOf(c).isAwaited = role == awaitedRole
	invocationOf(c).stdinRedirected = coprocess.StdinRedirected()
	call, err := prepareCall(c)
	if err != nil {
		return err
	}
	defer call.Close()
	switch {
	case role == refresherRole:
		_, err := call.Refresh(c.Context)
		return err
	case c.Bool("check"):
		return check(c, call)
	case c.Bool("forget"):
		return forget(c, call)
	case c.Bool("explain"):
		return explain(c, call)
	case c.Bool("warm"):
		return warm(c, call)
	case c.IsSet("wait") && role != awaitedRole:
		return waitForResult(c, call)
	}
	return replayOrRun(c, call)
}

// prepareCall opens the cache and works out the key. The caller must close the Call.
func prepareCall(c *cli.Context) (*memo.Call, error) {
	invocationOf(c).step.began = time.Now()
	given := givenRunFlags(c)
	spec, err := runSpec(c, given)
	if err != nil {
		return nil, err
	}
	if spec.Carry {
		invocationOf(c).showProgress("carrying MiB")
	}
	opts, err := cacheOptions(c)
	if err != nil {
		return nil, err
	}

	// The callbacks in spec need the call, and run only after memo.Prepare has made it.
	var call *memo.Call
	if function := coprocess.Function(func() string { return call.Marker() }); function != nil {
		if err := useFunction(&spec, function, given); err != nil {
			return nil, err
		}
	}
	spec.OnStale = func() { refreshInBackground(c, call) }
	spec.OnWait = func() { sayWaiting(c, call) }
	spec.OnMiss = func() { noteMiss(c, call, &spec) }

	if err := openCacheForRun(c, opts); err != nil {
		return nil, err
	}
	cache := invocationOf(c).cache
	if cache == nil { // --clean must spare the cache's directory all the same
		defaultDir, _ := filecache.DefaultDir()
		spec.CacheDir = cmp.Or(opts.Dir, defaultDir)
	}

	if !invocationOf(c).isAwaited { // the call that awaits this one has given these hints
		hintAtIdleFlags(c, given)
		hintAtTypingSlips(c)
		hintAtLifetimeSlips(c, &spec, cache)
	}
	call, err = memo.Prepare(cache, spec)
	return call, err
}

// openCacheForRun sets the invocation's cache. A cache that cannot be opened
// stays nil and is only a warning, because the command can run without one.
func openCacheForRun(c *cli.Context, opts filecache.Options) error {
	inv := invocationOf(c)
	var err error
	if c.Bool("forget") { // a removal needs the cache, and removes even if the cache is disabled
		opts.Disable = false
		inv.cache, err = filecache.New(opts)
		return err
	}
	if isLeftToOuterTrace(c) {
		sayIfVerbose(c, "a call around this one is tracing it, and caches it as part of its own command")
		return nil
	}
	inv.cache, err = filecache.New(opts)
	if err != nil && !opts.Disable {
		inv.warn(fmt.Errorf("running without the cache: %w", err))
	}
	return nil
}

// isLeftToOuterTrace reports whether a traced call is to run its command without the cache, since it is traced
// itself. No command can be traced twice. And if this call opened the cache, the outer call could not be stored either.
func isLeftToOuterTrace(c *cli.Context) bool {
	isTraced := c.Bool("trace") || c.Bool("auto")
	onlyAsks := c.Bool("check") || c.Bool("explain") || c.Bool("no-run")
	return isTraced && !onlyAsks && strings.Contains(os.Getenv(envnames.Held), envnames.TracedMark)
}

// replayOrRun is what run does unless a flag asks for something else.
func replayOrRun(c *cli.Context, call *memo.Call) error {
	if c.Bool("drain") || invocationOf(c).isAwaited { // once SIGPIPE is caught, a write to a closed pipe fails and no longer ends fcache
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	}
	if c.Bool("verbose") { // this comes before the run, because storing a record erases the report of the failure
		sayIfVerbose(c, call.FailedRefresh())
	}
	sayPauseIfVerbose(c)
	result, err := call.Run(c.Context)
	countStep(c, call, result, err)
	sayPauseIfVerbose(c) // a pause may have begun during the run
	switch {
	case err == nil:
		return finish(c, call, result)
	case errors.Is(err, coprocess.ErrLeftToShell):
		invocationOf(c).warn(err)
		return nil
	case errors.Is(err, filecache.ErrMiss) && c.Bool("no-run"):
		sayIfVerbose(c, "miss, not run")
	}
	return err
}

// finish reports on a call that has ended, and makes fcache end as the command did.
func finish(c *cli.Context, call *memo.Call, result memo.Result) error {
	if result.Hit {
		hintAtWithheldPipe(c, call)
	}
	hintAtRunPastTimeout(c, result)
	if c.Bool("verbose") {
		if result.Hit {
			sayRemarks(c, call)
		}
		say(c, summarize(call, result, invocationOf(c).warning))
	}
	return exit{code: result.ExitCode, signal: result.Signal}
}
