package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"fcache/filecache"
	"fcache/internal/quote"
)

var optUnset = option{name: "unset", help: "take NAME out of the file"}

func configCommand() command {
	return command{
		name: "config", usage: "[NAME [VALUE]]", summary: "show the settings, or edit the directory's config file",
		details: "Shows each setting in force and where it comes from, or the value of one. With a VALUE it writes " +
			"DIR/.fcache/config, so that a script and the cron job that cleans up after it agree. " +
			"The file may hold timeout, max-size, max-entries, policy, buffer, sync and naming.",
		example: "fcache config max-size 500MB\nfcache config",
		flags:   []option{optUnset}, maxArgs: 2, action: configure,
	}
}

func configure(inv *invocation) error {
	opts, err := inv.cacheOptions()
	switch {
	case err != nil:
		return err
	case inv.on(optUnset) && len(inv.args) != 1:
		return errors.New("--unset takes one NAME")
	case inv.on(optUnset):
		return unset(opts, inv.args[0])
	case len(inv.args) < 2:
		return inv.showSettings(opts)
	case strings.TrimSpace(inv.args[1]) == "":
		return errors.New("the value is empty; to take a setting out, use --unset")
	}
	if err := filecache.WriteConfig(opts, filecache.Setting{Name: inv.args[0], Value: inv.args[1]}); err != nil {
		return err
	}
	if s, err := settingNamed(inv.args[0]); err == nil {
		if _, source := inv.lookUpSetting(s); source == s.variable {
			inv.say("saved, but " + source + " is set and overrides it")
		}
	}
	return nil
}

// unset takes an unknown name only if the file has faults, which that may be one of.
func unset(opts filecache.Options, name string) error {
	if _, unknown := settingNamed(name); unknown != nil {
		if _, faulty := filecache.ReadConfig(opts); faulty == nil {
			return unknown
		}
	}
	return filecache.WriteConfig(opts, filecache.Setting{Name: name})
}

func settingNamed(name string) (*setting, error) {
	var names []string
	for i := range settings {
		if names = append(names, settings[i].name); strings.EqualFold(settings[i].name, strings.ReplaceAll(name, "_", "-")) {
			return &settings[i], nil
		}
	}
	return nil, fmt.Errorf("unknown setting %q%s", name, suggest(name, "", names, "fcache config"))
}

func (inv *invocation) showSettings(opts filecache.Options) error {
	file, err := filecache.ReadConfig(opts)
	if err == nil && opts.Dir == "" {
		opts.Dir, err = filecache.DefaultDir()
	}
	if err != nil {
		return err
	}
	if len(inv.args) == 1 {
		s, err := settingNamed(inv.args[0])
		if err != nil {
			return err
		}
		value, _ := inv.inForce(s, file, opts.Dir)
		return inv.print(value + "\n")
	}
	var out strings.Builder
	for i := range settings {
		value, source := inv.inForce(&settings[i], file, opts.Dir)
		fmt.Fprintf(&out, "%-40s # %s\n", settings[i].name+" = "+quote.Printable(cmp.Or(value, "none")), source)
	}
	return inv.print(out.String())
}

func (inv *invocation) inForce(s *setting, file []filecache.Setting, dir string) (value, source string) {
	if value, source = inv.lookUpSetting(s); source != "" {
		if s.name == optRemote.name {
			value = redact(value)
		}
		return value, source
	}
	for _, line := range slices.Backward(file) {
		if line.Name == s.name {
			return usualCase(s, line.Value), "config file"
		}
	}
	if s.name == optDir.name {
		return dir, "default"
	}
	return s.fallback, "default"
}

// usualCase spells a value as a clean file would, so that scripts can compare it.
func usualCase(s *setting, value string) string {
	if lower := strings.ToLower(value); s.name != optMaxSize.name || lower == "none" {
		return lower
	}
	return strings.ReplaceAll(strings.ToUpper(value), "I", "i")
}

// redact hides all of a URL that could be a password, even a badly encoded one.
func redact(url string) string {
	scheme, rest, ok := strings.Cut(url, "://")
	if !ok {
		return url
	}
	if query := strings.Index(rest, "?"); query >= 0 {
		if strings.Contains(rest[query:], "@") {
			return scheme + "://***"
		}
		rest = rest[:query] + "?***"
	}
	if at := strings.LastIndex(rest, "@"); at >= 0 {
		rest = "***" + rest[at:]
	}
	return scheme + "://" + rest
}
