package cmd

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"fcache/internal/units"
)

// kind is what a flag takes. A name has the same kind in every command, so that
// flags can be told from arguments before the command is known.
type kind int

const (
	toggle   kind = iota
	text          // never empty: that is an unset shell variable, not "all" or "the default"
	anyText       // may be empty
	duration      // as units.ParseDuration reads it
)

// option is a flag.
type option struct {
	name string
	kind kind
	arg  string // its value's name in help
	help string
}

func (o option) dashed() string {
	if len(o.name) == 1 {
		return "-" + o.name
	}
	return "--" + o.name
}

// saying returns the flag with one command's own help.
func (o option) saying(help string) option {
	o.help = help
	return o
}

// given is what the command line says for a flag. It is a flag.Value.
type given struct {
	option
	texts    []string // each time it was given
	on       bool
	duration time.Duration
	err      error
}

func (g *given) String() string { return "" }

func (g *given) Set(value string) (err error) {
	switch g.kind {
	case toggle:
		g.on, err = units.ParseBool(value)
	case duration:
		g.duration, err = units.ParseDuration(value)
	case text:
		if value == "" {
			err = errors.New("the value is empty; is a shell variable unset?")
		}
	case anyText:
	}
	if g.texts = append(g.texts, value); err != nil {
		g.err = fmt.Errorf("%s: %w", g.dashed(), err)
	}
	return g.err
}

// request is a parsed command line.
type request struct {
	command *command // nil if none is named
	args    []string
	flags   []*given
}

func (r *request) find(o option) *given {
	for _, g := range r.flags {
		if g.name == o.name {
			return g
		}
	}
	return nil
}

func (r *request) on(o option) bool {
	g := r.find(o)
	return g != nil && g.on
}

func (r *request) duration(o option) time.Duration {
	if g := r.find(o); g != nil {
		return g.duration
	}
	return 0
}

func (r *request) texts(o option) []string {
	if g := r.find(o); g != nil {
		return g.texts
	}
	return nil
}

// text returns the last value given.
func (r *request) text(o option) string {
	if texts := r.texts(o); len(texts) > 0 {
		return texts[len(texts)-1]
	}
	return ""
}

// paths is texts for flags that name files.
func (r *request) paths(o option) (paths []string) {
	for _, text := range r.texts(o) {
		paths = append(paths, expandHome(text))
	}
	return paths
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

// has reports whether a flag is given, and not as --name=false.
func (r *request) has(o option) bool {
	g := r.find(o)
	return g != nil && (g.on || g.kind != toggle)
}

// exclusive refuses more than one of these flags.
func (r *request) exclusive(options ...option) error {
	var first *option
	for i, o := range options {
		if !r.has(o) {
			continue
		}
		if first != nil {
			return fmt.Errorf("%s and %s do not go together; choose one", first.dashed(), o.dashed())
		}
		first = &options[i]
	}
	return nil
}
