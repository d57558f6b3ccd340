package coprocess

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"
)

// ErrDeclined sends the shell to a plain call.
var ErrDeclined = errors.New("this needs a plain call")

// A Handler carries out a request and returns its exit status, or else ErrDeclined.
type Handler func(*Request) (status int, err error)

// Request is one call of fcache_get, fcache_set or fcache_run.
type Request struct {
	Args []string // fcache's arguments
	// Command is the name of the command that fcache_run is to run. It is empty for the other two functions.
	Command        string
	Stdout, Stderr bytes.Buffer
	// After is called once the shell has its reply. Work that is put off until then does not keep the shell waiting.
	After func()

	server    *server
	function  string // the source of Command, if that is a shell function
	variables []variable
	needed    []string // if not nil, the shell must repeat the request with these variables too
}

// variable is a shell variable as a request has it.
type variable struct {
	name       string
	attributes string // bash's letters, such as "ax", or zsh's type, such as "scalar-export"
	value      string
	isSet      bool
}

// parseVariable reads "NAME attributes value", or "NAME " for a variable that is unset.
func parseVariable(field string) variable {
	name, rest, _ := strings.Cut(field, " ")
	attributes, value, isSet := strings.Cut(rest, " ")
	return variable{name: name, attributes: attributes, value: value, isSet: isSet}
}

// isExported finds bash's "x", and the "x" of zsh's "export".
func (v variable) isExported() bool { return strings.Contains(v.attributes, "x") }

// isArray finds bash's "a" or "A", and zsh's "array" or "association".
func (v variable) isArray() bool { return strings.HasPrefix(strings.ToLower(v.attributes), "a") }

// AdoptEnvironment gives this process the working directory and the environment that a plain call would have.
//
// The environment holds only variables that the shell has sent. keyedOn names those
// that go into the key, and alsoRead others that the handler reads. Either may hold globs.
// A request of fcache_run needs Variables.ForRun too.
// If the shell has not sent them all, it is asked for them. The only error is ErrDeclined.
func (r *Request) AdoptEnvironment(keyedOn, alsoRead []string) error {
	patterns, ok := shellPatterns(slices.Concat(keyedOn, alsoRead))
	if !ok {
		return ErrDeclined
	}
	r.needed = r.unsent(patterns)
	if r.needed != nil {
		return ErrDeclined
	}
	dir, _ := r.lookUp("PWD")
	if err := os.Chdir(dir.value); err != nil {
		return ErrDeclined
	}
	env, ok := r.environment(patterns[:len(keyedOn)])
	if !ok {
		return ErrDeclined
	}
	r.server.setEnvironment(env)
	if r.function != "" {
		_ = os.Setenv(functionVariable, r.function)
		r.server.env = nil // so that the next request clears the function away
	}
	return nil
}

// environment returns the variables that a plain call would be given. It fails if one
// that goes into the key is an array, since a request has only an array's first element.
func (r *Request) environment(keyedOn []string) (env []variable, ok bool) {
	env = make([]variable, 0, len(r.variables))
	for _, v := range r.variables {
		isKeyedOn := matchesAny(keyedOn, v.name)
		if isKeyedOn && v.isArray() {
			return nil, false
		}
		// A shell function also sees variables that are not exported, so its key must count them.
		seenByFunction := isKeyedOn && r.function != ""
		seenByProgram := v.isExported() && !v.isArray()
		if v.isSet && (seenByProgram || seenByFunction) {
			env = append(env, v)
		}
	}
	return env, true
}

func (r *Request) lookUp(name string) (v variable, found bool) {
	i := slices.IndexFunc(r.variables, func(v variable) bool { return v.name == name })
	if i < 0 {
		return variable{}, false
	}
	return r.variables[i], true
}

// unsent returns what the shell must still be asked for, of these patterns and of Variables.ForRun.
func (r *Request) unsent(patterns []string) (unsent []string) {
	sent := r.server.sent
	isRun := r.Command != ""
	_, hasRunVariables := r.lookUp(r.server.runMarker)
	if isRun && !hasRunVariables {
		patterns = slices.Concat(patterns, sent.ForRun)
	}
	for _, pattern := range patterns {
		_, found := r.lookUp(pattern)
		// A variable that the shell sends without being asked is left out only if it is unset.
		comesUnasked := slices.Contains(sent.Always, pattern) || hasRunVariables && matchesAny(sent.ForRun, pattern)
		if !found && !comesUnasked {
			unsent = append(unsent, pattern)
		}
	}
	return unsent
}

const (
	letters   = "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits    = "0123456789"
	globChars = "*?[]{},"
)

// shellPatterns turns names and globs into what a shell can be asked for: "NAME",
// or "PREFIX*" for all that start so. It fails for any other text, because the shell evaluates a pattern as code.
func shellPatterns(globs []string) (patterns []string, ok bool) {
	for _, glob := range globs {
		pattern := glob
		prefixEnd := strings.IndexAny(glob, "*?[{")
		isPlainGlob := prefixEnd >= 0 && strings.Trim(glob, letters+digits+globChars) == ""
		if isPlainGlob {
			pattern = glob[:prefixEnd] + "*"
		}
		if !isIdentifier(strings.TrimSuffix(pattern, "*")) {
			return nil, false
		}
		patterns = append(patterns, pattern)
	}
	return patterns, true
}

func matchesAny(patterns []string, name string) bool {
	for _, pattern := range patterns {
		prefix, isPrefix := strings.CutSuffix(pattern, "*")
		if name == pattern || isPrefix && strings.HasPrefix(name, prefix) {
			return true
		}
	}
	return false
}

func isIdentifier(name string) bool {
	startsWithLetter := name != "" && strings.Contains(letters, name[:1])
	return startsWithLetter && strings.Trim(name, letters+digits) == ""
}
