package cmd

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/internal/units"
)

// durationValue is a duration with days, weeks and "never", which cli.DurationFlag lacks.
type durationValue struct{ time.Duration }

func (*durationValue) String() string { return "" }

func (d *durationValue) Set(text string) (err error) {
	d.Duration, err = units.ParseDuration(text)
	return err
}

func durationFlag(name, usage string) *cli.GenericFlag {
	return &cli.GenericFlag{Name: name, Usage: usage, Value: new(durationValue)}
}

// duration returns zero for a flag that is not given.
func duration(c *cli.Context, name string) time.Duration {
	if d, ok := c.Generic(name).(*durationValue); ok {
		return d.Duration
	}
	return 0
}

// listFlag may be repeated, and keeps each value as it is.
func listFlag(name, usage string) *cli.StringSliceFlag {
	return &cli.StringSliceFlag{Name: name, Usage: usage, KeepSpace: true}
}

// paths is StringSlice for flags that name files.
func paths(c *cli.Context, name string) (all []string) {
	for _, path := range c.StringSlice(name) {
		all = append(all, expandHome(path))
	}
	return all
}

// expandHome does what shells leave undone in --file=~/x, and YAML in any ~/x.
func expandHome(path string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return home + "/" + rest
		}
	}
	return path
}

// given returns those of these flags that are given, and not as --name=false.
func given(c *cli.Context, names ...string) []string {
	return slices.DeleteFunc(names, func(name string) bool {
		return !c.IsSet(name) || !c.Bool(name) && !takesValue(flagNamed(name, c.Command.Flags))
	})
}

// exclusive refuses more than one of these flags.
func exclusive(c *cli.Context, names ...string) error {
	if names = given(c, names...); len(names) > 1 {
		return conflictError(names[0], names[1])
	}
	return nil
}

func conflictError(first, second string) error {
	return fmt.Errorf("%s and %s do not go together; choose one", dashed(first), dashed(second))
}

func flagNamed(name string, flags []cli.Flag) cli.Flag {
	for _, f := range flags {
		if slices.Contains(f.Names(), name) {
			return f
		}
	}
	return nil
}

func takesValue(f cli.Flag) bool {
	documented, ok := f.(cli.DocGenerationFlag)
	return ok && documented.TakesValue()
}

func dashed(name string) string { return cli.FlagNamePrefixer([]string{name}, "") }
