//go:build linux

package tools

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

type outcome struct {
	code           int
	stdout, stderr string
	remarks        string            // fcache's own lines
	files          map[string]string // the mode and content of each path in the clone
}

func (o outcome) String() string {
	return fmt.Sprintf("exit code %d\nstdout: %s\nstderr: %s%s", o.code, o.stdout, o.stderr, o.remarks)
}

func (o outcome) isHit() bool { return strings.Contains(o.remarks, "fcache: hit") }

func (o outcome) isStored() bool {
	return strings.Contains(o.remarks, "stored") && !strings.Contains(o.remarks, "not stored")
}

// notCompared has git's folder, and the caches that tools keep in a project.
var notCompared = []string{".git", "__pycache__", ".pytest_cache", ".mypy_cache", ".ruff_cache", ".vite", ".vite-temp", "_cacache", "_logs", ".gradle"}

// step runs a script in the clone, and takes stock of the files afterwards.
func (j *job) step(script string) outcome {
	j.t.Helper()
	o := j.sh(script)
	o.files = map[string]string{}
	check(j.t, filepath.WalkDir(j.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if slices.Contains(notCompared, entry.Name()) {
			return fs.SkipDir
		}
		o.files[strings.TrimPrefix(path, j.dir+"/")], err = describeFile(path)
		return err
	}))
	delete(o.files, j.dir)
	return o
}

func describeFile(path string) (string, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return "", err
	}
	switch {
	case info.IsDir():
		return info.Mode().String(), nil
	case info.Mode().IsRegular():
		content, err := os.ReadFile(path)
		return fmt.Sprintf("%v %x", info.Mode(), sha256.Sum256(content)), err
	}
	return os.Readlink(path)
}

var (
	timings = regexp.MustCompile(`(, estimated )?\d+(\.\d+)? ?(µs|ms|s)\b|\d\d:\d\d:\d\d|Duration .*|\(cached\)|\(node:\d+\)|section_\w+:\d+|Progress: .*added \d+\n`)
	places  = regexp.MustCompile("/(" + firstPlace + "|" + secondPlace + ")/project")
)

// differences says how two outcomes differ. It passes over timings, the clone's path on
// stderr, and the content of the unstable paths, which differs between any two runs of a tool.
func differences(got, want outcome, unstable string) (found []string) {
	text := func(o outcome) string {
		o.stderr = places.ReplaceAllString(o.stderr, "")
		o.remarks = ""
		return timings.ReplaceAllString(o.String(), "")
	}
	if text(got) != text(want) {
		found = append(found, fmt.Sprintf("got %v\nwant %v", got, want))
	}
	isUnstable := regexp.MustCompile("^(" + unstable + ")$").MatchString
	all := maps.Clone(got.files)
	maps.Copy(all, want.files)
	for _, path := range slices.Sorted(maps.Keys(all)) {
		if got.files[path] != want.files[path] && !isUnstable(path) {
			found = append(found, fmt.Sprintf("%s is %q, want %q", path, got.files[path], want.files[path]))
		}
	}
	return found
}
