package cmd

import (
	"fmt"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"fcache/internal/units"
)

// durationValue is a duration with days, weeks and "never", which cli.DurationFlag lacks.
type durationValue struct{ time.Duration }

// String is empty, so that help shows no default.
func (*durationValue) String() string { return "" }

func (d *durationValue) Set(text string) (err error) {
	d.Duration, err = units.ParseDuration(text)
	return err
}

func durationFlag(name, usage string) *cli.GenericFlag {
	return &cli.GenericFlag{Name: name, Usage: usage, Value: new(durationValue)}
}

// duration returns the value of a duration flag, or zero if the flag is not given.
func duration(c *cli.Context, name string) time.Duration {
	if d, ok := c.Generic(name).(*durationValue); ok {
		return d.Duration
	}
	return 0
}

// listFlag returns a flag that may be repeated, and that keeps the spaces around each value.
func listFlag(name, usage string) *cli.StringSliceFlag {
	return &cli.StringSliceFlag{Name: name, Usage: usage, KeepSpace: true}
}

// paths returns the values of a repeatable flag that names files.
func paths(c *cli.Context, name string) (expanded []string) {
	for _, path := range c.StringSlice(name) {
		expanded = append(expanded, expandHome(path))
	}
	return expanded
}

// refuseTogether fails if more than one of these switches is on.
func refuseTogether(c *cli.Context, switches ...string) error {
	on := slices.DeleteFunc(switches, func(name string) bool { return !c.Bool(name) })
	if len(on) > 1 {
		return conflictError(on[0], on[1])
	}
	return nil
}

func conflictError(first, second string) error {
	return fmt.Errorf("%s and %s do not go together; choose one", dashed(first), dashed(second))
}

// flagNamed returns the flag that has this name or alias, or nil.
func flagNamed(name string, flags []cli.Flag) cli.Flag {
	for _, flag := range flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

// takesValue is false for a switch, and for nil.
func takesValue(flag cli.Flag) bool {
	documented, ok := flag.(cli.DocGenerationFlag)
	return ok && documented.TakesValue()
}

// dashed returns "--name", or "-n" for a name of one letter.
func dashed(name string) string { return cli.FlagNamePrefixer([]string{name}, "") }

const untilChoices = "the next hour, midnight or time of day like 03:00, or a date like 2027-01-31, in local time"

// until returns nil if the flag --until is not given.
func until(c *cli.Context) (units.Until, error) {
	if !c.IsSet("until") {
		return nil, nil //nolint:nilnil // the flag is optional
	}
	end, err := units.ParseUntil(c.String("until"), time.Now())
	if err != nil {
		return nil, fmt.Errorf("--until: %w", err)
	}
	return end, nil
}
