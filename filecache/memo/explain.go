package memo

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"fcache/filecache"
	"fcache/internal/quote"
	"fcache/internal/units"
)

// Explanation says what a call's key is made of, and what Run would do. It
// shows no environment value and nothing of stdin but its size.
type Explanation struct {
	Key   string
	Parts []Part
	// Traced is the paths that a traced command was last seen to use, and how they stand now.
	Traced []Part
	// Tools names the rows of the table of tools that the run which used those paths relied on.
	Tools []string
	// Writes and Removes are the paths that a hit would change under Auto, from the project's top.
	Writes, Removes []string
	Hit             bool
	Reason          string
	// Changes is set if there is no record of this key, but one of the same command.
	Changes Changes
}

// Part is one thing that a key depends on.
type Part struct {
	Name, Detail string
	Absent       bool // it is a path or pattern that matches nothing
}

// Parts returns what the key is made of.
func (c *Call) Parts() (shown []Part) {
	for _, each := range c.parts() {
		detail := each.detail
		if each.name == commandPart {
			detail = quote.Words(c.plan.Args)
		}
		shown = append(shown, Part{Name: each.name, Detail: detail, Absent: each.absent})
	}
	return shown
}

// parts returns the key's parts, or as many of them as could be read.
func (c *Call) parts() []part {
	if c.uncached == nil {
		return c.key.parts
	}
	partial, _ := errors.AsType[partialKeyError](c.uncached)
	return partial.parts
}

// Hints returns what looks like a slip in the key's parts, such as an input that
// matches nothing. Run gives them to Spec.Hint on a miss.
func (c *Call) Hints() (hints []string) {
	p := c.plan
	if len(c.parts()) == 0 {
		return nil
	}
	for _, name := range sorted(p.Env) {
		hints = append(hints, misspeltVariableHint(name))
	}
	for _, each := range c.parts() {
		hints = append(hints, each.hint)
	}
	if p.hasInputFiles() && !p.Trace {
		for _, pattern := range p.excludes.Idle() {
			hints = append(hints, idleExcludeHint(pattern))
		}
	}
	return slices.DeleteFunc(hints, func(hint string) bool { return hint == "" })
}

func idleExcludeHint(pattern string) string {
	hint := "--exclude " + quote.Word(pattern) + " leaves nothing out"
	if strings.Contains(pattern, "/") {
		return hint + ": with a slash, it starts at the working directory"
	}
	return hint + "; give one pattern at a time"
}

// Explain runs nothing and counts as no use.
func (c *Call) Explain() Explanation {
	e := Explanation{Parts: c.Parts()}
	if c.uncached == nil {
		e.Key = c.key.name
	}
	if err := c.cleaner.check(); err != nil {
		e.Reason = err.Error()
		return e
	}
	c.lookUp(query{})
	c.findNearest()
	found := c.latest
	defer found.close()
	e.Key = found.name
	e.Traced = tracedPaths(found.nearest)
	if found.nearest != nil {
		e.Tools = found.nearest.rows
	}
	switch err := found.err; {
	case err == nil && c.plan.Force:
		e.Reason = "there is a fresh record, but the run is forced"
	case err == nil:
		e.Hit = true
		if restoration := found.record.afterRestoration; restoration != nil {
			e.Writes, e.Removes = restoration.Lists()
		}
		e.Reason = describeHit(c.plan, c.key, found.record)
		if hint := accountHint(c.plan, found.record); hint != "" {
			e.Reason += "; but " + hint
		}
		if hint := changedArgumentHint(c.plan, found.record); hint != "" {
			e.Reason += "; but " + hint
		}
	case errors.Is(err, errNoCache):
		e.Reason = "the cache is disabled"
	case errors.Is(err, filecache.ErrExpired):
		e.Reason = describeExpiry(c.plan, found.name)
	case found.lacksRecord():
		e.Reason, e.Changes = describeAbsence(c.plan, c.key, found)
	default:
		e.Reason = found.reason()
	}
	return e
}

// tracedPaths returns each path of an attempt, which may be nil, with what the path is to the command.
func tracedPaths(a *attempt) (shown []Part) {
	if a == nil || a.reading == nil {
		return nil
	}
	for i, input := range a.reading.Inputs {
		if role := a.reading.Describe(i); role != "" {
			shown = append(shown, Part{Name: input.Path, Detail: role})
		}
	}
	return shown
}

func ago(p *plan, r *openRecord) string { return units.Roughly(age(p, r)) + " ago" }

func describeHit(p *plan, k *key, r *openRecord) string {
	text := fmt.Sprintf("recorded %s with exit code %d, ", ago(p, r), r.ExitCode)
	if r.info.Expires.IsZero() {
		text += "never expires"
	} else {
		text += "expires in " + units.Roughly(r.info.Expires.Sub(p.now()))
	}
	switch {
	case p.Recheck:
		text += "; the command would run to recheck it"
	case r.HasAfter && isStale(p, r):
		text += "; stale, so the command would run again"
	case refreshIsDue(p, k, r):
		text += "; stale, so it would be refreshed in the background"
	}
	return text
}

func describeExpiry(p *plan, name string) string {
	r, err := openAnyAge(p.cache, name)
	if err != nil {
		return "the record has expired, or is dated in the future"
	}
	defer r.close()
	if r.info.Expired {
		return fmt.Sprintf("the record has expired: made %s, with a ttl of %s", ago(p, r), units.FormatDuration(r.info.TTL))
	}
	return fmt.Sprintf("the record was made %s, and this call's ttl is %s", ago(p, r), units.FormatDuration(p.TTL))
}

// describeAbsence compares a key that has no record with the same command's nearest record.
func describeAbsence(p *plan, k *key, missed lookup) (reason string, changes Changes) {
	if missed.nearest != nil {
		return "there is no record for the traced files and variables as they are", tracedChanges(missed)
	}
	r := nearestRecord(p)
	if r == nil {
		return "there is no record", Changes{}
	}
	defer r.close()
	differing := cmp.Or(strings.Join(differingParts(k, r), ", "), "the traced files")
	reason = fmt.Sprintf("there is no record; the one from %s differs in: %s", ago(p, r), differing)
	return reason, changesSince(r, k)
}
