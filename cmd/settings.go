package cmd

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"fcache/cmd/internal/helper"
	"fcache/filecache"
	"fcache/internal/units"
)

// setting is a flag of every command, which the environment can give too.
type setting struct {
	option
	variable string
	fallback string // the default, as config shows it
	inFile   bool
}

var (
	optDir            = option{"dir", text, "DIR", "the cache directory (default: fcache in your cache directory)"}
	optTimeout        = option{"timeout", text, "D", "lifetime of entries that have no ttl"}
	optMaxSize        = option{"max-size", text, "SIZE", "limit on the sum of the entry files' lengths"}
	optMaxEntries     = option{"max-entries", text, "N", "limit on the number of entries"}
	optPolicy         = option{"policy", text, "NAME", "what to evict first: lru, lfu, ttl, random, cost or auto"}
	optBuffer         = option{"buffer", text, "PERCENT", "how far below a limit one eviction goes"}
	optSync           = option{name: "sync", help: "wait for the disk; --sync=false trades safety from power loss for speed"}
	optNaming         = option{"naming", text, "NAME", "file names: base64url, or cache2file, to share that package's directory, whose names collide"}
	optJob            = option{"job", text, "NAME", "remember touched keys under NAME"}
	optShared         = option{name: "shared", help: "trust a directory that others can write, and make new files group-writable"}
	optRemote         = option{"remote", anyText, "URL", "Redis or Valkey behind the directory: redis://HOST"}
	optRemotePrefix   = option{"remote-prefix", text, "P", "start of the remote's keys"}
	optRemoteReadOnly = option{name: "remote-read-only", help: "never write to the remote"}
	optDisable        = option{name: "disable", help: "reads miss, writes store nothing, and run just runs; removals still remove"}

	settings = [...]setting{
		{optDir, "FCACHE_DIR", "", false},
		{optTimeout, "FCACHE_TIMEOUT", "10m", true},
		{optMaxSize, "FCACHE_MAX_SIZE", "none", true},
		{optMaxEntries, "FCACHE_MAX_ENTRIES", "none", true},
		{optPolicy, "FCACHE_POLICY", "lru", true},
		{optBuffer, "FCACHE_BUFFER", "10%", true},
		{optSync, "FCACHE_SYNC", "true", true},
		{optNaming, "FCACHE_NAMING", "base64url", true},
		{optJob, "FCACHE_JOB", "", false},
		{optShared, "FCACHE_SHARED", "false", false},
		{optRemote, "FCACHE_REMOTE", "", false},
		{optRemotePrefix, "FCACHE_REMOTE_PREFIX", "fcache:", false},
		{optRemoteReadOnly, "FCACHE_REMOTE_READ_ONLY", "false", false},
		{optDisable, "FCACHE_DISABLE", "false", false},
	}
)

// globalOptions returns the flags of every command.
func globalOptions() []option {
	options := make([]option, 0, len(settings)+2)
	for _, s := range settings {
		options = append(options, s.option)
	}
	return append(options, optHelp, optVersion)
}

// lookUpSetting returns a setting's value from its flag or else its variable,
// and which of them gave it. An empty variable counts as unset, but for
// FCACHE_DIR: there it could turn a remove-all on the wrong directory.
func (r *request) lookUpSetting(s *setting) (value, source string) {
	if r.find(s.option) != nil {
		return r.text(s.option), s.dashed()
	}
	if value, set := os.LookupEnv(s.variable); value != "" || set && s.name == optDir.name {
		return value, s.variable
	}
	return "", ""
}

// cacheOptions reads the flags and the environment. The library adds the config file.
func (inv *invocation) cacheOptions() (filecache.Options, error) {
	opts := filecache.Options{Warn: inv.warn}
	var remote helper.Client
	for i := range settings {
		value, source := inv.lookUpSetting(&settings[i])
		if source == "" {
			continue
		}
		if err := applySetting(&opts, &remote, settings[i].name, value); err != nil {
			return opts, fmt.Errorf("%s: %w", source, err)
		}
	}
	if remote.URL != "" && !opts.Disable {
		inv.remote = &remote
		opts.Remote = inv.remote
	}
	if inv.progress != nil {
		opts.Progress = inv.progress.update
	}
	return opts, nil
}

func applySetting(opts *filecache.Options, remote *helper.Client, name, value string) (err error) {
	switch name {
	case optDir.name:
		if opts.Dir = expandHome(value); value == "" {
			err = errors.New("it is empty; name a directory, or unset it")
		}
	case optJob.name:
		opts.Job = value
	case optShared.name:
		opts.Shared, err = units.ParseBool(value)
	case optDisable.name:
		opts.Disable, err = units.ParseBool(value)
	case optRemoteReadOnly.name:
		opts.RemoteReadOnly, err = units.ParseBool(value)
	case optRemotePrefix.name:
		remote.Prefix = value
	case optRemote.name:
		if value = strings.TrimSpace(value); value != "none" {
			remote.URL = value
		}
		// The rest of the URL is the helper's to judge. It is not shown: it may hold a password.
		if scheme, _, ok := strings.Cut(remote.URL, "://"); remote.URL != "" && (!ok || !strings.HasPrefix(strings.ToLower(scheme), "redis")) {
			err = errors.New("the URL must start redis:// or rediss://")
		}
	default:
		err = opts.Set(name, value)
	}
	return err
}

// open returns the cache, which Main closes.
func (inv *invocation) open() (*filecache.Cache, error) {
	opts, err := inv.cacheOptions()
	if err == nil {
		inv.cache, err = filecache.New(opts)
	}
	return inv.cache, err
}

// withCache adapts an action that needs the cache.
func withCache(action func(*invocation, *filecache.Cache) error) func(*invocation) error {
	return func(inv *invocation) error {
		if verb := inv.command.working; verb != "" {
			inv.showProgress(verb)
		}
		cache, err := inv.open()
		if err != nil {
			return err
		}
		return action(inv, cache)
	}
}
