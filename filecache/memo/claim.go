package memo

// Callers that miss together take turns, so that the command runs once. A claim is one caller's turn.

import (
	"context"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/filecache/internal/hash64"
	"fcache/internal/envnames"
	"fcache/internal/signkey"
)

// longWait is how long a caller waits before Spec.OnWait is called.
const longWait = 2 * time.Second

// claimRun waits for the caller that is running the command, unless waiting is pointless or could deadlock.
func claimRun(ctx context.Context, p *plan, k *key) (*filecache.Claim, error) {
	if !p.unkeyedStdin.Independent() {
		// The piped input may come from another caller of this command. Neither may wait for the other.
		claim, err := tryClaim(ctx, p, k)
		if err == nil {
			claim.Abandon()
		}
		return claim, err
	}
	heldByAncestor := strings.Contains(os.Getenv(envnames.Held), heldMark(k.name))
	if p.Force || heldByAncestor {
		return tryClaim(ctx, p, k)
	}
	if p.OnWait != nil {
		timer := time.AfterFunc(longWait, p.OnWait)
		defer timer.Stop()
	}
	ctx, cancel := context.WithTimeout(ctx, p.LockTimeout)
	defer cancel()
	return p.cache.Claim(ctx, k.claimName())
}

// tryClaim does not wait. If another caller has the claim, the one returned is not Held.
func tryClaim(ctx context.Context, p *plan, k *key) (*filecache.Claim, error) {
	ctx, cancel := context.WithTimeout(ctx, 0)
	defer cancel()
	return p.cache.Claim(ctx, k.claimName())
}

func heldMark(keyName string) string { return strconv.FormatUint(hash64.Of(keyName), 16) + ";" }

// heldMarker returns envnames.Held as NAME=value, with one more key in its list.
func heldMarker(keyName string) string {
	return envnames.Held + "=" + os.Getenv(envnames.Held) + heldMark(keyName)
}

// commandEnvironment returns the caller's environment without a signing key, and with one more mark, which may be empty. If the
// call has a key, the environment is marked with that too, so that the command does not wait for itself.
func commandEnvironment(k *key, isTraced bool, mark string) []string {
	if k != nil {
		mark += heldMark(k.name)
	}
	if isTraced {
		mark += envnames.TracedMark
	}
	isSignKey := func(variable string) bool { return strings.HasPrefix(variable, signkey.SignVariable+"=") }
	environment := slices.DeleteFunc(os.Environ(), isSignKey)
	if mark == "" {
		return environment
	}
	isHeld := func(variable string) bool { return strings.HasPrefix(variable, envnames.Held+"=") }
	return append(slices.DeleteFunc(environment, isHeld), envnames.Held+"="+os.Getenv(envnames.Held)+mark)
}

// UnderWay returns who is running the command among the users of the cache directory. It reports false if nobody is.
// While this call waits, that may be the call itself, which then waits for another machine.
func (c *Call) UnderWay() (who filecache.Claimant, isRunning bool) {
	if c.uncached != nil {
		return filecache.Claimant{}, false
	}
	return c.plan.cache.Claimant(c.key.claimName())
}
