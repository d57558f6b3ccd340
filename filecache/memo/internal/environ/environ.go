// Package environ says which environment variables are inputs of a command.
//
// No tracer can see a variable being read, so every variable counts by its
// value, unless it is exempt. These are exempt:
//
//   - fcache's own, and those that name a terminal or a login;
//   - for a portable call, those that name a CI run or a machine;
//   - for a portable call, the value of a credential, unless the command connected to a server.
//
// An exempt variable counts after all if the command's arguments or files spell
// it out, which a Scanner finds. One that describes the change counts if any file
// that the command read does so, which a ChangeScanner finds. In doubt a variable counts: that costs only a miss.
//
// Only TellingValues returns a variable's value. Its tables are
// plain lists, so that importing it adds no work to a program's start.
package environ

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"slices"
	"strconv"
	"strings"

	"fcache/internal/envnames"
)

// Policy is what a call says about its environment.
type Policy struct {
	Portable bool
	// Named and Ignored are names or globs, from --env and --ignore-env.
	// A named variable counts exactly as it is set, whatever else applies to it.
	Named, Ignored []string
	// Project is each spelling of the project's absolute path. With Portable, that path in a value is taken as relative.
	Project []string
	// AnyDirectory means that the call is not tied to its working directory.
	// Then all values of PWD that name the working directory count as one.
	AnyDirectory bool
}

// Use is what one run showed of how the command uses its environment.
type Use struct {
	Spelled   []string // the exempt variables that count by value after all
	Appended  []string // the variables of step files, which count only by whether they name one
	Connected bool     // the command talked to a server
}

// Environment is the variables of one moment, as a Policy sees them.
type Environment struct {
	policy         Policy
	named, ignored patterns
	variables      []variable // sorted by name; those of one name keep their order
	// A service's names are exempt only under that service if others use the same names.
	inJenkins, inAzure bool

	// followedPath is PATH's setting, with each folder that pathLinks lead to in place of the folder as it is named.
	followedPath string
	pathLinks    []string
}

type variable struct {
	name    string
	setting string // the name, and then "=" and the value, unless the entry is malformed
}

func (v variable) value() string {
	return strings.TrimPrefix(v.setting[len(v.name):], "=")
}

// These stand in for what does not count. They start with a NUL, which no real value can hold.
const (
	anyCredential    = "\x00credential"
	anyStepFile      = "\x00step file"
	anyValue         = "\x00ignored"
	projectPath      = "\x00project\x00"
	workingDirectory = "\x00working directory"
)

// Read takes one look at the process's environment.
func Read(policy Policy) *Environment {
	return newEnvironment(policy, os.Environ())
}

func newEnvironment(policy Policy, settings []string) *Environment {
	e := &Environment{
		policy:    policy,
		named:     parsePatterns(policy.Named),
		ignored:   parsePatterns(policy.Ignored),
		variables: make([]variable, 0, len(settings)),
	}
	for _, setting := range settings {
		name, _, _ := strings.Cut(setting, "=")
		if name == envnames.Held {
			continue
		}
		if policy.AnyDirectory && namesWorkingDirectory(setting) && !e.named.match(name) {
			setting = "PWD=" + workingDirectory
		}
		e.variables = append(e.variables, variable{name: name, setting: setting})
	}
	sortByName(e.variables)
	e.inJenkins = e.isSet("JENKINS_URL") || e.isSet("JENKINS_HOME")
	e.inAzure = e.isSet("TF_BUILD")
	e.followPath()
	return e
}

// sortByName keeps the order of duplicates, since some programs take the first and others the last.
func sortByName(variables []variable) {
	slices.SortStableFunc(variables, func(a, b variable) int { return strings.Compare(a.name, b.name) })
}

// isSet takes an empty variable for unset.
func (e *Environment) isSet(name string) bool {
	return slices.ContainsFunc(e.variables, func(v variable) bool { return v.name == name && v.value() != "" })
}

// valueOf returns "" for a variable that is unset, or is set twice.
func (e *Environment) valueOf(name string) string {
	var values []string
	for _, v := range e.variables {
		if v.name == name {
			values = append(values, v.value())
		}
	}
	if len(values) != 1 {
		return ""
	}
	return values[0]
}

// Digest returns the SHA-256, in hex, of all that counts for a command that uses its environment so.
func (e *Environment) Digest(use Use) string {
	text := strconv.AppendBool(nil, e.policy.Portable)
	for _, v := range e.inputs(use) {
		text = append(text, ' ')
		text = strconv.AppendInt(text, int64(len(v.setting)), 10)
		text = append(text, ' ')
		text = append(text, v.setting...)
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

// inputs returns the variables that count, each with as much of its value as counts, sorted by name.
func (e *Environment) inputs(use Use) []variable {
	inputs := make([]variable, 0, len(e.variables)+len(e.policy.Ignored))
	for _, v := range e.variables {
		if setting, counts := e.countedSetting(v, use); counts {
			inputs = append(inputs, variable{name: v.name, setting: setting})
		}
	}
	// What is ignored is itself an input. Otherwise a run that had a variable
	// set and ignored would answer a call that has it unset and does not ignore it.
	for _, pattern := range slices.Compact(slices.Sorted(slices.Values(e.policy.Ignored))) {
		inputs = append(inputs, variable{name: pattern, setting: pattern + anyValue})
	}
	sortByName(inputs)
	return inputs
}

func (e *Environment) countedSetting(v variable, use Use) (setting string, counts bool) {
	if v.name == "PATH" && e.followedPath != "" {
		exact := v.setting
		v.setting = e.followedPath
		if slices.Contains(use.Spelled, v.name) {
			v.setting += "\x00" + exact
		}
	}
	switch {
	case e.named.match(v.name):
		return v.setting, true
	case e.ignored.match(v.name):
		return "", false
	case slices.Contains(use.Spelled, v.name):
		return e.byValue(v), true
	case slices.Contains(use.Appended, v.name):
		return v.name + anyStepFile, e.stepFile(v.name) != ""
	case isAlwaysExempt(v.name):
		return "", false
	case !e.policy.Portable:
		return v.setting, true
	case e.namesRunOrMachine(v.name):
		return "", false
	case IsCredential(v.name) && v.value() != "" && !use.Connected:
		// An empty one counts as it is: CI gives that to a job which may not have the secret.
		return v.name + anyCredential, true
	}
	return e.byValue(v), true
}

func (e *Environment) byValue(v variable) string {
	if !e.policy.Portable {
		return v.setting
	}
	return withRelativeProject(v.setting, e.policy.Project)
}

// TellingValues returns, by name, the exempt values that would not be in a result by chance: credentials, and
// long values with digits such as a commit's ID. If a result holds one, something has used that variable.
func (e *Environment) TellingValues() map[string]string {
	const shortestCredential, shortestID = 6, 9
	values := map[string]string{}
	for _, v := range e.variables {
		value := v.value()
		setting, counts := e.countedSetting(v, Use{})
		isExempt := !counts && !e.ignored.match(v.name) && !isAlwaysExempt(v.name)
		isID := len(value) >= shortestID && strings.ContainsAny(value, "0123456789") && !strings.ContainsAny(value, "/.")
		isSecret := len(value) >= shortestCredential && IsCredential(v.name)
		if isExempt && (isID || isSecret) || isSecret && setting == v.name+anyCredential {
			values[v.name] = value
		}
	}
	return values
}

// Excusable reports whether making the call portable would let a variable differ, unless it is spelled out.
// It is false if the call is portable already.
func (e *Environment) Excusable(name string) bool {
	if e.policy.Portable || e.named.match(name) || isAlwaysExempt(name) {
		return false
	}
	return e.namesRunOrMachine(name) || IsCredential(name) && e.isSet(name)
}
