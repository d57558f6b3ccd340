package child

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/memo/internal/paths"
	"fcache/internal/quote"
)

// Errors of a command that cannot be started.
var (
	ErrNotFound      = errors.New("command not found")
	ErrNotExecutable = errors.New("cannot be executed")
)

// Program is the file that a command's name leads to.
type Program struct {
	path         string
	isFromSearch bool  // the name had no folder, so PATH gave one
	Err          error // ErrNotFound or ErrNotExecutable
}

// Find looks a name up as a shell does.
func Find(name string) Program {
	path, err := exec.LookPath(name)
	if err == nil || errors.Is(err, exec.ErrDot) { // a shell honours "." in PATH
		return Program{path: path, isFromSearch: filepath.Base(name) == name}
	}
	return Program{Err: lookupError(name, err)}
}

// lookupError says why exec.LookPath failed, and what to do if the name was meant for a shell.
func lookupError(name string, err error) error {
	if isPath := filepath.Base(name) != name; isPath {
		return startError(name, err)
	}
	if isFileOnPath(name) {
		return startError(name, fs.ErrPermission)
	}
	notFound := startError(name, fs.ErrNotExist)
	if runtime.GOOS == "windows" {
		return fmt.Errorf("%w; for a shell's builtin or syntax, write -- cmd /c …, or -- pwsh -Command …", notFound)
	}
	if strings.ContainsAny(name, " =") {
		return fmt.Errorf("%w; for a shell's syntax, write -- sh -c '…'", notFound)
	}
	return fmt.Errorf("%w; for a shell's builtin or alias, write it out in -- sh -c '…', and for a function use fcache_run", notFound)
}

// isFileOnPath reports whether a folder of PATH has a file of this name, executable or not.
func isFileOnPath(name string) bool {
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil && !info.IsDir() {
			return true
		}
	}
	return false
}

// startError returns an error that matches ErrNotFound or ErrNotExecutable.
func startError(name string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w", quote.Word(name), ErrNotFound)
	}
	for errors.Unwrap(err) != nil { // the outer errors only repeat the name
		err = errors.Unwrap(err)
	}
	return fmt.Errorf("%s %w: %w", quote.Word(name), ErrNotExecutable, err)
}

// Path is empty if there is no such program.
func (p Program) Path() string { return p.path }

// Identity is a text that changes when the program is edited or upgraded. It names the file behind any symlinks, since
// version managers switch those. A folder on PATH counts by where it leads, since some of them make a new symlink in each shell.
// asNamed is the identity with that folder as PATH names it, which is what the records of formats 1 to 3 hold.
func (p Program) Identity() (identity, asNamed string, err error) {
	if p.Err != nil {
		return "", "", p.Err
	}
	path, err := osfs.Absolute(p.path)
	if err != nil {
		return "", "", err
	}
	stat, err := osfs.CurrentStat(path)
	if err != nil {
		return "", "", err
	}
	target, err := paths.FollowLinks(path)
	if err != nil {
		return "", "", err
	}
	modified := time.Unix(0, stat.ModTime).UTC().Format(time.RFC3339Nano)
	describe := func(path string) string {
		if target != path {
			path += " -> " + target
		}
		return path + ", " + strconv.FormatInt(stat.Size, 10) + " bytes, modified " + modified
	}
	asNamed = describe(path)
	if target == path || !p.isFromSearch {
		return asNamed, asNamed, nil
	}
	return describe(filepath.Join(paths.Resolve(filepath.Dir(path)), filepath.Base(path))), asNamed, nil
}
