package coprocess

import (
	"fmt"
	"hash/crc32"
	"strings"
)

// Variables are those that the shell functions send without being asked, if they are set.
type Variables struct {
	// Always are the names that every request has.
	Always []string
	// ForRun are what a request of fcache_run has too: each a name, or PREFIX* for all that start so.
	ForRun []string
}

// runMarker returns the name by which a request says that it has all of ForRun. A shell may have
// loaded its functions from a version with another list. It then sends another marker or none, and is asked for the variables.
func (v Variables) runMarker() string {
	return fmt.Sprintf("run-%x", crc32.ChecksumIEEE([]byte(strings.Join(v.ForRun, " "))))
}

// expansions are the words in which one shell's script reads variables.
type expansions struct {
	field    string // gives the field "NAME attributes value" if the variable NAME is set, and no field otherwise
	prefixed string // gives the names of the variables that start with PREFIX
}

var (
	bashExpansions = expansions{field: `${NAME+"NAME ${NAME@a} $NAME"}`, prefixed: `"${!PREFIX@}"`}
	zshExpansions  = expansions{field: `${NAME+"NAME ${(t)NAME} $NAME"}`, prefixed: `${(k)parameters[(I)PREFIX*]}`}
)

// fillIn replaces the placeholders of a script. It spells out each name, since a loop would slow every request.
func (v Variables) fillIn(script string, syntax expansions) string {
	var always, prefixed []string
	for _, name := range v.Always {
		always = append(always, strings.ReplaceAll(syntax.field, "NAME", name))
	}
	forRun := []string{v.runMarker()}
	for _, pattern := range v.ForRun {
		if prefix, isPrefix := strings.CutSuffix(pattern, "*"); isPrefix {
			prefixed = append(prefixed, strings.ReplaceAll(syntax.prefixed, "PREFIX", prefix))
		} else {
			forRun = append(forRun, strings.ReplaceAll(syntax.field, "NAME", pattern))
		}
	}
	script = strings.ReplaceAll(script, "@VARIABLES@", strings.Join(always, " "))
	script = strings.ReplaceAll(script, "@RUN_VARIABLES@", strings.Join(forRun, " "))
	return strings.ReplaceAll(script, "@RUN_PREFIXED_NAMES@", strings.Join(prefixed, " "))
}
