package cmd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"fcache/filecache"
	"fcache/internal/jsontext"
	"fcache/internal/quote"
	"fcache/internal/units"
)

var (
	optAll  = option{name: "all", help: "fresh and expired entries"}
	optNull = option{name: "0", help: "end each key with a NUL, and leave it unquoted"}
	optLong = option{name: "long", help: "a table: size, age, time left, hits, and a record's command"}
)

func listCommand() command {
	return command{
		name: "list", aliases: []string{"ls"}, summary: "list the fresh keys, sorted",
		details: "A key with control characters is shown in a shell's $'…' quotes; -0 and --json give it exactly.",
		example: "fcache list --long\nfcache list -0 --prefix user: | xargs -0 fcache remove --",
		flags: []option{
			optPrefix, optExpired, optAll, optNull, optLong,
			optJSON.saying("a line each: key, size, written_at, expires_at, expired, hits, and a record's command"), optAlsoRemote,
		},
		working: "reading", action: withCache(list),
	}
}

func list(inv *invocation, cache *filecache.Cache) error {
	if err := errors.Join(inv.exclusive(optNull, optLong, optJSON), inv.exclusive(optExpired, optAll)); err != nil {
		return err
	}
	infos, err := cache.List(filecache.ListOptions{
		Prefix: inv.text(optPrefix), Expired: inv.on(optExpired), All: inv.on(optAll),
		Hits: inv.on(optLong) || inv.on(optJSON), AlsoRemote: inv.on(optAlsoRemote),
	})
	inv.progress.clear()
	out := bufio.NewWriterSize(inv.stdout, 64<<10) // it keeps a write's error for Flush
	line := func(info *filecache.Info) string { return quote.Printable(info.Key) + "\n" }
	switch {
	case inv.on(optLong):
		writeTable(out, infos)
		return errors.Join(err, out.Flush())
	case inv.on(optJSON):
		line = jsonLine
	case inv.on(optNull) && isTerminal(inv.stdout):
		line = func(info *filecache.Info) string { return quote.Printable(info.Key) + "\x00" }
	case inv.on(optNull):
		line = func(info *filecache.Info) string { return info.Key + "\x00" }
	}
	for i := range infos {
		_, _ = out.WriteString(line(&infos[i]))
	}
	return errors.Join(err, out.Flush())
}

func jsonLine(info *filecache.Info) string {
	line := jsontext.AppendField([]byte{'{'}, "key", []byte(info.Key))
	line = strconv.AppendInt(append(line, `,"size":`...), info.Size, 10)
	line = jsontext.AppendTime(append(line, `,"written_at":`...), info.Written)
	line = jsontext.AppendTime(append(line, `,"expires_at":`...), info.Expires)
	line = strconv.AppendBool(append(line, `,"expired":`...), info.Expired)
	line = strconv.AppendInt(append(line, `,"hits":`...), info.Hits, 10)
	if info.Record != nil {
		line = jsontext.AppendField(append(line, ','), "command", []byte(info.Record.Command))
	}
	return string(line) + "}\n"
}

// tableKey cuts a record's hash to what --prefix needs.
func tableKey(info *filecache.Info) string {
	const prefix, digits, shown = "run:", 64, 12
	if hash, ok := strings.CutPrefix(info.Key, prefix); ok && info.Record != nil && len(hash) == digits {
		return quote.Printable(prefix+hash[:shown]) + "…"
	}
	return quote.Printable(info.Key)
}

func writeTable(out io.Writer, infos []filecache.Info) {
	if len(infos) == 0 {
		return
	}
	const widest = 32 // longer keys push their own row along
	keyWidth, commands := len("KEY"), ""
	for i := range infos {
		if infos[i].Record != nil {
			keyWidth, commands = max(keyWidth, min(utf8.RuneCountInString(tableKey(&infos[i])), widest)), "COMMAND"
		}
	}
	row := func(size, age, left, hits, key, command string) {
		if command != "" {
			key = fmt.Sprintf("%-*s  %s", keyWidth, key, command)
		}
		_, _ = fmt.Fprintf(out, "%7s  %7s  %7s  %5s  %s\n", size, age, left, hits, key)
	}
	row("SIZE", "AGE", "LEFT", "HITS", "KEY", commands)
	now := time.Now()
	for i := range infos {
		info, left, command := &infos[i], "never", ""
		if info.Expired {
			left = "expired"
		} else if !info.Expires.IsZero() {
			left = units.Roughly(info.Expires.Sub(now))
		}
		if info.Record != nil {
			command, info.Size = quote.Escape(info.Record.Command), info.FileSize // stdout may be the least of it
		}
		row(units.FormatSize(info.Size), units.Roughly(now.Sub(info.Written)), left, strconv.FormatInt(info.Hits, 10), tableKey(info), command)
	}
}
