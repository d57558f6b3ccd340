package memo

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"

	"fcache/filecache/memo/internal/glob"
	"fcache/internal/envnames"
	"fcache/internal/quote"
	"fcache/internal/signkey"
)

// checkVariables refuses what can be neither a variable's name nor a pattern of names.
func checkVariables(names []string) error {
	for _, name := range names {
		isList := strings.Contains(name, ",") && !strings.Contains(name, "{")
		if name == "" || isList || strings.ContainsAny(name, "= ") {
			return fmt.Errorf("%q is no variable's name; give one name at a time, with no value", withoutValue(name))
		}
		if !glob.Has(name) {
			continue
		}
		if _, err := glob.Parse(name); err != nil {
			return fmt.Errorf("%q is no variable's name, nor a pattern that can be read", name)
		}
	}
	return nil
}

// withoutValue hides what follows NAME=, since that may be a secret.
func withoutValue(typed string) string {
	if name, _, hasValue := strings.Cut(typed, "="); hasValue {
		return name + "=…"
	}
	return typed
}

// variableParts gives a part for each name. A pattern has a part too, and one more for each variable that it matches.
func variableParts(typed []string) (parts []part) {
	for _, name := range sorted(typed) {
		if !glob.Has(name) {
			parts = append(parts, variablePart(name))
			continue
		}
		matches := matchingVariables(name)
		parts = append(parts, patternPart(name, len(matches)))
		for _, match := range matches {
			parts = append(parts, variablePart(match))
		}
	}
	return parts
}

func variablePart(name string) part {
	value, isSet := os.LookupEnv(name)
	switch {
	case !isSet:
		return part{name: "env " + name, detail: "unset"}
	case value == "":
		return part{name: "env " + name, value: digest(value), detail: "empty"}
	}
	return part{name: "env " + name, value: digest(value), detail: "set"}
}

// patternPart has a value even if nothing matches. Format 1 took a pattern
// for an unset name, and a record of that kind must not answer this call.
func patternPart(pattern string, matches int) part {
	p := part{name: "env " + pattern, value: "pattern", detail: strconv.Itoa(matches) + " set", absent: matches == 0}
	// {A,B} gets no hint: both names may be unset, as a single name may.
	if p.absent && strings.Contains(pattern, "*") {
		p.hint = "--env " + quote.Word(pattern) + " matches no exported variable"
	}
	return p
}

// variableNames leaves out the variables that fcache sets for itself.
func variableNames() (names []string) {
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		isOurs := name == envnames.Held || name == signkey.SignVariable || strings.HasPrefix(name, "_fcache_")
		if name != "" && !isOurs {
			names = append(names, name)
		}
	}
	return sorted(names)
}

func matchingVariables(pattern string) (matches []string) {
	fold := func(name string) string { return name }
	if runtime.GOOS == "windows" {
		fold = strings.ToUpper
	}
	alternatives, _ := glob.ParseLoosely(fold(pattern))
	cursor := glob.Start(alternatives...)
	for _, name := range variableNames() {
		if cursor.Match(fold(name), false) != nil {
			matches = append(matches, name)
		}
	}
	return matches
}

// misspeltVariableHint returns a hint if an unset name looks like a slip. Being unset is no slip in itself.
func misspeltVariableHint(name string) string {
	if _, isSet := os.LookupEnv(name); isSet || glob.Has(name) {
		return ""
	}
	for _, other := range variableNames() {
		if strings.EqualFold(other, strings.TrimPrefix(name, "$")) {
			return "--env " + quote.Word(name) + " is not set; did you mean " + other + "?"
		}
	}
	if !isIdentifier(name) {
		return "--env " + quote.Word(name) + " is not set; it takes a variable's name, with no $"
	}
	return ""
}

func isIdentifier(name string) bool {
	const letters = "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	return strings.Contains(letters, name[:1]) && strings.Trim(name, letters+"0123456789") == ""
}
