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
	variable    string // the environment variable that has the flag's effect too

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
//
// To add a flag:
//
//  1. Add a row to its group here.
//  2. Pass its value to package memo in runSpec, in run_spec.go.
//  3. Run "go test ./cmd -update", and add a transcript to testdata.
//
// A row holds only constants, so the compiler lays the table out and no start of fcache builds it.
var runFlags = [...]runFlag{
	{
		group: mostUsedGroup, name: "ttl", kind: durationKind,
		usage:       "the record's lifetime `D`, and the oldest to accept (default: the timeout)",
		inCoprocess: true,
	},
	{
		group: mostUsedGroup, name: "file", kind: listKind, offers: offerFiles,
		usage:       "add the content of a file, tree or glob at `PATH` to the key (repeatable)",
		idleWithKey: true,
		inCoprocess: true,
		namesInput:  true,
	},
	{
		group: mostUsedGroup, name: "env", kind: listKind, offers: offerVariables,
		usage:       "add the variable `NAME`, or all that match a glob, to the key (repeatable)",
		idleWithKey: true,
		inCoprocess: true,
	},
	{
		group: mostUsedGroup, name: "trace", kind: switchKind,
		usage:          "watch the command, and add the files that it uses to the key (Linux)",
		inCoprocess:    true,
		readsVariables: []string{"GOCACHE", "XDG_CONFIG_HOME"},
	},
	{
		group: mostUsedGroup, name: "verbose", alias: "v", kind: switchKind,
		usage:       "say on stderr: hit or miss, what changed, and why nothing was stored",
		inCoprocess: true,
	},

	{
		group: keyGroup, name: "modtime", kind: listKind, offers: offerFiles,
		usage:       "as --file, but by the size and mtime of `PATH` (repeatable)",
		idleWithKey: true,
		inCoprocess: true,
		namesInput:  true,
	},
	{
		group: keyGroup, name: "exclude", kind: listKind, offers: offerFiles,
		usage:       "leave `GLOB` out of the inputs; with no slash, at any depth (repeatable)",
		needsOneOf:  []string{"file", "modtime", "trace"},
		whyIdle:     noInputFiles,
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "gitignore", kind: switchKind,
		usage:          "leave out .git, and what git would ignore",
		needsOneOf:     []string{"file", "modtime"},
		whyIdle:        noInputFiles,
		inCoprocess:    true,
		readsVariables: []string{"GIT_*", "XDG_CONFIG_HOME"},
	},
	{
		group: keyGroup, name: "scope", kind: listKind, variable: scopeVariable,
		usage:       "add `S` to the key, as FCACHE_SCOPE does too (repeatable)",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "stdin", kind: switchKind,
		usage:     "read all of stdin, add it to the key, and feed it to the command",
		conflicts: []string{"no-stdin"},
	},
	{
		group: keyGroup, name: "no-stdin", kind: switchKind,
		usage:       "withhold piped input, without a hint",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "no-cwd", kind: switchKind,
		usage:       "drop the working directory from the key",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "portable", kind: switchKind,
		usage:       "drop the directory and the program, for keys that hold across machines",
		inCoprocess: true,
	},
	{
		group: keyGroup, name: "key", kind: textKind, offers: offerKeys,
		usage:       "use the key `K`, and nothing else",
		inCoprocess: true,
	},

	{
		group: lifetimeGroup, name: "expires-from", kind: textKind,
		usage:       "end the record just before the time in `FIELD` of the JSON on stdout",
		inCoprocess: true,
	},
	{
		group: lifetimeGroup, name: "stale", kind: durationKind,
		usage:          "past age `D`, answer at once and refresh in the background",
		conflicts:      []string{"output"}, // a refresher would rewrite the files while the caller uses them
		inCoprocess:    true,
		functionCannot: runInBackground,
	},
	{
		group: lifetimeGroup, name: "stale-if-error", kind: durationKind,
		usage:       "if the command fails, serve its last good record up to `D` past expiry",
		inCoprocess: true,
	},
	{
		group: lifetimeGroup, name: "cache-exit", kind: listKind,
		usage:       "the `LIST` of exit codes to store and replay: 0 (default), 0,1 or 1-5 or any",
		inCoprocess: true,
	},

	{
		group: outputsGroup, name: "output", kind: listKind, offers: offerFiles,
		usage: "store what the command writes in the file, tree or glob at `PATH`, and restore it on a hit (repeatable)",
	},
	{
		group: outputsGroup, name: "clean", kind: switchKind,
		usage: "remove the outputs before a run, and on a hit whatever the record lacks",
	},

	{
		group: modesGroup, name: "force", kind: switchKind,
		usage:       "run and store even if there is a record",
		conflicts:   []string{"check", "forget"},
		inCoprocess: true,
	},
	{
		group: modesGroup, name: "warm", kind: switchKind,
		usage:          "do that in the background, and return at once",
		conflicts:      []string{"check", "forget", "explain", "clean"},
		functionCannot: runInBackground,
	},
	{
		group: modesGroup, name: "no-run", kind: switchKind,
		usage:       "do not run: replay, or exit 1",
		conflicts:   []string{"force", "warm"},
		inCoprocess: true,
	},
	{
		group: modesGroup, name: "check", kind: switchKind,
		usage:     "do not run: exit 0 if it would hit, else 1",
		conflicts: []string{"forget", "explain"},
	},
	{
		group: modesGroup, name: "forget", kind: switchKind,
		usage:     "do not run: remove the record",
		conflicts: []string{"explain"},
	},
	{
		group: modesGroup, name: "explain", kind: switchKind,
		usage: "do not run: show the key's parts, and why it would hit or miss",
	},
	{
		group: modesGroup, name: "lock-timeout", kind: durationKind,
		usage:       "wait at most `D` for another caller, then run too (default: 10m)",
		inCoprocess: true,
	},

	{
		group: terminalGroup, name: "tty", kind: switchKind,
		usage:          "make stdout a terminal of this width, for colours and columns",
		functionCannot: "be given a terminal",
	},
	{
		group: terminalGroup, name: "drain", kind: switchKind,
		usage:       "if the reader leaves, as head does, let the command finish and store it",
		inCoprocess: true,
	},
	{
		group: terminalGroup, name: "quiet", alias: "q", kind: switchKind,
		usage:       "no hints or warnings, only errors",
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
