package tools

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/glob"
	"fcache/filecache/memo/internal/paths"
)

// Kind is what a tool keeps in a Place.
type Kind uint8

// The kinds.
const (
	// Cache is neither an input nor an effect. The tool checks it against sources that the trace sees, or it is a log or a lock file.
	Cache Kind = iota + 1
	// Packages are what an installer copies or links into a project. Those that were there are inputs.
	// Those that the run adds are no effect, since the installer fetches again whatever it lacks.
	Packages
	// Downloads are sources that a build fetches on its way. They count as Packages do. But
	// if a run only downloads them and compiles none, they are its result, so it is not stored.
	Downloads
	// LastRun is a tool's notes on its last run, which the tool may print. So they are an input. Writing them anew is no effect.
	LastRun
	// Ignored is what a tool comes across and has no use for. What other programs find out there still counts.
	Ignored
	// Build is a folder of products, of which the tool remakes whatever is missing. It is a Cache in a call that carries, and otherwise no Place.
	Build
	// CarriedWhole and ContentAddressed are no Places to a trace. They name the folders that a call carries; see Carried.
	CarriedWhole
	ContentAddressed
)

func kindOfKey(key string) (kind Kind, isPlace bool) {
	switch key {
	case "cache", "caches":
		return Cache, true
	case "packages":
		return Packages, true
	case "downloads":
		return Downloads, true
	case "ignores":
		return Ignored, true
	case "builds":
		return Build, true
	case "carries":
		return CarriedWhole, true
	case "content-addressed":
		return ContentAddressed, true
	case "last-run":
		return LastRun, true
	}
	return 0, false
}

// PlaceText is a Place as the table has it, before its variables are filled in.
type PlaceText struct {
	Kind Kind
	Text string
	// isProjects is set for a place that the project's own file names.
	isProjects bool
}

func (r *Row) addPlaces(kind Kind, value string) error {
	for _, typed := range splitPlaces(value) {
		for _, text := range expandLastBraces(typed) {
			if err := checkPlace(text); err != nil {
				return fmt.Errorf("%q %w", typed, err)
			}
			r.Places = append(r.Places, PlaceText{Kind: kind, Text: text})
		}
	}
	return nil
}

// splitPlaces splits a list at each comma outside braces, and at a blank before what can only start a path. So a path may hold blanks.
func splitPlaces(list string) (places []string) {
	add := func(text string) {
		if text = strings.Trim(text, " "+listMarks); text != "" {
			places = append(places, text)
		}
	}
	start, depth := 0, 0
	for i, char := range list {
		switch {
		case char == '{':
			depth++
		case char == '}':
			depth--
		case depth > 0:
		case char == ',', char == ' ' && strings.IndexAny(list[i+1:], "~$/.*"+listMarks) == 0:
			add(list[start:i])
			start = i + 1
		}
	}
	add(list[start:])
	return places
}

// expandLastBraces turns "a/{b,c}" into "a/b" and "a/c".
func expandLastBraces(text string) (all []string) {
	open := strings.LastIndex(text, "/{")
	if open < 0 || !strings.HasSuffix(text, "}") {
		return []string{text}
	}
	for ending := range strings.SplitSeq(text[open+len("/{"):len(text)-1], ",") {
		all = append(all, text[:open]+"/"+strings.TrimSpace(ending))
	}
	return all
}

// checkPlace refuses what cannot be read, and what would hide far more than one tool's files. Its error follows the place in a sentence.
func checkPlace(text string) error {
	const someFolder = "/folder"
	anyVariable := func(name string) string {
		if slices.Contains([]string{"HOME", "TMPDIR", "PWD"}, name) || strings.HasPrefix(name, "XDG_") {
			return "/"
		}
		return someFolder
	}
	expanded, err := expand(text, anyVariable)
	names := glob.Names(strings.TrimPrefix(expanded, anyDepth))
	isTooWide := !slices.ContainsFunc(names, func(name string) bool { return strings.Trim(name, "*.") != "" })
	isSharedFolder := slices.Contains([]string{"/.cache", "/.config", "/.local", "/.local/share", "/tmp"}, path.Clean(expanded))
	switch {
	case err != nil:
		return err
	case strings.Contains(text, `\`) || strings.Contains(text, "%"):
		return errors.New("is a Windows path; write it as on Linux, such as ~/.mytool")
	case slices.Contains(names, ".."):
		return errors.New(`has ".."; start it with ~/, with a variable, or at the project's top`)
	case slices.Contains(names, "**"):
		return errors.New(`has "**" after its start; name the folder, which stands for all that it holds`)
	case isTooWide || isSharedFolder:
		return errors.New("is too wide; name the tool's own file or folder")
	}
	return nil
}

// anyDepth starts a place that may lie in any folder.
const anyDepth = "**/"

// errUnset means that a place starts with a variable that gives no absolute path here. There is then no such place.
var errUnset = errors.New("starts with a variable that is unset")

// expand replaces the "~", $NAME, ${NAME} or ${NAME:-FALLBACK} that a place starts with.
func expand(text string, valueOf func(name string) string) (string, error) {
	name, fallback, rest, err := cutVariable(text)
	switch {
	case err != nil:
		return "", err
	case strings.ContainsAny(rest, "${}~"):
		return "", errors.New("has a variable or braces in the middle; a variable may only start a place, and braces only end it")
	case name == "":
		return text, nil
	}
	value := valueOf(name)
	if !path.IsAbs(value) && fallback == "" {
		return "", errUnset
	}
	if !path.IsAbs(value) {
		value, err = expand(fallback, valueOf)
	}
	return value + rest, err
}

// cutVariable returns no name for a text that starts with no variable.
func cutVariable(text string) (name, fallback, rest string, err error) {
	if text == "~" || strings.HasPrefix(text, "~/") {
		return "HOME", "", text[len("~"):], nil
	}
	if inner, isBraced := strings.CutPrefix(text, "${"); isBraced {
		end := strings.LastIndex(inner, "}")
		if end <= 0 {
			return "", "", "", errors.New(`lacks a name and a "}" after its "${"`)
		}
		name, fallback, _ = strings.Cut(inner[:end], ":-")
		return name, fallback, inner[end+1:], nil
	}
	if afterDollar, isVariable := strings.CutPrefix(text, "$"); isVariable {
		name, _, _ = strings.Cut(afterDollar, "/")
		return name, "", afterDollar[len(name):], nil
	}
	return "", "", text, nil
}

// variable returns a variable's value. Those that have a standard default get it.
func variable(name string) string {
	if value := os.Getenv(name); path.IsAbs(value) {
		return value
	}
	if name == "HOME" {
		return "/nonexistent"
	}
	return defaultOf(name, variable("HOME"))
}

func defaultOf(name, home string) string {
	switch name {
	case "HOME":
		return home
	case "TMPDIR":
		return "/tmp"
	case "XDG_CACHE_HOME":
		return home + "/.cache"
	case "XDG_CONFIG_HOME":
		return home + "/.config"
	case "XDG_DATA_HOME":
		return home + "/.local/share"
	case "XDG_STATE_HOME":
		return home + "/.local/state"
	}
	return ""
}

// Home returns the real path of the home directory.
func Home() string { return paths.Resolve(variable("HOME")) }

// SharedFolders returns the real paths of the folders in which any tool may keep its files.
func SharedFolders() (folders []string) {
	for _, name := range [...]string{"XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"} {
		folders = append(folders, paths.Resolve(variable(name)))
	}
	return folders
}
