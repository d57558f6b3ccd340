package cmd

import (
	"cmp"
	"fmt"
	"math"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
)

// describePause returns "skipped for another 28s: CAUSE", or "" unless the remote is being skipped. cache may be nil.
func describePause(cache *filecache.Cache) string {
	if cache == nil {
		return ""
	}
	left, cause := cache.RemotePause()
	if left == 0 {
		return ""
	}
	return fmt.Sprintf("skipped for another %.0fs: %s", math.Ceil(left.Seconds()), cmp.Or(cause, "it failed a moment ago"))
}

// sayPauseIfVerbose says that the remote is being skipped, at most once in an invocation.
func sayPauseIfVerbose(c *cli.Context) {
	inv := invocationOf(c)
	if !c.Bool("verbose") || inv.saidPause {
		return
	}
	if pause := describePause(inv.cache); pause != "" {
		inv.saidPause = true
		inv.say("remote " + pause)
	}
}
