package filecache

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"syscall"

	"fcache/filecache/evict"
	"fcache/filecache/internal/cachedir"
	"fcache/filecache/internal/config"
	"fcache/filecache/internal/hash64"
	"fcache/filecache/internal/lock"
	"fcache/internal/units"
	"fcache/keyhash"
)

const maxConfigSize = 1 << 20

// Setting is a line of the config file.
type Setting struct{ Name, Value string }

// Set parses a value into the option of that name. The names are those that the
// config file may hold: timeout, max-size, max-entries, policy, buffer, sync and naming.
func (o *Options) Set(name, value string) (err error) {
	word := lowerWord(value)
	switch name {
	case "timeout":
		o.Timeout, err = units.ParseDuration(value)
	case "max-size":
		o.MaxSize, err = parseMaxSize(value)
	case "max-entries":
		o.MaxEntries, err = parseMaxEntries(word)
	case "policy":
		var known bool
		o.Policy, known = evict.ByName(word)
		if !known {
			err = fmt.Errorf("unknown policy %q; choose lru, lirs, 2q, lru-2, lfu, ttl, random, cost or auto", value)
		}
	case "buffer":
		o.Buffer, err = parsePercent(word)
	case "sync":
		o.Sync = new(bool)
		*o.Sync, err = units.ParseBool(value)
	case "naming":
		o.Naming, err = parseNaming(word)
	default:
		err = fmt.Errorf("%q is no setting of the config file, which holds timeout, max-size, max-entries, policy, buffer, sync and naming", name)
	}
	return err
}

func lowerWord(value string) string { return strings.ToLower(strings.TrimSpace(value)) }

func parseMaxSize(value string) (int64, error) {
	if lowerWord(value) == "none" {
		return Unlimited, nil
	}
	return units.ParseSize(value)
}

func parseMaxEntries(word string) (int64, error) {
	if word == "none" {
		return Unlimited, nil
	}
	n, err := strconv.ParseInt(word, 10, 64)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is no number of entries; write one from 1 up, like 10000, or none", word)
	}
	return n, nil
}

// parsePercent returns a percentage as a share of 1. Only zero may leave out the % sign,
// since 0.5 could mean a half or half a percent.
func parsePercent(word string) (*float64, error) {
	number, hasSign := strings.CutSuffix(word, "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	inRange := err == nil && percent >= 0 && percent < 100
	unambiguous := hasSign || percent == 0
	if !inRange || !unambiguous {
		return nil, fmt.Errorf("%q needs a %% sign and a number from 0 to below 100, like 10%%", word)
	}
	return new(percent / 100), nil
}

func parseNaming(word string) (keyhash.Scheme, error) {
	switch word {
	case "base64url":
		return keyhash.Base64URL, nil
	case "cache2file":
		return keyhash.Cache2File, nil
	}
	return nil, fmt.Errorf("unknown naming %q; choose base64url or cache2file", word)
}

// readConfigLines returns no lines if there is no config file.
func readConfigLines(dir *cachedir.Dir) ([]config.Line, error) {
	data, err := dir.ReadConfig(maxConfigSize)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	lines, err := config.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir.MetaPath(cachedir.ConfigFile), err)
	}
	return lines, nil
}

// loadConfig sets o from the config file, and returns the file's settings in order.
// If a name is there twice, the later line wins.
func (o *Options) loadConfig(dir *cachedir.Dir) (settings []Setting, err error) {
	lines, err := readConfigLines(dir)
	if err != nil {
		return nil, err
	}
	for i, line := range lines {
		var fault error
		switch {
		case line.Assigned:
			fault = o.Set(line.Name, line.Value)
			settings = append(settings, Setting{Name: line.Name, Value: line.Value})
		case line.Name != "":
			fault = fmt.Errorf("%q has no \"=\"; write name = value", line.Text)
		}
		if fault != nil {
			return nil, &LineError{File: dir.MetaPath(cachedir.ConfigFile), Line: i + 1, Err: fault}
		}
	}
	return settings, nil
}

// ReadConfig returns the settings in the config file of opts.Dir, in its order.
func ReadConfig(opts Options) ([]Setting, error) {
	dir, err := opts.directory()
	if err != nil {
		return nil, err
	}
	return new(Options).loadConfig(dir)
}

// WriteConfig puts a setting in the config file of opts.Dir, or takes it out if
// its Value is empty. It keeps the other lines. It works on a file that has faults,
// so that those faults can be mended.
func WriteConfig(opts Options, s Setting) error {
	s.Name = config.Normalize(s.Name)
	s.Value = strings.Join(strings.Fields(s.Value), " ") // so that it stays on one line
	if err := s.check(); err != nil {
		return err
	}
	dir, err := opts.directory()
	if err != nil {
		return err
	}
	if err := dir.Ready(); err != nil {
		return err
	}
	release, err := lock.Acquire(dir, lock.Meta, hash64.Of(cachedir.ConfigFile))
	if err != nil {
		return err
	}
	defer release()
	lines, err := readConfigLines(dir)
	if err != nil {
		return err
	}
	const waitForDisk = true // unlike the rest of .fcache, settings cannot be made again
	return dir.Replace(cachedir.ConfigFile, config.Edit(lines, s.Name, s.Value), waitForDisk)
}

// check reports whether WriteConfig can take the setting. A setting to take out may
// have any name, since the file may hold a misspelt one.
func (s Setting) check() error {
	if s.Value != "" {
		return new(Options).Set(s.Name, s.Value)
	}
	if s.Name == "" {
		return errors.New("the setting's name is empty")
	}
	return nil
}
