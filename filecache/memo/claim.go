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
)

// heldVariable lists the keys that a command's ancestors have claimed, so that the command does not wait for itself.
const heldVariable = "FCACHE_HELD"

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
	heldByAncestor := strings.Contains(os.Getenv(heldVariable), heldMark(k.name))
	if p.Force || heldByAncestor {
		return tryClaim(ctx, p, k)
	}
	if p.OnWait != nil {
		timer := time.AfterFunc(longWait, p.OnWait)
		defer timer.Stop()
	}
	ctx, cancel := context.WithTimeout(ctx, p.LockTimeout)
	defer cancel()
	return p.cache.Claim(ctx, k.name)
}

// tryClaim does not wait. If another caller has the claim, the one returned is not Held.
func tryClaim(ctx context.Context, p *plan, k *key) (*filecache.Claim, error) {
	ctx, cancel := context.WithTimeout(ctx, 0)
	defer cancel()
	return p.cache.Claim(ctx, k.name)
}

func heldMark(keyName string) string { return strconv.FormatUint(hash64.Of(keyName), 16) + ";" }

// heldMarker returns heldVariable as NAME=value, with one more key in its list.
func heldMarker(keyName string) string {
	return heldVariable + "=" + os.Getenv(heldVariable) + heldMark(keyName)
}

// commandEnvironment returns the caller's environment, marked with the key if there is one.
func commandEnvironment(k *key) []string {
	if k == nil {
		return os.Environ()
	}
	isHeld := func(variable string) bool { return strings.HasPrefix(variable, heldVariable+"=") }
	return append(slices.DeleteFunc(os.Environ(), isHeld), heldMarker(k.name))
}
