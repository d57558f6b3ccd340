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

// setting is a flag of every command, which an environment variable can give too.
// urfave/cli's EnvVars are not used: they do not tell where a value came from, and do not take "yes" for true.
type setting struct {
	name, variable string
	defaultText    string // the default, as help and config show it
	usage          string // ends in * if the config file may hold the setting
}

func (s *setting) isSwitch() bool { return s.defaultText == "true" || s.defaultText == "false" }

// readPrefixSetting is the one setting that is a list.
const readPrefixSetting = "remote-read-prefix"

var settings = [...]setting{
	{"dir", "FCACHE_DIR", "", "keep the cache in `DIR` (default: the folder fcache in your user's cache directory)"},
	{"timeout", "FCACHE_TIMEOUT", "10m", "make an entry that has no ttl expire after `D` *"},
	{"max-size", "FCACHE_MAX_SIZE", "none", "limit the total size of the entries' files to `SIZE` *"},
	{"max-entries", "FCACHE_MAX_ENTRIES", "none", "limit the number of entries to `N` *"},
	{"policy", "FCACHE_POLICY", "lru", "choose which entries to evict by `POLICY`: lru, lirs, 2q, lru-2, lfu, ttl, random, cost or auto *"},
	{"buffer", "FCACHE_BUFFER", "10%", "when a limit is passed, evict until the cache is `PERCENT` below it *"},
	{"sync", "FCACHE_SYNC", "true", "wait until each write is on the disk; --sync=false is faster, but not safe from a power loss *"},
	{"naming", "FCACHE_NAMING", "base64url", "name the entries' files by `SCHEME`: base64url, or cache2file to share a directory with that npm package; under cache2file, similar keys can displace each other *"},
	{"job", "FCACHE_JOB", "", "remember the keys and steps of the job `NAME`, for remove-all --untouched and --key-cached, and for stats --steps"},
	{"shared", "FCACHE_SHARED", "false", "trust a directory that others can write, and make new files group-writable"},
	{"remote", "FCACHE_REMOTE", "", "also share entries through the server at `URL`: redis://HOST, s3://BUCKET, gs://BUCKET, azblob://CONTAINER or https://HOST/PATH"},
	{"remote-prefix", "FCACHE_REMOTE_PREFIX", "fcache:", "start each key on the remote with `P`"},
	{readPrefixSetting, "FCACHE_REMOTE_READ_PREFIX", "", "if the remote lacks a key, also look under the prefix `P`, which is never written (repeatable; the variable takes commas)"},
	{"remote-timeout", "FCACHE_REMOTE_TIMEOUT", "1.2s", "go on without the remote if it is silent for `D`"},
	{"remote-read-only", "FCACHE_REMOTE_READ_ONLY", "false", "never write to the remote"},
	{"disable", "FCACHE_DISABLE", "false", "turn caching off: reads miss, writes store nothing, and run only runs the command; removals still work"},
}

// globalFlags returns the flags of every command.
func globalFlags() (flags []cli.Flag) {
	for _, s := range settings {
		switch {
		case s.isSwitch():
			flags = append(flags, &cli.BoolFlag{Name: s.name, Usage: s.usage, DefaultText: s.defaultText})
		case s.name == readPrefixSetting:
			flags = append(flags, listFlag(s.name, s.usage))
		default:
			flags = append(flags, &cli.StringFlag{Name: s.name, Usage: s.usage, DefaultText: s.defaultText})
		}
	}
	return append(flags,
		&cli.BoolFlag{Name: "help", Aliases: []string{"h"}, Usage: "show help; -h shows only what most people need"},
		&cli.BoolFlag{Name: "version", Usage: "show the version"})
}

// lookUp returns the setting's value from its flag, or else from its variable.
// source names the flag or the variable, and is empty if neither gives a value.
func (s *setting) lookUp(c *cli.Context) (value, source string) {
	if c.IsSet(s.name) && s.name == readPrefixSetting {
		return strings.Join(c.StringSlice(s.name), ","), dashed(s.name)
	}
	if c.IsSet(s.name) {
		return c.String(s.name), dashed(s.name)
	}
	value, isSet := os.LookupEnv(s.variable)
	// An empty variable counts as unset. An empty FCACHE_DIR is passed on, to be
	// refused: falling back to the default could aim remove-all at the wrong directory.
	isEmptyDir := isSet && s.name == "dir"
	if value != "" || isEmptyDir {
		return value, s.variable
	}
	return "", ""
}

// cacheOptions reads the settings from the flags and the environment. filecache.New adds those of the config file.
func cacheOptions(c *cli.Context) (filecache.Options, error) {
	inv := invocationOf(c)
	opts := filecache.Options{Warn: inv.warn}
	var remote remotepipe.Client
	for i := range settings {
		value, source := settings[i].lookUp(c)
		if source == "" {
			continue
		}
		if err := applySetting(&opts, &remote, settings[i].name, value); err != nil {
			return opts, fmt.Errorf("%s: %w", source, err)
		}
	}
	if c.IsSet(readPrefixSetting) { // in a flag, a comma is part of the prefix
		remote.ReadPrefixes = c.StringSlice(readPrefixSetting)
	}
	if strings.Contains(strings.Join(remote.ReadPrefixes, ""), "\n") {
		return opts, fmt.Errorf("%s: a prefix holds a line break", dashed(readPrefixSetting))
	}
	if remote.URL != "" && !opts.Disable {
		if err := readKeys(&remote.Settings, inv); err != nil {
			return opts, err
		}
		inv.remote = &remote
		opts.Remote = inv.remote
	}
	if inv.progress != nil {
		opts.Progress = inv.progress.update
	}
	return opts, nil
}

// applySetting parses one setting's value into opts or remote.
func applySetting(opts *filecache.Options, remote *remotepipe.Client, name, value string) (err error) {
	switch name {
	case "dir":
		if value == "" {
			return errors.New("it is empty; name a directory, or unset it")
		}
		opts.Dir, err = expandDir(value)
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
	case readPrefixSetting:
		for prefix := range strings.SplitSeq(value, ",") {
			if prefix = strings.TrimSpace(prefix); prefix != "" {
				remote.ReadPrefixes = append(remote.ReadPrefixes, prefix)
			}
		}
	case "remote-timeout":
		remote.Timeout, err = units.ParseDuration(value)
	case "remote":
		remote.URL, err = parseRemoteURL(value)
	default: // a setting that the config file may hold
		err = opts.Set(name, value)
	}
	return err
}

// parseRemoteURL returns "" for no remote. It checks only the scheme, and leaves the rest to fcache-remote.
// Its error does not quote the URL, which may hold a password.
func parseRemoteURL(value string) (string, error) {
	url := strings.TrimSpace(value)
	if url == "" || url == "none" {
		return "", nil
	}
	scheme, _, hasScheme := strings.Cut(strings.ToLower(url), "://")
	isRedis := strings.HasPrefix(scheme, "redis") // Redis has several schemes
	isKnown := isRedis || slices.Contains([]string{"s3", "gs", "azblob", "http", "https"}, scheme)
	if !hasScheme || !isKnown {
		return "", errors.New("the URL must start redis://, rediss://, s3://, gs://, azblob://, http:// or https://")
	}
	return url, nil
}

// openCache opens the cache that the settings lead to. The invocation closes it.
func openCache(c *cli.Context) (*filecache.Cache, error) {
	opts, err := cacheOptions(c)
	if err != nil {
		return nil, err
	}
	cache, err := filecache.New(opts)
	invocationOf(c).cache = cache
	return cache, err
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
