//go:build unix

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"golang.org/x/sys/unix"

	"fcache/filecache"
	"fcache/filecache/memory"
)

// workerVariable makes the test binary run as a worker instead of running tests.
// Its value is a seed and a number of steps.
const workerVariable = "E2E_WORKER"

// step is one operation of a history. An empty Result stands for a miss, or for no result.
type step struct {
	Op, Key, Value string
	Result         string
	Call, Return   int64 // the times at which the operation began and ended
}

// monotonicNanos reads a clock that all processes share.
func monotonicNanos() int64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
	return now.Nano()
}

// operations are what a worker picks from. Half are reads from the memory tier, so that some such reads follow each other.
var operations = slices.Concat(
	[]string{"get", "set", "incr", "incr", "exchange", "set if absent", "remove", "expire", "purge"},
	slices.Repeat([]string{"get from memory"}, 9),
)

// historyKeys are the keys that the workers compete for.
var historyKeys = []string{"0", "1"}

// runWorker performs random steps on the cache, and prints each step as a line of JSON.
func runWorker(job string) error {
	var seed, steps uint64
	if _, err := fmt.Sscan(job, &seed, &steps); err != nil {
		return err
	}
	cache, err := filecache.New(filecache.Options{Dir: os.Getenv("FCACHE_DIR"), Sync: new(false)})
	if err != nil {
		return err
	}
	tier, err := memory.New(cache, 1<<20)
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(seed, 0))
	out := json.NewEncoder(os.Stdout)
	for range steps {
		s := step{
			Op:  pick(random, operations...),
			Key: pick(random, historyKeys...),
			// Values lie far apart, so that incr does not turn one into another.
			Value: strconv.Itoa(1000 * random.IntN(1e6)),
		}
		s.Call = monotonicNanos()
		s.Result, err = s.perform(cache, tier)
		s.Return = monotonicNanos()
		if err != nil && !errors.Is(err, filecache.ErrMiss) {
			return err
		}
		if err := out.Encode(s); err != nil {
			return err
		}
	}
	return nil
}

func (s *step) perform(cache *filecache.Cache, tier *memory.Tier) (result string, err error) {
	var value []byte
	switch s.Op {
	case "get":
		value, err = cache.Get(s.Key)
	case "get from memory":
		value, err = tier.Get(s.Key)
	case "set":
		err = cache.Set(s.Key, []byte(s.Value))
	case "incr":
		total, err := cache.Incr(s.Key, 1)
		return strconv.FormatInt(total, 10), err
	case "exchange":
		value, err = cache.Exchange(s.Key, []byte(s.Value))
	case "set if absent":
		if err = cache.Set(s.Key, []byte(s.Value), filecache.IfAbsent()); errors.Is(err, filecache.ErrExists) {
			return "exists", nil
		}
	case "remove":
		err = cache.Remove(s.Key)
	case "expire": // An expired entry gives the purges something to remove.
		err = cache.Set(s.Key, []byte(s.Value), filecache.TTL(time.Nanosecond))
	case "purge":
		_, err = cache.Purge(filecache.RemoveOptions{})
	}
	return string(value), err
}

// registerModel says how one key behaves when operations come one at a time. Its state is the
// key's value, or "" for none. The model has no purge, because a purge must change nothing that can be seen.
var registerModel = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		value, _ := state.(string)
		s, _ := input.(step)
		switch s.Op {
		case "get", "get from memory":
			return s.Result == value, value
		case "set":
			return true, s.Value
		case "incr":
			n, _ := strconv.Atoi(value)
			return s.Result == strconv.Itoa(n+1), s.Result
		case "exchange":
			return s.Result == value, s.Value
		case "set if absent":
			if value != "" {
				return s.Result == "exists", value
			}
			return s.Result == "", s.Value
		default: // "remove" and "expire"
			return true, ""
		}
	},
}

const (
	workersPerRound = 4
	stepsPerWorker  = 1000
)

// collectHistories runs a worker in each box side by side, and returns the operations on each key. The boxes share a new cache.
func collectHistories(t *testing.T, round uint64, steps int, boxes []*box) map[string][]porcupine.Operation {
	self, err := os.Executable()
	check(t, err)
	var workers []*process
	for i, b := range boxes {
		workerSeed := *seed<<32 + round*workersPerRound + uint64(i)
		job := fmt.Sprintf("%d %d", workerSeed, steps)
		workers = append(workers, b.with(workerVariable+"="+job, "GORACE=atexit_sleep_ms=0").command(self).start())
	}
	histories := map[string][]porcupine.Operation{}
	for i, worker := range workers {
		lines := worker.wait().output()
		for line := range strings.Lines(lines) {
			var s step
			check(t, json.Unmarshal([]byte(line), &s))
			if s.Op != "purge" {
				histories[s.Key] = append(histories[s.Key], porcupine.Operation{ClientId: i, Input: s, Call: s.Call, Return: s.Return})
			}
		}
	}
	return histories
}

func wantLinearizable(t *testing.T, round uint64, steps int, boxes []*box) {
	t.Helper()
	histories := collectHistories(t, round, steps, boxes)
	for _, key := range historyKeys {
		history := histories[key]
		result := porcupine.CheckOperationsTimeout(registerModel, history, hangTimeout)
		if result != porcupine.Ok || len(history) == 0 {
			t.Fatalf("seed %d, round %d, key %s: %d operations are %s", *seed, round, key, len(history), result)
		}
	}
}

func TestHistoriesAreLinearizable(t *testing.T) {
	t.Parallel()
	rounds := uint64(2)
	if *long {
		rounds = 250
	}
	for round := range rounds {
		wantLinearizable(t, round, stepsPerWorker, slices.Repeat([]*box{newBox(t)}, workersPerRound))
	}
	t.Logf("seed %d: %d operations in %d histories", *seed, rounds*workersPerRound*stepsPerWorker, rounds)
}
