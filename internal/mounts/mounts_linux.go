package mounts

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// Of returns the file system of a path that exists.
func Of(path string) (Mount, error) {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return Mount{}, err
	}
	table, err := os.ReadFile("/proc/self/mountinfo")
	if err != nil {
		return Mount{}, err
	}
	return find(string(table), path)
}

// find takes the text of mountinfo, which proc(5) describes. The deepest mount point
// above the path counts, and of two mounts at one point the later hides the earlier.
func find(table, path string) (Mount, error) {
	const (
		pointField   = 4 // before the separator
		typeField    = 0 // after it
		optionsField = 2
	)
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	var found Mount
	foundPoint := ""
	for line := range strings.Lines(table) {
		before, after, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " - ")
		mountFields := strings.Split(before, " ")
		systemFields := strings.Split(after, " ")
		if len(mountFields) <= pointField || len(systemFields) <= optionsField {
			continue
		}
		point := strings.TrimSuffix(unescape.Replace(mountFields[pointField]), "/") + "/"
		if strings.HasPrefix(path+"/", point) && len(point) >= len(foundPoint) {
			foundPoint = point
			found = Mount{Type: systemFields[typeField], Options: strings.Split(systemFields[optionsField], ",")}
		}
	}
	if foundPoint == "" {
		return Mount{}, errors.New("no mount holds it")
	}
	return found, nil
}
