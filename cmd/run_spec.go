package cmd

// This file turns run's flags into a memo.Spec, and refuses flags that cannot work together.

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/proc"
	"fcache/filecache/memo"
	"fcache/internal/units"
)

const (
	scopeVariable     = "FCACHE_SCOPE"
	ignoreEnvVariable = "FCACHE_IGNORE_ENV"
	recheckVariable   = "FCACHE_RECHECK"
	carryVariable     = "FCACHE_CARRY"
)

// runSpec checks run's flags and returns what they ask for. It reads and writes nothing of the cache.
func runSpec(c *cli.Context, given runFlagSet) (memo.Spec, error) {
	if err := given.refuseConflicts(); err != nil {
		return memo.Spec{}, err
	}
	spec := memo.Spec{
		Args: c.Args().Slice(),

		Stdin:    c.App.Reader,
		KeyStdin: c.Bool("stdin"),
		Stdout:   c.App.Writer,
		Stderr:   c.App.ErrWriter,
		Drain:    c.Bool("drain") || invocationOf(c).isAwaited,

		Env:       c.StringSlice("env"),
		IgnoreEnv: slices.Concat(c.StringSlice("ignore-env"), splitNames(os.Getenv(ignoreEnvVariable))),
		Scope:     os.Getenv(scopeVariable),
		Scopes:    c.StringSlice("scope"),
		Files:     paths(c, "file"),
		ModTimes:  paths(c, "modtime"),
		Excludes:  paths(c, "exclude"),
		GitIgnore: c.Bool("gitignore"),
		Trace:     c.Bool("trace"),
		NoCwd:     c.Bool("no-cwd"),
		Portable:  c.Bool("portable"),
		Key:       c.String("key"),

		Outputs:      paths(c, "output"),
		Clean:        c.Bool("clean"),
		Auto:         c.Bool("auto"),
		AllowNetwork: c.Bool("allow-network"),

		TTL:          duration(c, "ttl"),
		ExpiresFrom:  c.String("expires-from"),
		Stale:        duration(c, "stale"),
		StaleIfError: duration(c, "stale-if-error"),
		RetryAfter:   duration(c, "retry-after"),
		TimeLimit:    duration(c, "time-limit"),
		NotEmpty:     c.Bool("not-empty"),
		NoReplay:     c.Bool("no-replay"),
		Force:        c.Bool("force") || c.Bool("warm"),
		NoRun:        c.Bool("no-run"),
		LockTimeout:  duration(c, "lock-timeout"),

		ForwardSignals: true,
		Warn:           invocationOf(c).warnOfRun,
		Hint:           invocationOf(c).hint,
	}
	if spec.TTL != 0 && spec.Stale >= spec.TTL {
		return memo.Spec{}, errors.New("--stale must be shorter than --ttl, or the record expires before it is stale")
	}
	var err error
	if spec.Until, err = until(c); err != nil {
		return memo.Spec{}, err
	}
	if spec.Recheck, err = switchOrVariable(c, "recheck", recheckVariable); err != nil {
		return memo.Spec{}, err
	}
	spec.Carry = c.Bool("carry")
	if spec.Trace || spec.Auto { // any other call ignores the variable
		if spec.Carry, err = switchOrVariable(c, "carry", carryVariable); err != nil {
			return memo.Spec{}, err
		}
	}
	if spec.Carry {
		spec.Project = os.Getenv(projectVariable)
		spec.OnCarry = func(t memo.Transfer) { sayTransfer(c, t) }
	}
	if c.IsSet("cache-exit") {
		codes, err := parseExitCodes(strings.Join(c.StringSlice("cache-exit"), ","))
		if err != nil {
			return memo.Spec{}, err
		}
		spec.CacheExit = codes.contains
	}
	if c.Bool("tty") {
		spec.Columns = callersWidth()
	}
	if c.Bool("no-stdin") && !readsTerminal(c) || c.IsSet("wait") {
		spec.Stdin = nil
	}
	if spec.KeyStdin {
		spec.Stdin = stdinWithPrompt(c)
	}
	return spec, nil
}

// switchOrVariable lets a flag, even as --name=false, override its variable.
func switchOrVariable(c *cli.Context, name, variable string) (bool, error) {
	value := os.Getenv(variable)
	if c.IsSet(name) || value == "" {
		return c.Bool(name), nil
	}
	wanted, err := units.ParseBool(value)
	if err != nil {
		return false, fmt.Errorf("%s: %w", variable, err)
	}
	return wanted, nil
}

// splitNames splits a list of names or globs at its blanks, and at the commas that are not within a glob's braces.
func splitNames(list string) []string {
	depth := 0
	return strings.FieldsFunc(list, func(char rune) bool {
		switch char {
		case '{':
			depth++
		case '}':
			depth--
		}
		return unicode.IsSpace(char) || char == ',' && depth <= 0
	})
}

func (given runFlagSet) refuseConflicts() error {
	for _, flag := range given {
		for _, other := range flag.conflicts {
			if given.has(other) {
				return conflictError(flag.name, other)
			}
		}
	}
	return nil
}

// useFunction makes spec run a shell function in place of a program.
func useFunction(spec *memo.Spec, function *memo.Function, given runFlagSet) error {
	for _, flag := range given {
		if flag.functionCannot != "" {
			return functionRefusal(flag.functionCannot)
		}
	}
	spec.Function = function
	// A function that a signal cut short must not be stored, and only its status tells of the signal.
	if listed := spec.CacheExit; listed != nil {
		spec.CacheExit = func(code int) bool { return code <= exitSignalBase && listed(code) }
	}
	return nil
}

// functionRefusal names every flag that a shell function cannot take for this reason.
func functionRefusal(reason string) error {
	var names []string
	for i := range runFlags {
		if runFlags[i].functionCannot == reason {
			names = append(names, dashed(runFlags[i].name))
		}
	}
	return fmt.Errorf("a shell function cannot %s; drop %s, or make it a script", reason, strings.Join(names, " or "))
}

// callersWidth returns the width of the terminal that --tty gives the command.
// The caller's stdout may be captured, as in $(…), so other sources are tried too.
func callersWidth() int {
	inherited, _ := proc.TakeVariable(refresherWidth)
	if width, _ := strconv.Atoi(inherited); width > 0 {
		return width
	}
	if width := cmp.Or(widthOf(os.Stdout), widthOf(os.Stderr), widthOf(os.Stdin)); width > 0 {
		return width
	}
	// A terminal keeps its width in 16 bits.
	if width, _ := strconv.Atoi(os.Getenv("COLUMNS")); width > 0 && width <= math.MaxUint16 {
		return width
	}
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return defaultWidth
	}
	defer terminal.Close()
	return cmp.Or(widthOf(terminal), defaultWidth)
}

// exitCodes is the list that --cache-exit takes.
type exitCodes []exitCodeRange

// exitCodeRange includes both of its ends.
type exitCodeRange struct{ low, high uint64 }

// highestExitCode is what "any" reaches. An exit code has 32 bits on Windows.
const highestExitCode = math.MaxUint32

func (codes exitCodes) contains(code int) bool {
	return slices.ContainsFunc(codes, func(r exitCodeRange) bool { return r.low <= uint64(code) && uint64(code) <= r.high })
}

// parseExitCodes reads a list such as "0,1", "1-5" or "any".
func parseExitCodes(list string) (exitCodes, error) {
	var codes exitCodes
	for item := range strings.SplitSeq(list, ",") {
		item = strings.TrimSpace(item)
		codeRange, ok := parseExitCodeRange(item)
		if !ok {
			return nil, fmt.Errorf("--cache-exit: %q is no exit code from 0 to 255; write a list like 0,1 or 1-5, or any", item)
		}
		codes = append(codes, codeRange)
	}
	return codes, nil
}

func parseExitCodeRange(item string) (codeRange exitCodeRange, ok bool) {
	if strings.EqualFold(item, "any") {
		return exitCodeRange{low: 0, high: highestExitCode}, true
	}
	from, to, isRange := strings.Cut(item, "-")
	if !isRange {
		to = from
	}
	low, lowErr := strconv.ParseUint(from, 10, 8)
	high, highErr := strconv.ParseUint(to, 10, 32)
	if lowErr != nil || highErr != nil {
		return exitCodeRange{}, false
	}
	isExitCode := high <= math.MaxUint8 || high == highestExitCode
	return exitCodeRange{low: low, high: high}, low <= high && isExitCode
}
