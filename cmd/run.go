package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/coprocess"
	"fcache/cmd/internal/proc"
	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/quote"
)

// These tell a process that it is the background half of --stale or --warm.
const (
	refresherVariable = "FCACHE_REFRESHER"
	// The flag --remote travels here, since process lists would show its password.
	refresherRemote = "FCACHE_REFRESHER_REMOTE"
	// The background has no terminal to measure for --tty.
	refresherWidth = "FCACHE_REFRESHER_WIDTH"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name: "run", ArgsUsage: "[flags] -- COMMAND [ARG…]", Usage: "run a command, or replay its cached output",
		Description: "A miss runs the command with its output live, and records it. A hit replays stdout, stderr and the exit code. " +
			"The key is the arguments, the working directory, and the program's path, size and mtime. " +
			"Callers that miss together run the command once. A command that reads piped input is cached only with --stdin. " +
			"The exit code is the command's; 125 is fcache's own error, and 126 and 127 are as in a shell.",
		UsageText: "fcache run --ttl 1h -- du -s /usr\nfcache run --ttl 7d --file go.sum -- go list -m all",
		Flags:     declareRunFlags(),
		Action:    run,
	}
}

func run(c *cli.Context) error {
	_, isRefresher := proc.TakeVariable(refresherVariable)
	invocationOf(c).stdinRedirected = coprocess.Redirected()
	call, err := prepareCall(c)
	if err != nil {
		return err
	}
	defer call.Close()
	switch {
	case isRefresher:
		_, err = call.Refresh(c.Context)
		return err
	case c.Bool("check"):
		return check(c, call)
	case c.Bool("forget"):
		return forget(c, call)
	case c.Bool("explain"):
		return explain(c, call)
	case c.Bool("warm"):
		return warm(c, call)
	}
	if c.Bool("drain") { // caught, it becomes the error of a write
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	}
	if c.Bool("verbose") { // first, since a run that is stored ends the matter
		sayIfVerbose(c, call.FailedRefresh())
	}
	result, err := call.Run(c.Context)
	if errors.Is(err, filecache.ErrMiss) && c.Bool("no-run") {
		sayIfVerbose(c, "miss, not run")
	}
	if errors.Is(err, coprocess.ErrLeftToShell) {
		invocationOf(c).warn(err)
		return nil
	} else if err != nil {
		return err
	}
	return finish(c, call, result)
}

// prepareCall fails only for what the user typed: a broken cache is a warning.
func prepareCall(c *cli.Context) (call *memo.Call, err error) {
	given := givenRunFlags(c)
	spec, err := runSpec(c, given)
	if err != nil {
		return nil, err
	}
	opts, err := cacheOptions(c)
	if err != nil {
		return nil, err
	}
	if function := coprocess.Function(func() string { return call.Marker() }); function != nil {
		if err := useFunction(&spec, function, given); err != nil {
			return nil, err
		}
	}
	if c.Bool("forget") { // a removal removes, whether or not the cache is disabled
		opts.Disable = false
	}
	cache, err := filecache.New(opts)
	invocationOf(c).cache = cache
	switch {
	case err != nil && c.Bool("forget"):
		return nil, err
	case err != nil && !opts.Disable:
		invocationOf(c).warn(fmt.Errorf("running without the cache: %w", err))
	}
	if cache == nil {
		defaultDir, _ := filecache.DefaultDir()
		spec.CacheDir = cmp.Or(opts.Dir, defaultDir)
	}
	hintAtIdleFlags(c, given)
	hintAtTypingSlips(c)
	hintAtLifetimeSlips(c, &spec, cache)
	spec.OnStale = func() {
		if err := startRefresher(c, call); err != nil {
			invocationOf(c).warn(fmt.Errorf("cannot refresh: %w", err))
		}
	}
	spec.OnWait = func() {
		if c.Bool("verbose") || isTerminal(c.App.ErrWriter) && !c.Bool("quiet") {
			say(c, "waiting for another caller that is running this command")
		}
	}
	if c.Bool("verbose") {
		spec.OnMiss = func() { sayIfVerbose(c, call.Changes().String()) }
	}
	return memo.Prepare(cache, spec)
}

func check(c *cli.Context, call *memo.Call) error {
	hit, err := call.Check()
	if err != nil {
		invocationOf(c).warn(err)
	}
	if c.Bool("verbose") {
		e := call.Explain()
		say(c, verdict(e))
		sayIfVerbose(c, e.Changes.String())
	}
	return missUnless(hit, nil)
}

func forget(c *cli.Context, call *memo.Call) error {
	tell := c.Bool("verbose") || isTerminal(c.App.ErrWriter) && !c.Bool("quiet")
	found := tell && call.Recorded()
	err := call.Forget()
	if err == nil && found {
		sayIfVerbose(c, "forgotten")
	} else if err == nil && tell {
		say(c, "found nothing"+hereIfRemote(invocationOf(c).cache)+" to forget; the flags that make the key must be the same, or try remove-all --command")
	}
	return err
}

func verdict(e memo.Explanation) string {
	if e.Hit {
		return "hit: " + e.Reason
	}
	return "miss: " + e.Reason
}

func explain(c *cli.Context, call *memo.Call) error {
	e := call.Explain()
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	row := func(name, detail string) {
		_, _ = fmt.Fprintf(table, "%s\t%s\n", quote.Escape(name), quote.Escape(detail))
	}
	for _, part := range e.Parts {
		row(part.Name, part.Detail)
	}
	for _, path := range e.Traced {
		row("  "+path.Detail, path.Name)
	}
	if e.Key != "" {
		row("key", e.Key)
	}
	row("result", verdict(e))
	if changes := e.Changes.String(); changes != "" {
		row("files", changes)
	}
	if failed := call.FailedRefresh(); failed != "" {
		row("refresh", failed)
	}
	for _, hint := range call.Hints() {
		row("note", hint)
	}
	return table.Flush()
}

func warm(c *cli.Context, call *memo.Call) error {
	if err := call.Startable(); err != nil {
		return err
	}
	if cache := invocationOf(c).cache; cache == nil || cache.Options().Disable {
		return nil
	}
	// Trouble is told here, since the background has nobody to tell.
	for _, hint := range call.Hints() {
		invocationOf(c).hint(hint)
	}
	_, err := call.Check()
	if err == nil {
		err = startRefresher(c, call)
	}
	if err != nil {
		invocationOf(c).warn(fmt.Errorf("cannot warm: %w", err))
		return nil
	}
	if call.HasInput() {
		invocationOf(c).hint(memo.WithheldHint)
	}
	sayIfVerbose(c, "warming in the background")
	return nil
}

func startRefresher(c *cli.Context, call *memo.Call) error {
	stdin, err := call.Input()
	if err != nil {
		return err
	}
	args, env := []string{"run"}, []string{refresherVariable + "=1"}
	if c.Bool("tty") {
		env = append(env, refresherWidth+"="+strconv.Itoa(callersWidth()))
	}
	for _, flag := range invocationOf(c).line.flags {
		if flag.name == "remote" {
			env = append(env, refresherRemote+"="+flag.value)
		} else {
			args = append(args, "--"+flag.name+"="+flag.value)
		}
	}
	return proc.Background(append(append(args, "--"), c.Args().Slice()...), env, stdin)
}

func finish(c *cli.Context, call *memo.Call, result memo.Result) error {
	remark(c, call, result)
	return exit{result.ExitCode, result.Signal}
}
