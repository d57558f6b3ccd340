package cmd

// For --stale and --warm, fcache starts itself again in the background with the
// same flags. That process, the refresher, runs the command and stores the record.

import (
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/proc"
	"fcache/filecache/memo"
	"fcache/internal/signkey"
	"fcache/internal/units"
)

// The environment variables that a refresher is given.
const (
	// refresherVariable tells the process its role.
	refresherVariable = "FCACHE_REFRESHER"
	// refresherRemote stands for --remote, whose password a list of processes would show.
	refresherRemote = "FCACHE_REFRESHER_REMOTE"
	// refresherWidth is the width for --tty, because a refresher has no terminal to measure.
	refresherWidth = "FCACHE_REFRESHER_WIDTH"
)

// The roles.
const (
	refresherRole = "1"
	// awaitedRole is for --wait. The process is an ordinary call, but goes on if the caller has left.
	awaitedRole = "awaited"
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
	if left := call.RetryIn(); left > 0 && !c.Bool("force") {
		sayIfVerbose(c, "not warming: the command has failed, and is not run again for "+units.Roughly(left))
		return nil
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
	args, env := sameCall(c, refresherRole)
	return proc.Background(args, env, stdin)
}

// sameCall returns the arguments and the further variables with which another process makes this call.
func sameCall(c *cli.Context, role string) (args, env []string) {
	env = []string{refresherVariable + "=" + role}
	if key := invocationOf(c).signKey; key != "" {
		env = append(env, signkey.SignVariable+"="+key)
	}
	if c.Bool("tty") {
		env = append(env, refresherWidth+"="+strconv.Itoa(callersWidth()))
	}
	args = []string{"run"}
	for _, flag := range invocationOf(c).line.flags {
		if flag.name == "remote" {
			env = append(env, refresherRemote+"="+flag.value)
		} else {
			args = append(args, "--"+flag.name+"="+flag.value)
		}
	}
	args = append(args, "--")
	return append(args, c.Args().Slice()...), env
}
