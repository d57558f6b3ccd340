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

// Request is one call of a shell function.
type Request struct {
	Args []string // fcache's arguments
	// Command is what fcache_run took for the command's name. It is empty for the other functions.
	Command        string
	Stdout, Stderr bytes.Buffer
	// After is called once the shell has its reply, so that it overlaps with the shell's own work.
	After func()

	server    *server
	function  string   // the source of Command, if that is a function
	variables []string // each "NAME attributes value", or "NAME " if it is unset
	wanted    []string // the variables to ask again with
}

// AdoptEnvironment gives this process the shell's directory, and the variables that it
// exports of those that are always sent, of keyedOn and of alsoRead, which may
// have globs. A function also sees those of keyedOn that are not exported. The
// only error is ErrDeclined.
func (r *Request) AdoptEnvironment(keyedOn, alsoRead []string) error {
	var wanted []string
	for _, name := range slices.Concat(keyedOn, alsoRead) {
		if end := strings.IndexAny(name, "*?[{"); end >= 0 && strings.Trim(name, letters+digits+"*?[]{},") == "" {
			name = name[:end] + "*"
		}
		if !isIdentifier(strings.TrimSuffix(name, "*")) { // the shell expands these, so nothing else may pass for one
			return ErrDeclined
		}
		wanted = append(wanted, name)
	}
	if slices.ContainsFunc(wanted, func(name string) bool { _, sent := r.value(name); return !sent }) {
		r.wanted = wanted
		return ErrDeclined
	}
	isKeyedOn := func(name string) bool {
		return slices.ContainsFunc(wanted[:len(keyedOn)], func(w string) bool {
			prefix, isPrefix := strings.CutSuffix(w, "*")
			return name == w || isPrefix && strings.HasPrefix(name, prefix)
		})
	}
	if dir, _ := r.value("PWD"); os.Chdir(dir) != nil {
		return ErrDeclined
	}
	var env []string
	for _, variable := range r.variables {
		name, rest, _ := strings.Cut(variable, " ")
		attributes, value, set := strings.Cut(rest, " ")
		// Only a plain call gets all of an array. bash says a or A first, and zsh "array" or "association".
		if isKeyedOn(name) && strings.HasPrefix(strings.ToLower(attributes), "a") {
			return ErrDeclined
		}
		if set && (strings.Contains(attributes, "x") || r.function != "" && isKeyedOn(name)) {
			env = append(env, name, value)
		}
	}
	if r.server.env == nil || !slices.Equal(env, r.server.env) {
		os.Clearenv()
		for pair := range slices.Chunk(env, 2) {
			_ = os.Setenv(pair[0], pair[1])
		}
		r.server.env = env
	}
	if r.function != "" {
		r.server.env = nil // so that the next request clears it
		_ = os.Setenv(functionVariable, r.function)
	}
	return nil
}

func (r *Request) value(name string) (value string, sent bool) {
	for _, variable := range r.variables {
		if rest, ok := strings.CutPrefix(variable, name+" "); ok {
			_, value, _ = strings.Cut(rest, " ")
			return value, true
		}
	}
	return "", slices.Contains(r.server.always, name)
}

const letters, digits = "_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ", "0123456789"

func isIdentifier(name string) bool {
	return name != "" && strings.Contains(letters, name[:1]) && strings.Trim(name, letters+digits) == ""
}
