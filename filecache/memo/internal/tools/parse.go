package tools

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"

	"fcache/filecache/internal/config"
	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/quote"
	"fcache/internal/units"
)

// People type the table, so it is read as leniently as the config file.

// setting is one "key = value" line, and the row that it stands under.
type setting struct {
	line, headingLine int
	row, key, value   string
}

// lineError starts with the line's number, so that it can follow a file's name and a colon.
func lineError(line int, format string, values ...any) error {
	return fmt.Errorf("%d: %s", line, fmt.Sprintf(format, values...))
}

// readSettings returns none for a file that is absent.
func readSettings(path string) ([]setting, error) {
	const maxSize = 1 << 20
	file, err := disk.Here().Open(path)
	if paths.Absent(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := file.ReadAll(maxSize)
	if err != nil {
		return nil, err
	}
	settings, err := parseSettings(data)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", quote.Printable(path), err)
	}
	return settings, nil
}

func parseSettings(data []byte) (settings []setting, err error) {
	lines, err := config.Parse(data)
	if err != nil {
		return nil, lineError(1, "%v", err)
	}
	row, headingLine := "", 0
	for i, line := range lines {
		name := withoutComment(line.Name)
		heading, isHeading := strings.CutPrefix(name, "[")
		heading, isClosed := strings.CutSuffix(heading, "]")
		switch {
		case name == "":
		case isHeading && isClosed && !line.Assigned && config.Normalize(heading) != "":
			row = config.Normalize(heading)
			headingLine = i + 1
		case isHeading:
			return nil, lineError(i+1, "%q is no heading; write [name] on a line of its own", line.Text)
		case !line.Assigned:
			return nil, lineError(i+1, "%q has no \"=\"; write key = value, and repeat the key to go on with a list", line.Text)
		case row == "":
			return nil, lineError(i+1, "%q is under no heading; write [name] above it", line.Text)
		default:
			key := strings.Join(strings.Fields(name), "-")
			settings = append(settings, setting{line: i + 1, headingLine: headingLine, row: row, key: key, value: withoutComment(line.Value)})
		}
	}
	return settings, nil
}

// withoutComment cuts off the kind of comment that INI files have and the config file has not.
func withoutComment(text string) string {
	before, _, _ := strings.Cut(" "+strings.ReplaceAll(text, "\t", " "), " ;")
	return strings.TrimSpace(before)
}

// addSettings adds to a row that has the setting's name already, and otherwise makes a new row.
func addSettings(rows []*Row, settings []setting) ([]*Row, error) {
	headingLines := map[*Row]int{} // of the new rows
	for _, each := range settings {
		i := slices.IndexFunc(rows, func(row *Row) bool { return row.Name == each.row })
		if i < 0 {
			i = len(rows)
			rows = append(rows, &Row{Name: each.row, index: i})
			headingLines[rows[i]] = each.headingLine
		}
		if err := rows[i].set(each.key, each.value); err != nil {
			return nil, lineError(each.line, "%v", err)
		}
	}
	for _, row := range rows {
		if line, isNew := headingLines[row]; isNew && len(row.Programs) == 0 {
			return nil, lineError(line, "the row [%s] holds for no program; add programs = NAME", quote.Escape(row.Name))
		}
	}
	return rows, nil
}

// set gives a row one setting. A key that takes a list may be repeated.
func (r *Row) set(key, value string) (err error) {
	if value == "" {
		return fmt.Errorf("%q has no value", key)
	}
	if list := r.listOf(key); list != nil {
		*list = append(*list, splitWords(value)...)
		return nil
	}
	if kind, isPlace := kindOfKey(key); isPlace {
		return r.addPlaces(kind, value)
	}
	switch key {
	case "programs", "program":
		return r.addPrograms(value)
	case "only-itself":
		r.OnlyItself, err = units.ParseBool(value)
	case "interpreter":
		r.IsInterpreter, err = units.ParseBool(value)
	case "reads-what-it-uses":
		r.ReadsWhatItUses, err = units.ParseBool(value)
	case "makes-way":
		r.MakesWay, err = units.ParseBool(value)
	case "check":
		return r.addChecks(value)
	case "harmless-unless-named":
		r.Harmless.Package = value
	case "advice":
		r.Advice = value
	case "reason":
		r.Reason = strings.TrimSpace(r.Reason + " " + value)
	case "limit":
		r.Limit = strings.TrimSpace(r.Limit + " " + value)
	default:
		return fmt.Errorf("there is no key %q; the usual ones are programs, and cache for caches, logs and scratch files", key)
	}
	return err
}

// listOf returns the field of a key that takes a plain list of words, or nil.
func (r *Row) listOf(key string) *[]string {
	switch key {
	case "if-arguments":
		return &r.IfArguments
	case "loads":
		return &r.Loads
	case "glances-at":
		return &r.GlancesAt
	case "except-glances-at":
		return &r.ExceptGlancesAt
	case "unless-arguments":
		return &r.UnlessArguments
	case "options-with-value":
		return &r.OptionsWithValue
	case "whole":
		return &r.Whole
	case "not-carried":
		return &r.NotCarried
	case "unchecked":
		return &r.Unchecked
	case "compiles":
		return &r.Compiles
	case "not-downloads":
		return &r.NotDownloads
	case "result-if-met":
		return &r.ResultIfMet
	case "overlooks":
		return &r.Overlooks
	case "searches-upwards":
		return &r.SearchesUpwards
	case "harmless-variables":
		return &r.Harmless.Variables
	case "harmless-in":
		return &r.Harmless.Files
	case "dependencies":
		return &r.Dependencies
	case "lock-files":
		return &r.LockFiles
	case "native":
		return &r.Native
	}
	return nil
}

// addPrograms keeps only the last name of a path, since that is how a program is known.
func (r *Row) addPrograms(value string) error {
	words := splitWords(value)
	for i, program := range words {
		name := path.Base(program)
		if strings.Trim(name, "*") == "" {
			return fmt.Errorf("%q would be every program; name the tool", program)
		}
		isInterpreter := slices.Contains([]string{"sh", "bash", "node", "python", "perl", "ruby", "java"}, strings.TrimRight(name, ".0123456789"))
		if next := words[min(i+1, len(words)-1)]; isInterpreter && (strings.HasPrefix(next, "-") || slices.Contains(scriptExtensions, path.Ext(next))) {
			return fmt.Errorf("%q would be all that %s runs; name only the script or the module", program, name)
		}
		r.Programs = append(r.Programs, name)
	}
	return nil
}

func (r *Row) addChecks(value string) error {
	for _, name := range splitWords(value) {
		if !slices.Contains(allChecks, Check(name)) {
			return fmt.Errorf("there is no check %q", name)
		}
		r.Checks = append(r.Checks, Check(name))
	}
	return nil
}

// listMarks are what people put around the items of a list, as in TOML or JSON.
const listMarks = `"'“”‘’[]`

// splitWords splits a list at its commas and blanks.
func splitWords(list string) []string {
	return strings.FieldsFunc(list, func(char rune) bool {
		return unicode.IsSpace(char) || char == ',' || strings.ContainsRune(listMarks, char)
	})
}
