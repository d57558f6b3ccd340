package cmd

import (
	_ "embed"
	"fmt"
	"io"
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
	//go:embed completions/completion.ps1
	powerShellCompletion string
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		ArgsUsage: "bash|zsh|fish|powershell",
		Usage:     "print a shell's script for Tab completion",
		UsageText: "eval \"$(fcache completion bash)\"\n" +
			"fcache completion fish > ~/.config/fish/completions/fcache.fish\n" +
			"fcache completion powershell | Out-String | Invoke-Expression",
		Description: "Tab then offers commands, flags and the cache's keys. " +
			"In zsh, load the script after compinit.",
		Action: printCompletionScript,
	}
}

func printCompletionScript(c *cli.Context) error {
	switch shell := c.Args().First(); shell {
	case "bash":
		return write(c, bashCompletion)
	case "zsh":
		return write(c, zshCompletion)
	case "fish":
		return write(c, fishCompletion)
	case "powershell":
		return write(c, powerShellCompletion)
	default:
		return fmt.Errorf("there is no completion for %q; choose bash, zsh, fish or powershell", shell)
	}
}

// A completionKind tells the script what may stand at the cursor.
// Installed scripts of every release know these spellings.
type completionKind string

const (
	completeCandidates completionKind = "words"    // one of the candidates that fcache lists
	completeFiles      completionKind = "files"    // a file, which the shell finds
	completeCommands   completionKind = "commands" // a program, which the shell finds
	completeWrapped    completionKind = "wrapped"  // an argument of the command after --, which the shell completes as that command's
)

// A candidate is one text that Tab may insert.
type candidate struct {
	text  string
	label string // what a list of candidates shows in place of the text, if not empty
}

func candidatesOf(texts ...string) []candidate {
	candidates := make([]candidate, len(texts))
	for i, text := range texts {
		candidates[i].text = text
	}
	return candidates
}

// completeCommand is what the completion scripts call. LINE is the command line up
// to the cursor. bash also gives END, the end of LINE that a candidate will replace.
// The command prints a completionKind, and then a candidate on each line.
// It reads the cache's directory, but runs no action and asks no remote.
//
// With --rich, a candidate's label follows it after a tab. Without --rich, the
// answer is what the scripts of the first release expect.
func completeCommand() *cli.Command {
	return &cli.Command{
		Name:      "__complete",
		ArgsUsage: "LINE [END]",
		Hidden:    true,
		Flags:     []cli.Flag{&cli.BoolFlag{Name: "rich", Usage: "describe records, and leave a wrapped command to the shell"}},
		Action:    printCompletions,
	}
}

func printCompletions(c *cli.Context) error {
	args, openQuote := quote.Split(c.Args().First())
	for len(args) > 1 && strings.Contains(args[0], "=") { // as in "VARIABLE=value fcache …"
		args = args[1:]
	}
	args = args[1:] // the program's name
	if len(args) == 0 {
		return nil
	}
	finished, typed := args[:len(args)-1], args[len(args)-1]
	line := arrange(finished)
	kind, candidates := line.complete(typed)
	if kind == completeWrapped && !c.Bool("rich") {
		kind = completeFiles
	}

	var answer strings.Builder
	answer.WriteString(string(kind) + "\n")
	for _, candidate := range candidates {
		text := candidate.text
		untyped, matches := strings.CutPrefix(text, typed)
		if !matches || !quote.IsHarmless(text) {
			continue
		}
		if c.NArg() > 1 { // bash inserts a candidate as it is, so fcache must do the quoting
			text = c.Args().Get(1) + quote.Within(openQuote, untyped)
		}
		if candidate.label != "" && c.Bool("rich") {
			text += "\t" + candidate.label
		}
		answer.WriteString(text + "\n")
	}
	return write(c, answer.String())
}

// complete returns what may follow the line. typed is the argument that the cursor is in.
// The caller drops the candidates that do not start with typed.
func (l *commandLine) complete(typed string) (completionKind, []candidate) {
	if !l.hasDashes {
		if last := len(l.flags) - 1; last >= 0 && l.flags[last].lacksValue {
			return l.completeValue(l.flags[last].name, typed)
		}
		if strings.HasPrefix(typed, "-") {
			return l.completeFlag(typed)
		}
	}
	switch {
	case len(l.positional) == 0:
		return completeCandidates, candidatesOf(commandNames()...)
	case l.command == nil:
		return completeCandidates, nil
	}
	return l.completeArgument(typed)
}

// completeFlag offers the names of flags, or the values in "--name=value".
func (l *commandLine) completeFlag(typed string) (completionKind, []candidate) {
	flag, value, hasValue := strings.Cut(typed, "=")
	name, hasTwoDashes := strings.CutPrefix(flag, "--")
	if hasValue && hasTwoDashes {
		kind, candidates := l.completeValue(name, value)
		for i := range candidates {
			candidates[i].text = flag + "=" + candidates[i].text
		}
		return kind, candidates
	}
	var candidates []candidate
	for _, name := range l.flagNames() {
		candidates = append(candidates, candidate{text: dashed(name)})
	}
	return completeCandidates, candidates
}

// nextPlaceholder returns what ArgsUsage has for the next argument, such as "KEY", or "" if the command takes no more.
func (l *commandLine) nextPlaceholder() string {
	all := placeholders(l.command)
	next := len(l.positional) - 1
	if repeatsLastArgument(l.command) {
		next = min(next, len(all)-1)
	}
	if next >= len(all) {
		return ""
	}
	return strings.Trim(all[next], "[]…")
}

func (l *commandLine) completeArgument(typed string) (completionKind, []candidate) {
	switch placeholder := l.nextPlaceholder(); {
	case placeholder == "":
		return completeCandidates, nil
	case placeholder == "COMMAND":
		return completeCommands, nil
	case placeholder == "ARG" && l.hasDashes:
		return completeWrapped, nil
	case placeholder == "ARG" || placeholder == "FILE" || placeholder == "FOLDER":
		return completeFiles, nil
	case placeholder == "KEY":
		return completeCandidates, l.freshKeys(typed)
	case placeholder == "TOPIC":
		return completeCandidates, candidatesOf(commandNames()...)
	case placeholder == "NAME":
		return completeCandidates, candidatesOf(settingNames()...)
	case placeholder == "VALUE" && l.isCommand("config"):
		settingName := l.positional[1]
		return l.completeValue(settingName, typed)
	case strings.Contains(placeholder, "|"):
		return completeCandidates, candidatesOf(strings.Split(placeholder, "|")...)
	}
	var candidates []candidate
	for _, subcommand := range l.command.Subcommands {
		candidates = append(candidates, candidate{text: subcommand.Name})
	}
	return completeCandidates, candidates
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

func (l *commandLine) completeValue(flagName, typed string) (completionKind, []candidate) {
	switch offerFor(flagName) {
	case offerFiles:
		return completeFiles, nil
	case offerKeys:
		return completeCandidates, l.freshKeys(typed)
	case offerVariables:
		return completeCandidates, candidatesOf(variableNames()...)
	case offerPolicies:
		return completeCandidates, candidatesOf("lru", "lirs", "2q", "lru-2", "lfu", "ttl", "random", "cost", "auto")
	case offerNamings:
		return completeCandidates, candidatesOf("base64url", "cache2file")
	default:
		return completeCandidates, nil
	}
}

func variableNames() (names []string) {
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		names = append(names, name)
	}
	return names
}

// freshKeys lists the cache that the line's settings lead to. It reports no error, because Tab has nowhere to show one.
func (l *commandLine) freshKeys(prefix string) (keys []candidate) {
	args := []string{"list"}
	for _, flag := range l.flags {
		if slices.Contains(settingNames(), flag.name) {
			args = append(args, "--"+flag.name+"="+os.ExpandEnv(flag.value)) // the shell has not expanded the line yet
		}
	}
	inv := &invocation{line: arrange(args), stderr: io.Discard}
	inv.line.command.Action = withCache(func(_ *cli.Context, cache *filecache.Cache) error {
		infos, err := cache.List(filecache.ListOptions{Prefix: prefix})
		for i := range infos {
			keys = append(keys, keyCandidate(&infos[i]))
		}
		return err
	})
	_ = inv.execute()
	return keys
}

// keyCandidate labels a hashed key with its command, since the hash tells the user nothing.
func keyCandidate(info *filecache.Info) candidate {
	if !hasHashedKey(info) {
		return candidate{text: info.Key}
	}
	const commandWidth = 60
	command := quote.CutEnd(quote.Escape(info.Record.Command), commandWidth)
	return candidate{text: info.Key, label: shortKey(info, shortestHash) + "  " + command}
}
