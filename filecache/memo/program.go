package memo

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/osfs"
	"fcache/internal/quote"
)

// program is the file that a command's name leads to.
type program struct {
	path string
	err  error // ErrNotFound or ErrNotExecutable
}

// findProgram looks a name up as a shell does.
func findProgram(name string) program {
	path, err := exec.LookPath(name)
	if err == nil || errors.Is(err, exec.ErrDot) { // a shell honours "." in PATH
		return program{path: path}
	}
	if filepath.Base(name) != name {
		return program{err: startError(name, err)}
	}
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil && !info.IsDir() {
			return program{err: startError(name, fs.ErrPermission)}
		}
	}
	if err = startError(name, fs.ErrNotExist); strings.ContainsAny(name, " =") {
		err = fmt.Errorf("%w; for a shell's syntax, write -- sh -c '…'", err)
	}
	return program{err: err}
}

func startError(name string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s: %w", quote.Word(name), ErrNotFound)
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return fmt.Errorf("%s %w: %w", quote.Word(name), ErrNotExecutable, err)
}

// identity changes when the program is edited or upgraded. It names the file
// behind any symlinks, since version managers switch those.
func (p program) identity() (string, error) {
	if p.err != nil {
		return "", p.err
	}
	path, err := cachedir.Absolute(p.path)
	if err != nil {
		return "", err
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", err
	}
	stat, err := osfs.StatTarget(target)
	if target != path {
		path += " -> " + target
	}
	modified := time.Unix(0, stat.ModTime).UTC().Format(time.RFC3339Nano)
	return path + ", " + strconv.FormatInt(stat.Size, 10) + " bytes, modified " + modified, err
}
