package cmd

import (
	_ "embed"
	"fmt"
	"os"
	"slices"
	"strings"

	"fcache/filecache"
	"fcache/internal/quote"
)

var (
	//go:embed shell/completion.bash
	bashCompletion string
	//go:embed shell/completion.zsh
	zshCompletion string
	//go:embed shell/completion.fish
	fishCompletion string
)

func completionCommand() command {
	return command{
		name: "completion", usage: "bash|zsh|fish", summary: "print a shell's Tab completion",
		details: "It offers commands, flags and the cache's keys. In zsh it comes after compinit.",
		example: "eval \"$(fcache completion bash)\"\nfcache completion fish > ~/.config/fish/completions/fcache.fish",
		choices: []string{"bash", "zsh", "fish"}, minArgs: 1, maxArgs: 1,
		action: func(inv *invocation) error {
			i := slices.Index(inv.command.choices, inv.args[0])
			if i < 0 {
				return fmt.Errorf("there is no completion for %q; choose bash, zsh or fish", inv.args[0])
			}
			return inv.print([...]string{bashCompletion, zshCompletion, fishCompletion}[i])
		},
	}
}

// What a completion is of. The scripts leave all but words to their shell.
const (
	completeWords    = "words"
	completeFiles    = "files"
	completeCommands = "commands"
)

// completeCommand takes the line up to the cursor, and from bash also the end of
// it that will be replaced. It prints what the completion is of, then a
// candidate a line. It reads the directory, and nothing else: no action, no remote.
func completeCommand() command {
	return command{name: "__complete", minArgs: 1, maxArgs: 2, action: func(inv *invocation) error {
		words, openQuote := splitLine(inv.args[0])
		for len(words) > 1 && strings.Contains(words[0], "=") { // VARIABLE=value fcache …
			words = words[1:]
		}
		if len(words) < 2 {
			return nil
		}
		typed := words[len(words)-1]
		what, candidates := complete(words[1:len(words)-1], typed)
		lines := []string{what}
		for _, candidate := range candidates {
			rest, fits := strings.CutPrefix(candidate, typed)
			if !fits || quote.Printable(candidate) != candidate {
				continue
			}
			if len(inv.args) > 1 { // bash inserts what it is given, unquoted
				candidate = inv.args[1] + escapeWithin(openQuote, rest)
			}
			lines = append(lines, candidate)
		}
		return inv.print(strings.Join(lines, "\n") + "\n")
	}}
}

func complete(before []string, typed string) (what string, candidates []string) {
	a := arrange(before)
	var c *command
	if len(a.words) > 0 {
		c = findCommand(a.words[0])
	}
	takesFlags := a.beforeDashes < 0
	switch {
	case takesFlags && len(a.flags) > 0 && a.flags[len(a.flags)-1].lacksValue:
		return completeValue(a.flags[len(a.flags)-1].name, a.flags, typed)
	case takesFlags && strings.HasPrefix(typed, "--") && strings.Contains(typed, "="):
		flag, value, _ := strings.Cut(typed, "=")
		what, candidates = completeValue(flag[2:], a.flags, value)
		for i := range candidates {
			candidates[i] = flag + "=" + candidates[i]
		}
		return what, candidates
	case takesFlags && strings.HasPrefix(typed, "-"):
		for _, o := range slices.Concat(c.options(), globalOptions()) {
			candidates = append(candidates, o.dashed())
		}
	case len(a.words) == 0 || len(a.words) == 1 && a.words[0] == "help":
		candidates = commandNames()
	case c == nil:
	case c.name == "run" && len(a.words) == 1:
		return completeCommands, nil
	case c.name == "run" || c.name == "import":
		return completeFiles, nil
	case c.name == "config" && len(a.words) == 1:
		for _, s := range settings {
			candidates = append(candidates, s.name)
		}
	case c.name == "config":
		return completeValue(a.words[1], nil, typed)
	case c.takesKey && (len(a.words) == 1 || c.maxArgs == unlimited):
		candidates = liveKeys(a.flags, typed)
	case len(a.words) <= c.maxArgs:
		candidates = c.choices
	}
	return completeWords, candidates
}

func completeValue(flag string, others []spelled, typed string) (what string, candidates []string) {
	switch flag {
	case optKey.name, optPrefix.name:
		candidates = liveKeys(others, typed)
	case optDir.name, optFile.name, optModTime.name, optOutput.name:
		return completeFiles, nil
	case optPolicy.name:
		candidates = []string{"lru", "lfu", "ttl", "random", "cost", "auto"}
	case optNaming.name:
		candidates = []string{"base64url", "cache2file"}
	case optEnv.name:
		for _, variable := range os.Environ() {
			name, _, _ := strings.Cut(variable, "=")
			candidates = append(candidates, name)
		}
	}
	return completeWords, candidates
}

func liveKeys(flags []spelled, prefix string) (keys []string) {
	inv := &invocation{warned: true}
	for _, f := range flags {
		o, known := optionNamed(f.name, globalOptions())
		if !known || inv.find(o) != nil {
			continue
		}
		inv.flags = append(inv.flags, &given{option: o, texts: []string{os.ExpandEnv(f.value)}})
	}
	cache, err := inv.open()
	if err != nil {
		return nil
	}
	infos, _ := cache.List(filecache.ListOptions{Prefix: prefix})
	for _, info := range infos {
		keys = append(keys, info.Key)
	}
	return keys
}

// splitLine undoes a shell's quoting and expands nothing. The last word is the
// one being typed, which may be empty or inside a quote.
func splitLine(line string) (words []string, openQuote rune) {
	var word strings.Builder
	started, escaped := false, false
	for _, r := range line {
		switch {
		case escaped:
			if escaped = false; openQuote == '"' && !strings.ContainsRune("\"\\$`", r) {
				word.WriteByte('\\')
			}
			word.WriteRune(r)
		case r == '\\' && openQuote != '\'':
			escaped = true
		case r == openQuote:
			openQuote = 0
		case openQuote == 0 && (r == '\'' || r == '"'):
			openQuote = r
		case openQuote == 0 && strings.ContainsRune(" \t\n", r):
			if started {
				words = append(words, word.String())
				word.Reset()
			}
			started = false
			continue
		default:
			word.WriteRune(r)
		}
		started = true
	}
	return append(words, word.String()), openQuote
}

// escapeWithin makes text literal for bash, inside a quote or outside any.
func escapeWithin(openQuote rune, text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case openQuote == '\'' && r == '\'':
			out.WriteString(`'\''`)
			continue
		case openQuote == '"' && r == '!':
			out.WriteString(`"\!"`)
			continue
		case openQuote == '"' && strings.ContainsRune("\"\\$`", r),
			openQuote == 0 && r < 0x80 && quote.Word(string(r)) != string(r):
			out.WriteByte('\\')
		}
		out.WriteRune(r)
	}
	return out.String()
}
