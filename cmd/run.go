package cmd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"

	"fcache/cmd/internal/proc"
	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/quote"
	"fcache/internal/units"
)

// These tell a process that it is the background half of --stale or --warm.
const (
	refresherVariable = "FCACHE_REFRESHER"
	// The flag --remote travels here, since process lists would show its password.
	refresherRemote = "FCACHE_REFRESHER_REMOTE"
)

// takeVariable reads a variable that the command must not inherit.
func takeVariable(name string) (string, bool) {
	value, set := os.LookupEnv(name)
	if set {
		_ = os.Unsetenv(name)
	}
	return value, set
}

func run(inv *invocation) error {
	_, isRefresher := takeVariable(refresherVariable)
	if url, set := takeVariable(refresherRemote); set {
		inv.flags = append(inv.flags, &given{option: optRemote, texts: []string{url}})
	}
	call, err := inv.prepareCall()
	if err != nil {
		return err
	}
	defer call.Close()
	var result memo.Result
	switch {
	case isRefresher:
		_, err = call.Refresh(context.Background())
		return err
	case inv.on(optCheck):
		return inv.check(call)
	case inv.on(optForget):
		return call.Forget()
	case inv.on(optExplain):
		return inv.explain(call.Explain())
	case inv.on(optWarm):
		return inv.warm(call)
	case inv.inShell:
		if result, err = call.Replay(); err != nil {
			return errNeedsProcess
		}
	default:
		if result, err = call.Run(context.Background()); err != nil {
			return err
		}
	}
	inv.remark(call, result)
	return exit{result.ExitCode, result.Signal}
}

// prepareCall fails only for what the user typed: a broken cache is a warning.
func (inv *invocation) prepareCall() (call *memo.Call, err error) {
	spec, err := inv.runSpec()
	if err != nil {
		return nil, err
	}
	opts, err := inv.cacheOptions()
	if err != nil {
		return nil, err
	}
	if err := inv.adoptFunction(&spec, func() string { return call.Marker() }); err != nil {
		return nil, err
	}
	if inv.on(optForget) { // a removal removes, whether or not the cache is disabled
		opts.Disable = false
	}
	inv.cache, err = filecache.New(opts)
	switch {
	case err != nil && inv.on(optForget):
		return nil, err
	case err != nil && !opts.Disable:
		inv.warn(fmt.Errorf("running without the cache: %w", err))
	}
	inv.warnOfIdleFlags(&spec)
	spec.OnStale = func() {
		if err := inv.startRefresher(call); err != nil {
			inv.warn(fmt.Errorf("cannot refresh: %w", err))
		}
	}
	spec.OnWait = func() {
		if inv.on(optVerbose) || isTerminal(inv.stderr) {
			inv.say("waiting for another caller that is running this command")
		}
	}
	return memo.Prepare(inv.cache, spec)
}

// warnOfRun lets the word that old output is being served past any earlier warning.
func (inv *invocation) warnOfRun(err error) {
	if errors.Is(err, memo.ErrStoodIn) {
		inv.warned = false
	}
	inv.warn(err)
}

func (inv *invocation) check(call *memo.Call) error {
	hit, err := call.Check()
	if err != nil {
		inv.warn(err)
	}
	return missUnless(hit, nil)
}

func (inv *invocation) explain(e memo.Explanation) error {
	table := tabwriter.NewWriter(inv.stdout, 0, 0, 2, ' ', 0)
	row := func(name, detail string) {
		_, _ = fmt.Fprintf(table, "%s\t%s\n", quote.Escape(name), quote.Escape(detail))
	}
	for _, part := range e.Parts {
		row(part.Name, part.Detail)
	}
	if e.Key != "" {
		row("key", e.Key)
	}
	verdict := "miss: "
	if e.Hit {
		verdict = "hit: "
	}
	row("result", verdict+e.Reason)
	return table.Flush()
}

func (inv *invocation) warm(call *memo.Call) error {
	if err := call.Startable(); err != nil {
		return err
	}
	if inv.cache == nil || inv.cache.Options().Disable {
		return nil
	}
	// Trouble is told here, since the background has nobody to tell.
	_, err := call.Check()
	if err == nil {
		err = inv.startRefresher(call)
	}
	if err != nil {
		inv.warn(fmt.Errorf("cannot warm: %w", err))
	}
	return nil
}

func (inv *invocation) startRefresher(call *memo.Call) error {
	stdin, err := call.Input()
	if err != nil {
		return err
	}
	args, env := []string{"run"}, []string{refresherVariable + "=1"}
	for _, flag := range inv.flags {
		for _, value := range flag.texts {
			if flag.name == optRemote.name {
				env = append(env, refresherRemote+"="+value)
			} else {
				args = append(args, flag.dashed()+"="+value)
			}
		}
	}
	return proc.Background(append(append(args, "--"), inv.args...), env, stdin)
}

// remark says what is worth saying once the command's own output is over.
func (inv *invocation) remark(call *memo.Call, result memo.Result) {
	if result.Signal != 0 {
		return
	}
	if !result.Hit && !inv.on(optStdin) && !inv.on(optNoStdin) && proc.HasUnread(os.Stdin) {
		inv.say("the command was not given the piped input; pass it on with --stdin, or silence this with --no-stdin")
	}
	if !inv.on(optVerbose) {
		return
	}
	words := []string{"miss", "ran in " + units.Roughly(result.Took), "not stored"}
	if result.Hit {
		words = []string{"hit", "age " + units.Roughly(result.Age), "saved " + units.Roughly(result.Took)}
	} else if result.Stored {
		words[2] = "stored"
	}
	for _, part := range call.Parts() { // a misspelt path never changes
		if part.Absent {
			words = append(words, part.Name+" is absent")
		}
	}
	inv.say(strings.Join(words, ", "))
}
