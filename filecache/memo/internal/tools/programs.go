package tools

import (
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
)

// RowsFor returns the rows that hold for a program. inherited are those that held for its process before the exec.
func (t *Table) RowsFor(program facts.Program, inherited Set) Set {
	names := t.namesOf(program)
	return t.Where(func(row *Row) bool {
		if row.isProgram(names) {
			isCalledFor := len(row.IfArguments) == 0 || hasArgument(program, row.IfArguments)
			return isCalledFor && !hasArgument(program, row.UnlessArguments)
		}
		return inherited.Has(row) && !row.OnlyItself
	})
}

func hasArgument(program facts.Program, patterns []string) bool {
	return slices.ContainsFunc(program.Args, func(argument string) bool { return MatchAny(patterns, argument) })
}

func (r *Row) isProgram(names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return MatchAny(r.Programs, name) })
}

// namesOf returns all the names by which a row may know a program: those of its file, of its first argument, and of its script.
func (t *Table) namesOf(program facts.Program) []string {
	names := appendNames(nil, program.File)
	if len(program.Args) == 0 {
		return names
	}
	names = appendNames(names, program.Args[0])
	for _, row := range t.rows() {
		if row.IsInterpreter && row.isProgram(names) {
			return appendNames(names, row.scriptIn(program.Args[1:]))
		}
	}
	return names
}

// scriptIn returns an interpreter's script, module or main class. It returns "" if the interpreter is given its code itself.
func (r *Row) scriptIn(arguments []string) string {
	for i := 0; i < len(arguments); i++ {
		switch argument := arguments[i]; {
		case slices.Contains(r.OptionsWithValue, argument):
			i++
		case strings.HasPrefix(argument, "-"):
		case strings.ContainsAny(argument, ";|&<>()$=\n") || strings.Contains(argument, " ") && !path.IsAbs(argument):
			return ""
		case strings.Contains(argument, " ") && !exists(argument): // it is a command line that starts with a path
			return ""
		default:
			return argument
		}
	}
	return ""
}

func exists(file string) bool {
	stat, _ := disk.Lstat(file)
	return stat.Kind != disk.Absent
}

// appendNames adds a file's name, and that name without its extension and its version: "gcc-12" is also "gcc", and "jest.js" is also "jest".
func appendNames(names []string, file string) []string {
	if file == "" {
		return names
	}
	name := path.Base(file)
	short := name
	if extension := path.Ext(name); slices.Contains(scriptExtensions, extension) {
		short = strings.TrimSuffix(name, extension)
	}
	return append(names, name, short, strings.TrimRight(short, "-.0123456789"))
}

var scriptExtensions = []string{".js", ".cjs", ".mjs", ".py", ".sh", ".rb", ".pl", ".jar"}
