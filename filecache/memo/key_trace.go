package memo

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/environ"
	"fcache/filecache/memo/internal/gitindex"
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
	// folder is the working directory from the project's top. It is empty if the call is not tied to that.
	folder string
	// variablesDigest stands for the variables that count for any command.
	variablesDigest func() string
	checkout        func() string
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
		Carry:    p.Carry,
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
	if !p.NoCwd && p.Key == "" {
		t.folder = trace.Relative(checker.Project, dir)
	}
	t.variablesDigest = sync.OnceValue(func() string { return t.environment.Digest(environ.Use{}) })
	t.checkout = sync.OnceValue(func() string { return describeCheckout(checker.Project) })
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
	if p.Carry {
		settings = append(settings, "carry")
	}
	detail := "from " + program
	if p.Auto {
		detail += ", with its outputs in " + checker.Project
	}
	return part{name: "trace", value: record.Join(settings...), detail: detail}
}

func traceKey(texts ...string) string {
	return manifestPrefix + hex.EncodeToString([]byte(digest(record.Join(texts...))))
}

// rosterName is for a traced call. A portable call's key holds no directory, so each package of a monorepo gets its folder in the project here.
func (k *key) rosterName() string {
	return traceKey(k.name, k.tracing.settings.value, k.tracing.folder)
}

// manifestName is for a traced call.
func (k *key) manifestName() string {
	return traceKey(k.rosterName(), k.tracing.variablesDigest())
}

// proofOf returns the digest of all that a traced record depends on. The record holds it too, since Spec.Key may fix its name.
func proofOf(k *key, s *setting, reading *trace.Reading) string {
	umask := strconv.Itoa(int(k.tracing.checker.Umask)) // the call's own; the setting has the recorded run's
	return digest(record.Join(k.manifestName(), reading.Digest(), k.tracing.environment.Digest(s.use), s.encode(), umask))
}

func recordName(p *plan, k *key, proof string) string {
	if p.Key != "" {
		return k.name
	}
	return keyPrefix + hex.EncodeToString([]byte(proof))
}

// claimName returns the key under which callers wait for each other. A traced call cannot know its
// inputs before it runs. So it waits only for callers with the same folder, variables and commit.
func (k *key) claimName() string {
	if k.tracing == nil {
		return k.name
	}
	return traceKey(k.manifestName(), k.tracing.checkout())
}

// describeCheckout returns a text that is the same in each clone of one commit. It holds the index too, since HEAD may name no commit yet.
func describeCheckout(project string) string {
	repository, isFound := gitindex.Find(project)
	if !isFound {
		return ""
	}
	index, _ := gitindex.Summarize(filepath.Join(repository.GitDir, "index"))
	return repository.Head() + string(index.Digest[:])
}
