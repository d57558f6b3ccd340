package cmd

// For --stale and --warm, fcache starts itself again in the background with the
// same flags. That process, the refresher, runs the command and stores the record.

import (
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/proc"
	"fcache/filecache/memo"
)

// The environment variables that a refresher is given.
const (
	// refresherVariable tells the process that it is a refresher.
	refresherVariable = "FCACHE_REFRESHER"
	// refresherRemote stands for --remote, whose password a list of processes would show.
	refresherRemote = "FCACHE_REFRESHER_REMOTE"
	// refresherWidth is the width for --tty, because a refresher has no terminal to measure.
	refresherWidth = "FCACHE_REFRESHER_WIDTH"
)

// refreshInBackground is what a hit does when its record is older than --stale.
func refreshInBackground(c *cli.Context, call *memo.Call) {
	if err := startRefresher(c, call); err != nil {
		invocationOf(c).warn(fmt.Errorf("cannot refresh: %w", err))
	}
}

// warm carries out --warm. A refresher has no stderr, so whatever can be known
// beforehand is reported here: a missing program, hints, and a broken cache.
func warm(c *cli.Context, call *memo.Call) error {
	if err := call.Startable(); err != nil {
		return err
	}
	inv := invocationOf(c)
	if inv.cache == nil || inv.cache.Options().Disable {
		return nil
	}
	for _, hint := range call.Hints() {
		inv.hint(hint)
	}
	_, err := call.Check()
	if err == nil {
		err = startRefresher(c, call)
	}
	if err != nil {
		inv.warn(fmt.Errorf("cannot warm: %w", err))
		return nil
	}
	if call.HasInput() {
		inv.hint(memo.WithheldHint)
	}
	sayIfVerbose(c, "warming in the background")
	return nil
}

func startRefresher(c *cli.Context, call *memo.Call) error {
	stdin, err := call.Input()
	if err != nil {
		return err
	}
	env := []string{refresherVariable + "=1"}
	if c.Bool("tty") {
		env = append(env, refresherWidth+"="+strconv.Itoa(callersWidth()))
	}
	args := []string{"run"}
	for _, flag := range invocationOf(c).line.flags {
		if flag.name == "remote" {
			env = append(env, refresherRemote+"="+flag.value)
		} else {
			args = append(args, "--"+flag.name+"="+flag.value)
		}
	}
	args = append(args, "--")
	args = append(args, c.Args().Slice()...)
	return proc.Background(args, env, stdin)
}
