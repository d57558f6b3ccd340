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

// workerVariable makes this binary a client process: it holds the seed and the number of steps.
const workerVariable = "E2E_WORKER"

// step is one operation of a history. The empty value stands for none.
type step struct {
	Op, Key, Value string
	Result         string
	Call, Return   int64
}

// monotonicNanos is one clock for all the processes.
func monotonicNanos() int64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
	return now.Nano()
}

// operations has many reads through a memory tier, so that some follow each other.
var operations = append([]string{"get", "set", "incr", "incr", "exchange", "add", "remove", "expire", "purge"}, slices.Repeat([]string{"recall"}, 9)...)

func work(role string) int {
	var seed, steps uint64
	_, err := fmt.Sscan(role, &seed, &steps)
	cache, openErr := filecache.New(filecache.Options{Dir: os.Getenv("FCACHE_DIR"), Sync: new(false)})
	random, out := rand.New(rand.NewPCG(seed, 0)), json.NewEncoder(os.Stdout)
	if err = errors.Join(err, openErr); err != nil {
		return 1
	}
	tier, err := memory.New(cache, 1<<20)
	for ; steps > 0 && err == nil; steps-- {
		s := step{
			Op:  operations[random.IntN(len(operations))],
			Key: strconv.Itoa(random.IntN(2)), Value: strconv.Itoa(1000 * random.IntN(1e6)), Call: monotonicNanos(),
		}
		if s.Result, err = s.perform(cache, tier); errors.Is(err, filecache.ErrMiss) {
			err = nil
		}
		s.Return = monotonicNanos()
		err = errors.Join(err, out.Encode(s))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

func (s *step) perform(cache *filecache.Cache, tier *memory.Tier) (result string, err error) {
	var value []byte
	switch s.Op {
	case "get":
		value, err = cache.Get(s.Key)
	case "recall":
		value, err = tier.Get(s.Key)
	case "set":
		err = cache.Set(s.Key, []byte(s.Value))
	case "incr":
		total, err := cache.Incr(s.Key, 1)
		return strconv.FormatInt(total, 10), err
	case "exchange":
		value, err = cache.Exchange(s.Key, []byte(s.Value))
	case "add":
		if err = cache.Set(s.Key, []byte(s.Value), filecache.IfAbsent()); errors.Is(err, filecache.ErrExists) {
			return "exists", nil
		}
	case "remove":
		err = cache.Remove(s.Key)
	case "expire": // gives the purges something to race for
		err = cache.Set(s.Key, []byte(s.Value), filecache.TTL(time.Nanosecond))
	case "purge":
		_, err = cache.Purge(filecache.RemoveOptions{})
	}
	return string(value), err
}

// registerModel is one key. A purge must change nothing that can be seen.
var registerModel = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		value, _ := state.(string)
		s, _ := input.(step)
		switch s.Op {
		case "get", "recall":
			return s.Result == value, value
		case "set":
			return true, s.Value
		case "incr":
			n, _ := strconv.Atoi(value)
			return s.Result == strconv.Itoa(n+1), s.Result
		case "exchange":
			return s.Result == value, s.Value
		case "add":
			if value != "" {
				return s.Result == "exists", value
			}
			return s.Result == "", s.Value
		}
		return true, ""
	},
}

func TestHistoriesAreLinearizable(t *testing.T) {
	t.Parallel()
	const clients, steps = 4, 1000
	rounds := uint64(2)
	if *long {
		rounds = 250
	}
	self, err := os.Executable()
	check(t, err)
	for round := range rounds {
		b := newBox(t).with("GORACE=atexit_sleep_ms=0")
		var workers []*process
		for client := range uint64(clients) {
			role := fmt.Sprint(*seed<<32+round*clients+client, " ", steps)
			workers = append(workers, b.with(workerVariable+"="+role).command(self).start())
		}
		histories := map[string][]porcupine.Operation{}
		for client, worker := range workers {
			for line := range strings.Lines(worker.wait().output()) {
				var s step
				if check(t, json.Unmarshal([]byte(line), &s)); s.Op != "purge" {
					histories[s.Key] = append(histories[s.Key], porcupine.Operation{ClientId: client, Input: s, Call: s.Call, Return: s.Return})
				}
			}
		}
		for _, key := range []string{"0", "1"} {
			if result := porcupine.CheckOperationsTimeout(registerModel, histories[key], hangTimeout); result != porcupine.Ok || len(histories[key]) == 0 {
				t.Fatalf("seed %d, round %d, key %s: %d operations are %s", *seed, round, key, len(histories[key]), result)
			}
		}
	}
	t.Logf("seed %d: %d operations in %d histories", *seed, rounds*clients*steps, rounds)
}
