package cmd

import (
	_ "embed"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/internal/quote"
)

var (
	//go:embed completions/completion.bash
	bashCompletion string
	//go:embed completions/completion.zsh
	zshCompletion string
	//go:embed completions/completion.fish
	fishCompletion string
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name: "completion", ArgsUsage: "bash|zsh|fish", Usage: "print a shell's Tab completion",
		Description: "It offers commands, flags and the cache's keys. In zsh it comes after compinit.",
		UsageText:   "eval \"$(fcache completion bash)\"\nfcache completion fish > ~/.config/fish/completions/fcache.fish",
		Action: func(c *cli.Context) error {
			i := slices.Index([]string{"bash", "zsh", "fish"}, c.Args().First())
			if i < 0 {
				return fmt.Errorf("there is no completion for %q; choose bash, zsh or fish", c.Args().First())
			}
			return write(c, [...]string{bashCompletion, zshCompletion, fishCompletion}[i])
		},
	}
}

// What a completion is of. The scripts leave all but words to their shell.
const (
	completeWords    = "words"
	completeFiles    = "files"
	completeCommands = "commands"
	completeWrapped  = "wrapped" // the arguments of the command after --
)

// completeCommand takes the line up to the cursor, and from bash also the end of
// it that will be replaced. It prints what the completion is of, then a
// candidate a line. It reads the directory, and nothing else: no action, no remote.
//
// Without --rich it answers as the first release's scripts expect. With it a
// record's key is followed by a tab and how to show it.
func completeCommand() *cli.Command {
	return &cli.Command{
		Name: "__complete", ArgsUsage: "LINE [END]", Hidden: true, Action: printCompletions,
		Flags: []cli.Flag{&cli.BoolFlag{Name: "rich", Usage: "describe records, and leave a wrapped command to the shell"}},
	}
}

func printCompletions(c *cli.Context) error {
	words, openQuote := quote.Split(c.Args().First())
	for len(words) > 1 && strings.Contains(words[0], "=") { // VARIABLE=value fcache …
		words = words[1:]
	}
	if len(words) < 2 {
		return nil
	}
	typed := words[len(words)-1]
	what, candidates := complete(words[1:len(words)-1], typed)
	if what == completeWrapped && !c.Bool("rich") {
		what = completeFiles
	}
	lines := []string{what}
	for _, candidate := range candidates {
		candidate, shown, described := strings.Cut(candidate, "\x00")
		rest, fits := strings.CutPrefix(candidate, typed)
		if !fits || quote.Printable(candidate) != candidate {
			continue
		}
		if c.NArg() > 1 { // bash inserts what it is given, unquoted
			candidate = c.Args().Get(1) + quote.Within(openQuote, rest)
		}
		if described && c.Bool("rich") {
			candidate += "\t" + shown
		}
		lines = append(lines, candidate)
	}
	return write(c, strings.Join(lines, "\n")+"\n")
}

func complete(before []string, typed string) (what string, candidates []string) {
	l := arrange(before)
	takesFlags := !l.hasDashes
	switch {
	case takesFlags && len(l.flags) > 0 && l.flags[len(l.flags)-1].lacksValue:
		return l.completeValue(l.flags[len(l.flags)-1].name, typed)
	case takesFlags && strings.HasPrefix(typed, "--") && strings.Contains(typed, "="):
		flag, value, _ := strings.Cut(typed, "=")
		what, candidates = l.completeValue(flag[2:], value)
		for i := range candidates {
			candidates[i] = flag + "=" + candidates[i]
		}
		return what, candidates
	case takesFlags && strings.HasPrefix(typed, "-"):
		for _, name := range l.flagNames() {
			candidates = append(candidates, dashed(name))
		}
	case len(l.positional) == 0:
		candidates = commandNames()
	case l.command != nil:
		return l.completeArgument(typed)
	}
	return completeWords, candidates
}

// completeArgument goes by the argument's word in ArgsUsage.
func (l *commandLine) completeArgument(typed string) (what string, candidates []string) {
	words, at := placeholders(l.command), len(l.positional)-1
	if strings.Contains(l.command.ArgsUsage, "…") {
		at = min(at, len(words)-1)
	}
	if at >= len(words) {
		return completeWords, nil
	}
	switch word := strings.Trim(words[at], "[]…"); {
	case word == "COMMAND":
		return completeCommands, nil
	case word == "ARG" && l.hasDashes:
		return completeWrapped, nil
	case word == "ARG" || word == "FILE":
		return completeFiles, nil
	case word == "KEY":
		candidates = l.liveKeys(typed)
	case word == "TOPIC":
		candidates = commandNames()
	case word == "NAME":
		candidates = settingNames()
	case l.isCommand("config"):
		return l.completeValue(l.positional[1], typed)
	case strings.Contains(word, "|"):
		candidates = strings.Split(word, "|")
	}
	for _, sub := range l.command.Subcommands {
		candidates = append(candidates, sub.Name)
	}
	return completeWords, candidates
}

// An offer is what Tab offers for a flag's value.
type offer int

const (
	offerNothing offer = iota
	offerFiles
	offerKeys
	offerVariables
	offerPolicies
	offerNamings
)

// offerFor takes the name of a flag of any command, or of a setting.
func offerFor(name string) offer {
	if flag := runFlagNamed(name); flag != nil {
		return flag.offers
	}
	switch name {
	case "prefix":
		return offerKeys
	case "dir":
		return offerFiles
	case "policy":
		return offerPolicies
	case "naming":
		return offerNamings
	}
	return offerNothing
}

func (l *commandLine) completeValue(flag, typed string) (what string, candidates []string) {
	switch offerFor(flag) {
	case offerNothing:
	case offerKeys:
		candidates = l.liveKeys(typed)
	case offerFiles:
		return completeFiles, nil
	case offerPolicies:
		candidates = []string{"lru", "lirs", "2q", "lru-2", "lfu", "ttl", "random", "cost", "auto"}
	case offerNamings:
		candidates = []string{"base64url", "cache2file"}
	case offerVariables:
		for _, variable := range os.Environ() {
			name, _, _ := strings.Cut(variable, "=")
			candidates = append(candidates, name)
		}
	}
	return completeWords, candidates
}

// liveKeys lists the cache that the line's settings lead to. A record's key is followed by a NUL and how to show it.
func (l *commandLine) liveKeys(prefix string) (keys []string) {
	args := []string{"list"}
	for _, f := range l.flags {
		if slices.Contains(settingNames(), f.name) {
			args = append(args, "--"+f.name+"="+os.ExpandEnv(f.value))
		}
	}
	inv := &invocation{line: arrange(args), warned: true}
	inv.line.command.Action = withCache(func(_ *cli.Context, cache *filecache.Cache) error {
		infos, err := cache.List(filecache.ListOptions{Prefix: prefix})
		for _, info := range infos {
			if _, hash := hashOf(info.Key); hash != "" && info.Record != nil {
				keys = append(keys, info.Key+"\x00"+shortKey(&info, shortestHash)+"  "+quote.Fit(quote.Escape(info.Record.Command), 60, false))
			} else if !strings.Contains(info.Key, "\x00") {
				keys = append(keys, info.Key)
			}
		}
		return err
	})
	_ = inv.execute() // Tab has nobody to tell
	return keys
}
