package cmd

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"fcache/filecache"
)

var (
	optIfAbsent = option{name: "if-absent", help: "exit 1, and store nothing, if there is a fresh entry"}
	optMaxAge   = option{"max-age", duration, "D", "also miss if the entry is D old"}
	optPeek     = option{name: "peek", help: "leave usage and statistics alone"}
	optDefault  = option{"default", anyText, "V", "on a miss, write V and exit 0"}
)

func setCommand() command {
	return command{
		name: "set", usage: "KEY [VALUE]", summary: "store a value",
		details: "Stores VALUE, or else all of stdin. Readers see the old value or the new one, never a part.",
		example: "fcache set greeting hello\ngit log -5 | fcache set --ttl 1h recent",
		flags:   []option{optTTL, optIfAbsent}, takesKey: true, minArgs: 1, maxArgs: 2, action: withCache(set),
	}
}

func set(inv *invocation, cache *filecache.Cache) error {
	if inv.inShell && inv.remote != nil {
		return errNeedsProcess
	}
	options := []filecache.WriteOption{inv.ttl()}
	if inv.on(optIfAbsent) {
		options = append(options, filecache.IfAbsent())
	}
	return cache.SetFrom(inv.args[0], inv.value(), options...)
}

func (inv *invocation) ttl() filecache.WriteOption { return filecache.TTL(inv.duration(optTTL)) }

// value returns the argument after the key, or else stdin.
func (inv *invocation) value() io.Reader {
	if len(inv.args) > 1 {
		return strings.NewReader(inv.args[1])
	}
	return inv.input()
}

func (inv *invocation) input() io.Reader {
	if f, ok := inv.stdin.(*os.File); ok && isTerminal(f) {
		inv.say("reading from the terminal; end with Ctrl-D")
	}
	return inv.stdin
}

func getCommand() command {
	return command{
		name: "get", usage: "KEY", summary: "write a value, or exit 1",
		details: "Writes the value exactly, with no newline added. Of a command's record it writes the stdout.",
		example: "fcache get greeting\nfcache get --max-age 30s --default unknown weather",
		flags:   []option{optMaxAge, optPeek, optDefault}, takesKey: true, minArgs: 1, maxArgs: 1, action: withCache(get),
	}
}

func get(inv *invocation, cache *filecache.Cache) error {
	options := []filecache.ReadOption{filecache.MaxAge(inv.duration(optMaxAge)), filecache.Peek()}
	localOnly := inv.inShell && inv.remote != nil
	if localOnly {
		options = append(options, filecache.LocalOnly())
	}
	r, err := cache.Open(inv.args[0], options...)
	if err == nil {
		if !inv.on(optPeek) {
			cache.CountHit(r)
		}
		return inv.writeValue(r)
	}
	switch {
	case !errors.Is(err, filecache.ErrMiss):
		return err
	case localOnly:
		return errNeedsProcess
	case !inv.on(optPeek):
		cache.CountMiss(inv.args[0])
	}
	if inv.has(optDefault) {
		return inv.print(inv.text(optDefault))
	}
	return err
}

func (inv *invocation) writeValue(r *filecache.Reader) error {
	defer r.Close()
	_, err := r.WriteTo(inv.stdout)
	return err
}

func hasCommand() command {
	return command{
		name: "has", usage: "KEY", summary: "exit 0 if get would hit, else 1",
		example: "fcache has greeting && echo cached",
		flags:   []option{optMaxAge}, takesKey: true, minArgs: 1, maxArgs: 1, action: withCache(has),
	}
}

func has(inv *invocation, cache *filecache.Cache) error {
	return missUnless(cache.Has(inv.args[0], filecache.MaxAge(inv.duration(optMaxAge))))
}

func missUnless(hit bool, err error) error {
	if err == nil && !hit {
		return filecache.ErrMiss
	}
	return err
}

func removeCommand() command {
	return command{
		name: "remove", aliases: []string{"rm"}, usage: "KEY…", summary: "remove entries",
		details: "An absent key is no error.", example: "fcache remove greeting recent",
		takesKey: true, minArgs: 1, maxArgs: unlimited, action: withCache(remove),
	}
}

func remove(inv *invocation, cache *filecache.Cache) error {
	for _, key := range inv.args { // a bad key must change nothing
		if _, err := cache.Path(key); err != nil {
			return err
		}
	}
	var faults []error
	for _, key := range inv.args {
		faults = append(faults, cache.Remove(key))
	}
	return errors.Join(faults...)
}

func touchCommand() command {
	return command{
		name: "touch", usage: "KEY", summary: "restart a fresh entry's life",
		details: "Exits 1 if the entry is absent or has expired.", example: "fcache touch --ttl 1d greeting",
		flags: []option{optTTL.saying("give it this lifetime from now on")}, takesKey: true, minArgs: 1, maxArgs: 1,
		action: withCache(func(inv *invocation, cache *filecache.Cache) error { return cache.Touch(inv.args[0], inv.ttl()) }),
	}
}

func incrCommand() command {
	return command{
		name: "incr", usage: "KEY [BY]", summary: "add to a counter, atomically, and print the result",
		details: "Adds BY, or 1. An absent, expired or non-integer value becomes BY. A counter keeps its deadline. " +
			"A result that does not fit 64 bits is an error.",
		example: "fcache incr --ttl 1h requests\nfcache incr stock -3",
		flags:   []option{optTTL.saying("the counter's lifetime, if this creates it")}, takesKey: true, minArgs: 1, maxArgs: 2,
		action: withCache(incr),
	}
}

func incr(inv *invocation, cache *filecache.Cache) (err error) {
	by := int64(1)
	if len(inv.args) > 1 {
		if by, err = strconv.ParseInt(strings.TrimSpace(inv.args[1]), 10, 64); err != nil {
			return fmt.Errorf("cannot add %q; BY is a whole number that fits 64 bits", inv.args[1])
		}
	}
	total, err := cache.Incr(inv.args[0], by, inv.ttl())
	if err != nil {
		return err
	}
	return inv.print(strconv.FormatInt(total, 10) + "\n")
}

func exchangeCommand() command {
	return command{
		name: "exchange", usage: "KEY [VALUE]", summary: "store a value and write the one before, atomically",
		details: "Stores VALUE, or else stdin. If there was no fresh value it stores all the same, and exits 1.",
		example: "previous=$(fcache exchange deployed v2)",
		flags:   []option{optTTL}, takesKey: true, minArgs: 1, maxArgs: 2, action: withCache(exchange),
	}
}

func exchange(inv *invocation, cache *filecache.Cache) error {
	old, err := cache.ExchangeFrom(inv.args[0], inv.value(), inv.ttl())
	if err != nil {
		return err
	}
	return inv.writeValue(old)
}

func pathCommand() command {
	return command{
		name: "path", usage: "KEY", summary: "print the file of a key's entry",
		details: "The file need not exist. It starts with a header if the entry has a ttl; get never shows that.",
		example: `ls -l "$(fcache path greeting)"`, takesKey: true, minArgs: 1, maxArgs: 1, action: withCache(printPath),
	}
}

func printPath(inv *invocation, cache *filecache.Cache) error {
	path, err := cache.Path(inv.args[0])
	if err != nil {
		return err
	}
	return inv.print(path + "\n")
}
