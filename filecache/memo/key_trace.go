package memo

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/paths"
	"fcache/filecache/memo/internal/record"
	"fcache/filecache/memo/internal/trace"
	"fcache/filecache/memo/internal/watch"
)

// tracing is what the key of a traced call has beyond its parts.
type tracing struct {
	checker     *trace.Checker
	environment *environ.Environment
	// projectPaths has the project's real path, and the path by which $PWD reaches it if that differs.
	projectPaths []string
	// settings stands for the flags that change what a trace finds.
	settings part
}

func makeTracing(p *plan) (*tracing, error) {
	if p.Function != nil {
		return nil, errors.New("a function cannot be traced; make it a script")
	}
	if err := watch.Possible(); err != nil {
		return nil, fmt.Errorf("the command cannot be traced: %w", err)
	}
	dir, err := syscall.Getwd()
	if err != nil {
		return nil, fmt.Errorf("cannot tell the working directory: %w", err)
	}
	rules := trace.Rules{
		Dir:      dir,
		CacheDir: p.realCacheDir(),
		Umask:    disk.Umask(),
		Excludes: p.excludes,
		Outputs:  p.outputPatterns(),
		Clean:    p.Clean,
		Auto:     p.Auto,
		Portable: p.Portable,
		Anchored: !p.Portable && !p.NoCwd && p.Key == "",
	}
	checker, err := trace.NewChecker(rules, p.stateFiles().File("traced", dir, record.Join(p.Args...)))
	if err != nil {
		return nil, err
	}
	t := &tracing{checker: checker}
	t.projectPaths = spellingsOf(t.checker.Project, dir)
	t.environment = environ.Read(environ.Policy{
		Portable:     p.Portable,
		Named:        p.Env,
		Ignored:      p.IgnoreEnv,
		Project:      t.projectPaths,
		AnyDirectory: !rules.Anchored,
	})
	t.settings = settingsPart(p, t.checker)
	return t, nil
}

// spellingsOf returns a project's real path, and its path by way of $PWD. dir is the real working directory.
func spellingsOf(project, dir string) []string {
	named := filepath.Clean(os.Getenv("PWD"))
	if named == dir || !filepath.IsAbs(named) {
		return []string{project}
	}
	up, _ := filepath.Rel(dir, project)
	named = filepath.Join(named, up)
	if named == project || paths.Resolve(named) != project {
		return []string{project}
	}
	return []string{project, named}
}

// settingsPart holds the program's path too, since the program is found before the watch begins.
func settingsPart(p *plan, checker *trace.Checker) part {
	// The format and the table keep out of reach the records that were made under other rules.
	format := strconv.Itoa(record.TracedVersion)
	program := paths.Resolve(filepath.Dir(p.program.Path())) + "/" + filepath.Base(p.program.Path())
	program = checker.Shorten(program)
	settings := []string{format, checker.Tools.Digest(), program, record.Join(sorted(p.Excludes)...), strings.Join(p.outputNames(), "\x00")}
	for _, flag := range [...]bool{p.Portable, checker.Anchored, p.Clean, p.Auto, p.Auto && p.AllowNetwork} {
		settings = append(settings, strconv.FormatBool(flag))
	}
	detail := "from " + program
	if p.Auto {
		detail += ", with its outputs in " + checker.Project
	}
	return part{name: "trace", value: record.Join(settings...), detail: detail}
}

// manifestName is for a traced call.
func (k *key) manifestName() string {
	return manifestPrefix + hex.EncodeToString([]byte(digest(record.Join(k.name, k.tracing.settings.value))))
}

// recordName returns the key of the record for one entry of the manifest, given how that
// entry's files stand. The record must also hold the proof, since Spec.Key may fix its name.
func recordName(p *plan, k *key, entry manifestEntry, reading *trace.Reading) (name, proof string) {
	umask := strconv.Itoa(int(k.tracing.checker.Umask))
	proof = digest(record.Join(k.name, entry.salt, reading.Digest(), k.tracing.environment.Digest(entry.use), umask))
	if p.Key != "" {
		return k.name, proof
	}
	return keyPrefix + hex.EncodeToString([]byte(proof)), proof
}
