package cmd

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/cmd/internal/remotepipe"
	"fcache/filecache"
	"fcache/internal/units"
)

// setting is a flag of every command, which the environment can give too.
// Flags' own EnvVars would not tell where a value came from, nor take "yes" for true.
type setting struct {
	name, variable string
	fallback       string // the default; "true" or "false" makes it a switch
	usage          string // ends in * if the config file may hold it
}

var settings = [...]setting{
	{"dir", "FCACHE_DIR", "", "keep the cache in `DIR` (default: fcache in your cache directory)"},
	{"timeout", "FCACHE_TIMEOUT", "10m", "the lifetime `D` of entries that have no ttl *"},
	{"max-size", "FCACHE_MAX_SIZE", "none", "limit the sum of the entry files' lengths to `SIZE` *"},
	{"max-entries", "FCACHE_MAX_ENTRIES", "none", "limit the number of entries to `N` *"},
	{"policy", "FCACHE_POLICY", "lru", "evict by `POLICY`: lru, lirs, 2q, lru-2, lfu, ttl, random, cost or auto *"},
	{"buffer", "FCACHE_BUFFER", "10%", "evict down to `PERCENT` below a limit *"},
	{"sync", "FCACHE_SYNC", "true", "wait for the disk; --sync=false trades safety from power loss for speed *"},
	{"naming", "FCACHE_NAMING", "base64url", "name files by `SCHEME`: base64url, or cache2file, to share that package's directory, whose names collide *"},
	{"job", "FCACHE_JOB", "", "remember touched keys under `NAME`"},
	{"shared", "FCACHE_SHARED", "false", "trust a directory that others can write, and make new files group-writable"},
	{"remote", "FCACHE_REMOTE", "", "put a shared store behind the directory: the `URL` is redis://HOST, s3://BUCKET or https://HOST/PATH"},
	{"remote-prefix", "FCACHE_REMOTE_PREFIX", "fcache:", "start the remote's keys with `P`"},
	{"remote-timeout", "FCACHE_REMOTE_TIMEOUT", "1.2s", "go on without a remote that is silent for `D`"},
	{"remote-read-only", "FCACHE_REMOTE_READ_ONLY", "false", "never write to the remote"},
	{"disable", "FCACHE_DISABLE", "false", "reads miss, writes store nothing, and run just runs; removals still remove"},
}

// globalFlags returns the flags of every command.
func globalFlags() (flags []cli.Flag) {
	for _, s := range settings {
		if s.fallback == "true" || s.fallback == "false" {
			flags = append(flags, &cli.BoolFlag{Name: s.name, Usage: s.usage, DefaultText: s.fallback})
		} else {
			flags = append(flags, &cli.StringFlag{Name: s.name, Usage: s.usage, DefaultText: s.fallback})
		}
	}
	return append(flags,
		&cli.BoolFlag{Name: "help", Aliases: []string{"h"}, Usage: "show help"},
		&cli.BoolFlag{Name: "version", Usage: "show the version"})
}

// lookUpSetting returns a setting's value from its flag or else its variable,
// and which of them gave it. An empty variable counts as unset, but for
// FCACHE_DIR: there it could turn a remove-all on the wrong directory.
func lookUpSetting(c *cli.Context, s *setting) (value, source string) {
	if c.IsSet(s.name) {
		return c.String(s.name), dashed(s.name)
	}
	if value, set := os.LookupEnv(s.variable); value != "" || set && s.name == "dir" {
		return value, s.variable
	}
	return "", ""
}

// cacheOptions reads the flags and the environment. The library adds the config file.
func cacheOptions(c *cli.Context) (filecache.Options, error) {
	inv := invocationOf(c)
	opts := filecache.Options{Warn: inv.warn}
	var remote remotepipe.Client
	for i := range settings {
		value, source := lookUpSetting(c, &settings[i])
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

func applySetting(opts *filecache.Options, remote *remotepipe.Client, name, value string) (err error) {
	switch name {
	case "dir":
		if opts.Dir = expandHome(value); value == "" {
			err = errors.New("it is empty; name a directory, or unset it")
		}
	case "job":
		opts.Job = value
	case "shared":
		opts.Shared, err = units.ParseBool(value)
	case "disable":
		opts.Disable, err = units.ParseBool(value)
	case "remote-read-only":
		opts.RemoteReadOnly, err = units.ParseBool(value)
	case "remote-prefix":
		remote.Prefix = value
	case "remote-timeout":
		remote.Timeout, err = units.ParseDuration(value)
	case "remote":
		if value = strings.TrimSpace(value); value != "none" {
			remote.URL = value
		}
		// The rest of the URL is the helper's to judge. It is not shown: it may hold a password.
		scheme, _, ok := strings.Cut(strings.ToLower(remote.URL), "://")
		if remote.URL != "" && (!ok || !strings.HasPrefix(scheme, "redis") && !slices.Contains([]string{"s3", "http", "https"}, scheme)) {
			err = errors.New("the URL must start redis://, rediss://, s3://, http:// or https://")
		}
	default:
		err = opts.Set(name, value)
	}
	return err
}

// openCache returns the cache, which Main closes.
func openCache(c *cli.Context) (*filecache.Cache, error) {
	inv := invocationOf(c)
	opts, err := cacheOptions(c)
	if err == nil {
		inv.cache, err = filecache.New(opts)
	}
	return inv.cache, err
}

// withCache adapts an action that needs the cache.
func withCache(action func(*cli.Context, *filecache.Cache) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		cache, err := openCache(c)
		if err != nil {
			return err
		}
		return action(c, cache)
	}
}
