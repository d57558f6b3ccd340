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
		Name:      "config",
		ArgsUsage: "[NAME [VALUE]]",
		Usage:     "show the settings, or edit the directory's config file",
		UsageText: "fcache config max-size 500MB\n" +
			"fcache config",
		Description: "With no argument, config shows each setting and where its value comes from. " +
			"With NAME, it prints that setting's value. " +
			"With NAME and VALUE, it saves the setting in DIR/.fcache/config, for all who use the directory. " +
			"The file may hold timeout, max-size, max-entries, policy, buffer, sync and naming.",
		Flags:  []cli.Flag{&cli.BoolFlag{Name: "unset", Usage: "take NAME out of the config file"}},
		Action: configure,
	}
}

func configure(c *cli.Context) error {
	opts, err := cacheOptions(c)
	if err != nil {
		return err
	}
	name, value := c.Args().Get(0), c.Args().Get(1)
	switch {
	case c.Bool("unset") && c.NArg() != 1:
		return errors.New("--unset takes one NAME")
	case c.Bool("unset"):
		return unsetSetting(opts, name)
	case c.NArg() == 2:
		return saveSetting(c, opts, name, value)
	}
	return showSettings(c, opts)
}

func saveSetting(c *cli.Context, opts filecache.Options, name, value string) error {
	if strings.TrimSpace(value) == "" {
		return errors.New("the value is empty; to take a setting out, use --unset")
	}
	if err := filecache.WriteConfig(opts, filecache.Setting{Name: name, Value: value}); err != nil {
		return err
	}
	if saved, err := settingNamed(name); err == nil {
		if _, source := saved.lookUp(c); source == saved.variable {
			say(c, "saved, but "+saved.variable+" is set and overrides it")
		}
	}
	return nil
}

// unsetSetting refuses an unknown name, unless the config file has a fault.
// That fault may be a line with this very name, which the user must be able to take out.
func unsetSetting(opts filecache.Options, name string) error {
	if _, nameErr := settingNamed(name); nameErr != nil {
		if _, fileErr := filecache.ReadConfig(opts); fileErr == nil {
			return nameErr
		}
	}
	return filecache.WriteConfig(opts, filecache.Setting{Name: name})
}

func settingNames() (names []string) {
	for i := range settings {
		names = append(names, settings[i].name)
	}
	return names
}

// settingNamed also takes a name in capitals or with underscores, such as MAX_SIZE.
func settingNamed(name string) (*setting, error) {
	usualName := strings.ToLower(strings.ReplaceAll(name, "_", "-"))
	if i := slices.Index(settingNames(), usualName); i >= 0 {
		return &settings[i], nil
	}
	if meant, found := nearMiss(name, settingNames()); found {
		return nil, fmt.Errorf("unknown setting %q; did you mean %s?", name, meant)
	}
	return nil, fmt.Errorf("unknown setting %q; see fcache config", name)
}

// showSettings prints the value of the setting that the argument names, or else every setting with its source.
func showSettings(c *cli.Context, opts filecache.Options) error {
	configFile, err := filecache.ReadConfig(opts)
	if err != nil {
		return err
	}
	dir := opts.Dir
	if dir == "" {
		if dir, err = filecache.DefaultDir(); err != nil {
			return err
		}
	}
	if c.NArg() == 1 {
		wanted, err := settingNamed(c.Args().First())
		if err != nil {
			return err
		}
		value, _ := wanted.inForce(c, configFile, dir)
		return write(c, value+"\n")
	}
	var out strings.Builder
	for i := range settings {
		value, source := settings[i].inForce(c, configFile, dir)
		assignment := settings[i].name + " = " + quote.Printable(cmp.Or(value, "none"))
		fmt.Fprintf(&out, "%-40s # %s\n", assignment, source)
	}
	return write(c, out.String())
}

// inForce returns the setting's value as config shows it, and where the value comes from. dir is the cache's directory.
func (s *setting) inForce(c *cli.Context, configFile []filecache.Setting, dir string) (value, source string) {
	if value, source = s.lookUp(c); source != "" {
		if s.name == "remote" {
			value = redact(value)
		}
		return value, source
	}
	for _, line := range slices.Backward(configFile) { // the last line for a setting counts
		if line.Name == s.name {
			return s.inUsualCase(line.Value), "config file"
		}
	}
	if s.name == "dir" {
		return dir, "default"
	}
	return s.defaultText, "default"
}

// inUsualCase spells a value one way whatever the file has, so that scripts
// can compare it: a size as in "5MB" or "5MiB", and all else in lower case.
func (s *setting) inUsualCase(value string) string {
	lower := strings.ToLower(value)
	isSize := s.name == "max-size" && lower != "none"
	if !isSize {
		return lower
	}
	return strings.ReplaceAll(strings.ToUpper(value), "I", "i")
}

// redacted stands for text that could be a password.
const redacted = "***"

// redact hides all of a URL that could be a password. It does not parse the URL,
// because a password that is not percent-encoded would then be taken for something else.
func redact(url string) string {
	scheme, rest, hasScheme := strings.Cut(url, "://")
	if !hasScheme {
		return url
	}
	address, query, hasQuery := strings.Cut(rest, "?")
	if strings.Contains(query, "@") { // the "?" may be inside a password, which ends at this "@"
		return scheme + "://" + redacted
	}
	if userEnd := strings.LastIndex(address, "@"); userEnd >= 0 {
		address = redacted + address[userEnd:]
	}
	if !hasQuery {
		return scheme + "://" + address
	}
	return scheme + "://" + address + "?" + redactQuery(scheme, query)
}

// redactQuery keeps only the options of the vendors' stores.
func redactQuery(scheme, query string) string {
	isStore := slices.Contains([]string{"s3", "gs", "azblob"}, strings.ToLower(scheme))
	options := strings.Split(query, "&")
	for i, option := range options {
		name, _, _ := strings.Cut(option, "=")
		isPublic := slices.Contains([]string{"endpoint", "region", "addressing", "anonymous", "profile", "account"}, name)
		isEncoded := strings.Contains(option, "%") // an endpoint could then hold "user:password@" unseen
		if !isStore || !isPublic || isEncoded {
			options[i] = redacted
		}
	}
	return strings.Join(slices.Compact(options), "&")
}
