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

// Set reads one of the settings that the config file may hold: timeout,
// max-size, max-entries, policy, buffer, sync or naming.
func (o *Options) Set(name, value string) (err error) {
	word := strings.ToLower(strings.TrimSpace(value))
	switch name {
	case "timeout":
		o.Timeout, err = units.ParseDuration(value)
	case "max-size":
		if o.MaxSize = Unlimited; word != "none" {
			o.MaxSize, err = units.ParseSize(value)
		}
	case "max-entries":
		o.MaxEntries, err = parseCount(word)
	case "policy":
		var known bool
		if o.Policy, known = evict.ByName(word); !known {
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

func parseCount(word string) (int64, error) {
	if word == "none" {
		return Unlimited, nil
	}
	n, err := strconv.ParseInt(word, 10, 64)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is no number of entries; write one from 1 up, like 10000, or none", word)
	}
	return n, nil
}

func parsePercent(word string) (*float64, error) {
	number, marked := strings.CutSuffix(word, "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err == nil && (marked || percent == 0) && percent >= 0 && percent < 100 {
		return new(percent / 100), nil
	}
	return nil, fmt.Errorf("%q needs a %% sign and a number from 0 to below 100, like 10%%", word)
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

func readConfig(dir *cachedir.Dir) ([]config.Line, error) {
	data, err := dir.ReadLinked(cachedir.ConfigFile, maxConfigSize)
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

// load sets o from the config file. If a name is there twice, the later line wins.
func (o *Options) load(dir *cachedir.Dir) (settings []Setting, err error) {
	lines, err := readConfig(dir)
	for i, line := range lines {
		switch {
		case line.Assigned:
			err = o.Set(line.Name, line.Value)
			settings = append(settings, Setting{line.Name, line.Value})
		case line.Name != "":
			err = fmt.Errorf("%q has no \"=\"; write name = value", line.Text)
		}
		if err != nil {
			return nil, &LineError{File: dir.MetaPath(cachedir.ConfigFile), Line: i + 1, Err: err}
		}
	}
	return settings, err
}

// ReadConfig returns the settings in the config file of opts.Dir, in its order.
func ReadConfig(opts Options) ([]Setting, error) {
	dir, err := opts.directory()
	if err != nil {
		return nil, err
	}
	return new(Options).load(dir)
}

// WriteConfig puts a setting in the config file of opts.Dir, or takes it out if
// its Value is empty. It keeps the other lines, and works on a file with faults
// so that they can be mended.
func WriteConfig(opts Options, s Setting) error {
	s = Setting{config.Normalize(s.Name), strings.Join(strings.Fields(s.Value), " ")}
	if s.Value != "" {
		if err := new(Options).Set(s.Name, s.Value); err != nil {
			return err
		}
	} else if s.Name == "" {
		return errors.New("the setting's name is empty")
	}
	dir, err := opts.directory()
	if err == nil {
		err = dir.Ready()
	}
	if err != nil {
		return err
	}
	release, err := lock.Acquire(dir, lock.Meta, hash64.Of(cachedir.ConfigFile))
	if err != nil {
		return err
	}
	defer release()
	lines, err := readConfig(dir)
	if err != nil {
		return err
	}
	return dir.Replace(cachedir.ConfigFile, config.Edit(lines, s.Name, s.Value), true)
}
