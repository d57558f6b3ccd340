package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"fcache/filecache"
	"fcache/internal/quote"
)

func configCommand() *cli.Command {
	return &cli.Command{
		Name: "config", ArgsUsage: "[NAME [VALUE]]", Usage: "show the settings, or edit the directory's config file",
		Description: "Shows each setting in force and where it comes from, or the value of one. With a VALUE it writes " +
			"DIR/.fcache/config, so that a script and the cron job that cleans up after it agree. " +
			"The file may hold timeout, max-size, max-entries, policy, buffer, sync and naming.",
		UsageText: "fcache config max-size 500MB\nfcache config",
		Flags:     []cli.Flag{&cli.BoolFlag{Name: "unset", Usage: "take NAME out of the file"}},
		Action:    configure,
	}
}

func configure(c *cli.Context) error {
	opts, err := cacheOptions(c)
	switch {
	case err != nil:
		return err
	case c.Bool("unset") && c.NArg() != 1:
		return errors.New("--unset takes one NAME")
	case c.Bool("unset"):
		return unset(opts, c.Args().First())
	case c.NArg() < 2:
		return showSettings(c, opts)
	case strings.TrimSpace(c.Args().Get(1)) == "":
		return errors.New("the value is empty; to take a setting out, use --unset")
	}
	if err := filecache.WriteConfig(opts, filecache.Setting{Name: c.Args().First(), Value: c.Args().Get(1)}); err != nil {
		return err
	}
	if s, err := settingNamed(c.Args().First()); err == nil {
		if _, source := lookUpSetting(c, s); source == s.variable {
			say(c, "saved, but "+source+" is set and overrides it")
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

func settingNames() (names []string) {
	for _, s := range settings {
		names = append(names, s.name)
	}
	return names
}

func settingNamed(name string) (*setting, error) {
	if i := slices.Index(settingNames(), strings.ToLower(strings.ReplaceAll(name, "_", "-"))); i >= 0 {
		return &settings[i], nil
	}
	if meant, found := nearMiss(name, settingNames()); found {
		return nil, fmt.Errorf("unknown setting %q; did you mean %s?", name, meant)
	}
	return nil, fmt.Errorf("unknown setting %q; see fcache config", name)
}

func showSettings(c *cli.Context, opts filecache.Options) error {
	file, err := filecache.ReadConfig(opts)
	if err == nil && opts.Dir == "" {
		opts.Dir, err = filecache.DefaultDir()
	}
	if err != nil {
		return err
	}
	if c.NArg() == 1 {
		s, err := settingNamed(c.Args().First())
		if err != nil {
			return err
		}
		value, _ := inForce(c, s, file, opts.Dir)
		return write(c, value+"\n")
	}
	var out strings.Builder
	for i := range settings {
		value, source := inForce(c, &settings[i], file, opts.Dir)
		fmt.Fprintf(&out, "%-40s # %s\n", settings[i].name+" = "+quote.Printable(cmp.Or(value, "none")), source)
	}
	return write(c, out.String())
}

func inForce(c *cli.Context, s *setting, file []filecache.Setting, dir string) (value, source string) {
	if value, source = lookUpSetting(c, s); source != "" {
		if s.name == "remote" {
			value = redact(value)
		}
		return value, source
	}
	for _, line := range slices.Backward(file) {
		if line.Name == s.name {
			return usualCase(s, line.Value), "config file"
		}
	}
	if s.name == "dir" {
		return dir, "default"
	}
	return s.fallback, "default"
}

// usualCase spells a value as a clean file would, so that scripts can compare it.
func usualCase(s *setting, value string) string {
	if lower := strings.ToLower(value); s.name != "max-size" || lower == "none" {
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
		options := strings.Split(rest[query+1:], "&")
		for i, option := range options {
			if !strings.EqualFold(scheme, "s3") || !strings.HasPrefix(option, "endpoint=") && !strings.HasPrefix(option, "region=") || strings.Contains(option, "%") {
				options[i] = "***"
			}
		}
		rest = rest[:query+1] + strings.Join(slices.Compact(options), "&")
	}
	if at := strings.LastIndex(rest, "@"); at >= 0 {
		rest = "***" + rest[at:]
	}
	return scheme + "://" + rest
}
