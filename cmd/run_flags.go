package cmd

import (
	"slices"

	"github.com/urfave/cli/v2"
)

// A runFlag says what one flag of run is, and what it goes with.
type runFlag struct {
	name, alias string
	kind        flagKind
	group       string // the heading under which help shows the flag
	usage       string // the flag's help, in which backquotes mark the name of its value
	offers      offer  // what Tab offers for the value

	// variable is the environment variable that has the flag's effect too. The shell
	// functions send it to their coprocess. Naming it here does not read it: runSpec must.
	variable string

	// conflicts are the flags that are refused together with this flag. One of the two rows names the pair.
	conflicts []string

	// A flag is idle if it has no effect on this command line. An idle flag gets a hint.
	idleWithKey bool     // --key makes the flag idle
	needsOneOf  []string // the flag is idle unless one of these flags has an effect
	whyIdle     string   // how the hint says that none of needsOneOf is given

	// inCoprocess lets the coprocess of the shell functions answer a hit. A call
	// with any other flag starts a process of its own, which is slower and always right.
	inCoprocess bool
	// readsVariables are the variables, or globs of them, that the coprocess must ask the shell for.
	readsVariables []string
	// namesInput is set if the value is a path that fcache reads to make the key.
	namesInput bool
	// functionCannot refuses the flag when the command is a shell function.
	// It ends the sentence "a shell function cannot …".
	functionCannot string
}

// flagKind is what a flag takes.
type flagKind int

const (
	switchKind   flagKind = iota // no value
	textKind                     // one value
	durationKind                 // one duration
	listKind                     // one value each time that the flag is given
)

// The headings of run's help.
const (
	mostUsedGroup = "Most used"
	keyGroup      = "Key"
	lifetimeGroup = "Lifetime"
	failuresGroup = "Failures"
	outputsGroup  = "Outputs"
	modesGroup    = "Modes"
	terminalGroup = "Terminal"
)

// Flags that give the same reason share one message.
const (
	noInputFiles    = "no --file or --modtime is given"
	runInBackground = "be run in the background"
)

// runFlags is every flag of run, in the order of help. Help, completion, the
// refusals, the hints and the shell functions all follow from this table.
// overview.go has the steps for adding a flag.
//
// A row holds only constants, so the compiler lays the table out and no start of fcache builds it.
var runFlags = [...]runFlag{
	{
		group: mostUsedGroup, name: "ttl", kind: durationKind,
		usage:       "keep the record for `D`, and replay no record older than that (default: the --timeout setting)",
		inCoprocess: true,
	},
	{
		group: mostUsedGroup, name: "file", kind: listKind, offers: offerFiles,
		usage:       "add the content of `PATH` to the key; it may be a file, a folder or a glob (repeatable)",
		idleWithKey: true,
		inCoprocess: true,
		namesInput:  true,
	},
	{
		group: mostUsedGroup, name: "env", kind: listKind, offers: offerVariables,
		usage:       "add the value of the environment variable `NAME` to the key; NAME may be a glob (repeatable)",
		idleWithKey: true,
		inCoprocess: true,
	},
	{
		group: mostUsedGroup, name: "stale", kind: durationKind,
		usage:          "once the record is older than `D`, still replay it, but refresh it in the background",
		conflicts:      []string{"output"}, // a refresher would rewrite the files while the caller uses them
		inCoprocess:    true,
		functionCannot: runInBackground,
	},
	{
		group: mostUsedGroup, name: "auto", kind: switchKind,
		usage: "watch the command to find its inputs and the files that it leaves, and restore those files on a hit (Linux only)",
	},
	{
		group: mostUsedGroup, name: "portable", kind: switchKind,
		usage:       "leave the working directory and the program's file out of the key, so that other machines can hit",
		inCoprocess: true,
	},
	{
		group: mostUsedGroup, name: "carry", kind: switchKind, variable: carryVariable,
		usage: "with --auto or --trace: on a miss, first restore the tools' own caches from the last run, and save them afterwards",
	},
	{
		group: mostUsedGroup, name: "verbose", alias: "v", kind: switchKind,
		usage:       "say on stderr whether the call hit, which files changed, and why a run was not stored",
		inCoprocess: true,
	},

	{
		group: keyGroup, name: "trace", kind: switchKind,
		usage: "watch the command, and add the files that it uses and the environment to the key; --auto does this too (Linux only)",
	},
	{
		group: keyGroup, name: "modtime", kind: listKind, offers: offerFiles,
		usage:       "like --file, but add the size and mtime of `PATH` in place of its content (repeatable)",
		idleWithKey: true,
		inCoprocess: true,
		namesInput:  true,
	},
	{
		group: keyGroup, name: "exclude", kind: listKind, offers: offerFiles,
		usage:       "leave files that match `GLOB` out of the key; a GLOB with no slash matches at any depth (repeatable)",
		needsOneOf:  []string{"file", "modtime", "trace", "auto"},
		whyIdle:     noInputFiles,
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "ignore-env", kind: listKind, offers: offerVariables, variable: ignoreEnvVariable,
		usage:       "leave the variable `NAME` out of a traced key, and give no hint about it; NAME may be a glob (repeatable)",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "gitignore", kind: switchKind,
		usage:          "leave .git, and the files that git ignores, out of the key",
		needsOneOf:     []string{"file", "modtime"},
		whyIdle:        noInputFiles,
		inCoprocess:    true,
		readsVariables: []string{"GIT_*", "XDG_CONFIG_HOME"},
	},
	{
		group: keyGroup, name: "scope", kind: listKind, variable: scopeVariable,
		usage:       "add the label `S` to the key; FCACHE_SCOPE adds one too (repeatable)",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "stdin", kind: switchKind,
		usage:     "read all of stdin, add it to the key, and pass it on to the command",
		conflicts: []string{"no-stdin"},
	},
	{
		group: keyGroup, name: "no-stdin", kind: switchKind,
		usage:       "keep piped input from the command, and give no hint about it",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "no-cwd", kind: switchKind,
		usage:       "leave the working directory out of the key",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "key", kind: textKind, offers: offerKeys,
		usage:       "use `K` as the whole key",
		inCoprocess: true,
	},

	{
		group: lifetimeGroup, name: "until", kind: textKind,
		usage:       "keep the record until `WHEN`: " + untilChoices,
		inCoprocess: true,
	},
	{
		group: lifetimeGroup, name: "expires-from", kind: textKind,
		usage:       "read an expiry time from `FIELD` of stdout, which is JSON, a JWT or lines of name=value; the record expires a little before that time",
		inCoprocess: true,
	},

	{
		group: failuresGroup, name: "stale-if-error", kind: durationKind,
		usage:       "if the command fails, replay its last good record, unless that expired more than `D` ago",
		inCoprocess: true,
	},
	{
		group: failuresGroup, name: "retry-after", kind: durationKind,
		usage:       "after a failure, do not run the command again for `D`; replay the last good record if --stale-if-error allows, or else the failure",
		inCoprocess: true,
	},
	{
		group: failuresGroup, name: "time-limit", kind: durationKind,
		usage:          "end the command, and all that it started, after `D`; that is a failure, with the exit code 124",
		inCoprocess:    true,
		functionCannot: "be ended by fcache",
	},
	{
		group: failuresGroup, name: "not-empty", kind: switchKind,
		usage:       "take a run that prints nothing for a failure, with the exit code 1",
		inCoprocess: true,
	},
	{
		group: failuresGroup, name: "cache-exit", kind: listKind,
		usage:       "store and replay runs whose exit code is in `LIST`, such as 0,1 or 1-5 or any (default: 0)",
		inCoprocess: true,
	},

	{
		group: outputsGroup, name: "output", kind: listKind, offers: offerFiles,
		usage: "store the files that the command writes at `PATH`, and restore them on a hit; PATH may be a file, a folder or a glob (repeatable)",
	},
	{
		group: outputsGroup, name: "clean", kind: switchKind,
		usage: "remove the outputs before the command runs; on a hit, remove those that the record does not have",
	},
	{
		group: outputsGroup, name: "allow-network", kind: switchKind,
		usage:      "let --auto store a run that talked to a server; the ttl must cover what the server gave",
		needsOneOf: []string{"auto"},
		whyIdle:    "--auto is not given",
	},

	{
		group: modesGroup, name: "recheck", kind: switchKind, variable: recheckVariable,
		usage:     "run the command even on a hit; if its result differs from the record, warn and remove the record",
		conflicts: []string{"force", "warm", "no-run"},
	},
	{
		group: modesGroup, name: "force", kind: switchKind,
		usage:       "run the command and store its record, even if there is a fresh one",
		conflicts:   []string{"check", "forget"},
		inCoprocess: true,
	},
	{
		group: modesGroup, name: "warm", kind: switchKind,
		usage:          "return at once, and run the command in the background to store a new record",
		conflicts:      []string{"check", "forget", "explain", "clean"},
		functionCannot: runInBackground,
	},
	{
		group: modesGroup, name: "wait", kind: durationKind,
		usage:          "wait at most `D` for a result; then print nothing and exit 1, while the command goes on in the background",
		conflicts:      []string{"output", "auto", "stdin", "warm", "no-run", "recheck"},
		inCoprocess:    true,
		functionCannot: runInBackground,
	},
	{
		group: modesGroup, name: "no-replay", kind: switchKind,
		usage:       "on a hit, print nothing; with --until midnight, that runs a job once a day",
		inCoprocess: true,
	},
	{
		group: modesGroup, name: "no-run", kind: switchKind,
		usage:       "do not run the command; replay its record, or exit 1 on a miss",
		conflicts:   []string{"force", "warm"},
		inCoprocess: true,
	},
	{
		group: modesGroup, name: "check", kind: switchKind,
		usage:     "do not run or replay the command; exit 0 if the call would hit, and 1 if not",
		conflicts: []string{"forget", "explain"},
	},
	{
		group: modesGroup, name: "forget", kind: switchKind,
		usage:     "do not run the command; remove its record",
		conflicts: []string{"explain"},
	},
	{
		group: modesGroup, name: "explain", kind: switchKind,
		usage: "do not run the command; show what the key is made of, and why the call would hit or miss",
	},
	{
		group: modesGroup, name: "lock-timeout", kind: durationKind,
		usage:       "if another caller is running the command, wait at most `D` before running it too (default: 10m)",
		inCoprocess: true,
	},

	{
		group: terminalGroup, name: "tty", kind: switchKind,
		usage:          "give the command a terminal for stdout, as wide as yours, so that it keeps its colours and columns",
		functionCannot: "be given a terminal",
	},
	{
		group: terminalGroup, name: "drain", kind: switchKind,
		usage:       "if the reader of the output leaves early, as head does, let the command finish and store its record",
		inCoprocess: true,
	},
	{
		group: terminalGroup, name: "quiet", alias: "q", kind: switchKind,
		usage:       "show errors only, and no hints or warnings",
		conflicts:   []string{"verbose"},
		inCoprocess: true,
	},
}

// runFlagNamed returns the row that has this name or alias, or nil.
func runFlagNamed(name string) *runFlag {
	for i := range runFlags {
		flag := &runFlags[i]
		isAlias := flag.alias != "" && flag.alias == name
		if flag.name == name || isAlias {
			return flag
		}
	}
	return nil
}

// declareRunFlags returns run's flags as urfave/cli wants them.
func declareRunFlags() []cli.Flag {
	flags := make([]cli.Flag, len(runFlags))
	for i := range runFlags {
		flags[i] = runFlags[i].declare()
	}
	return flags
}

func (f *runFlag) declare() cli.Flag {
	var aliases []string
	if f.alias != "" {
		aliases = []string{f.alias}
	}
	switch f.kind {
	case textKind:
		return &cli.StringFlag{Name: f.name, Aliases: aliases, Category: f.group, Usage: f.usage}
	case durationKind:
		return &cli.GenericFlag{Name: f.name, Aliases: aliases, Category: f.group, Usage: f.usage, Value: new(durationValue)}
	case listKind:
		return &cli.StringSliceFlag{Name: f.name, Aliases: aliases, Category: f.group, Usage: f.usage, KeepSpace: true}
	default:
		return &cli.BoolFlag{Name: f.name, Aliases: aliases, Category: f.group, Usage: f.usage}
	}
}

// runFlagSet is the rows of the flags that one command line gives, in the order typed.
type runFlagSet []*runFlag

// givenRunFlags leaves out a switch that is given as --name=false.
func givenRunFlags(c *cli.Context) runFlagSet {
	var given runFlagSet
	for _, typed := range invocationOf(c).line.flags {
		flag := runFlagNamed(typed.name)
		if flag == nil || slices.Contains(given, flag) {
			continue
		}
		if flag.kind != switchKind || c.Bool(flag.name) {
			given = append(given, flag)
		}
	}
	return given
}

func (given runFlagSet) has(name string) bool {
	return slices.ContainsFunc(given, func(flag *runFlag) bool { return flag.name == name })
}
