package batch

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"fcache/filecache"
	"fcache/internal/jsontext"
	"fcache/internal/units"
)

// An operation carries out a request, and appends the fields of its result to the answer.
// After an error, the caller discards the answer.
type operation func(answer []byte) ([]byte, error)

// parseOperation reads a request's fields, and does not yet touch the cache.
// So the caller can check fields.Err first, and a request with a bad field changes nothing.
func parseOperation(cache *filecache.Cache, fields *jsontext.Fields) (operation, error) {
	op, _ := fields.Text("op")
	switch op {
	case "get":
		return parseGet(cache, fields), nil
	case "set":
		return parseSet(cache, fields), nil
	case "has":
		return parseHas(cache, fields), nil
	case "remove":
		return parseRemove(cache, fields), nil
	case "touch":
		return parseTouch(cache, fields), nil
	case "incr":
		return parseIncr(cache, fields), nil
	case "exchange":
		return parseExchange(cache, fields), nil
	case "remove-all":
		return parseRemoveAll(cache, fields), nil
	}
	return nil, fmt.Errorf(`"op" is %q; it must be get, set, has, remove, touch, incr, exchange or remove-all`, op)
}

func parseGet(cache *filecache.Cache, fields *jsontext.Fields) operation {
	key := fields.Required("key", jsontext.Text)
	options := []filecache.ReadOption{filecache.MaxAge(fields.Duration("max_age"))}
	if fields.Bool("peek") {
		options = append(options, filecache.Peek())
	}
	open := cache.Open
	if fields.Bool("allow_expired") {
		open = cache.OpenAnyAge
		if fields.Duration("max_age") != 0 {
			fields.Fail("allow_expired", errors.New(`does not go with "max_age"`))
		}
	}
	defaultValue, hasDefault := fields.Bytes("default", jsontext.Value)
	return func(answer []byte) ([]byte, error) {
		value, err := open(key, options...)
		if hasDefault && errors.Is(err, filecache.ErrMiss) {
			answer = append(answer, `,"hit":false,`...)
			return jsontext.AppendField(answer, "value", []byte(defaultValue)), nil
		}
		if err != nil {
			return appendHitOrMiss(answer, err)
		}
		return appendValue(answer, value)
	}
}

func parseSet(cache *filecache.Cache, fields *jsontext.Fields) operation {
	key := fields.Required("key", jsontext.Text)
	value := fields.Required("value", jsontext.Value)
	options := []filecache.WriteOption{filecache.TTL(fields.Duration("ttl"))}
	ifAbsent, notEmpty := fields.Bool("if_absent"), fields.Bool("not_empty")
	if ifAbsent {
		options = append(options, filecache.IfAbsent())
	}
	if notEmpty {
		options = append(options, filecache.NotEmpty())
	}
	if text, given := fields.Text("until"); given {
		now := time.Now()
		if end, err := units.ParseUntil(text, now); err != nil {
			fields.Fail("until", fmt.Errorf("is wrong: %w", err))
		} else {
			options = append(options, filecache.Until(end(now)))
		}
	}

	return func(answer []byte) ([]byte, error) {
		err := cache.Set(key, []byte(value), options...)
		if !ifAbsent && !notEmpty {
			return answer, err
		}
		if errors.Is(err, filecache.ErrExists) || errors.Is(err, filecache.ErrEmpty) {
			return append(answer, `,"stored":false`...), nil
		}
		return append(answer, `,"stored":true`...), err
	}
}

func parseHas(cache *filecache.Cache, fields *jsontext.Fields) operation {
	key := fields.Required("key", jsontext.Text)
	maxAge := filecache.MaxAge(fields.Duration("max_age"))
	return func(answer []byte) ([]byte, error) {
		hit, err := cache.Has(key, maxAge)
		return strconv.AppendBool(append(answer, `,"hit":`...), hit), err
	}
}

func parseRemove(cache *filecache.Cache, fields *jsontext.Fields) operation {
	key := fields.Required("key", jsontext.Text)
	return func(answer []byte) ([]byte, error) { return answer, cache.Remove(key) }
}

func parseTouch(cache *filecache.Cache, fields *jsontext.Fields) operation {
	key := fields.Required("key", jsontext.Text)
	options := []filecache.WriteOption{filecache.TTL(fields.Duration("ttl"))}
	if fields.Bool("allow_expired") {
		options = append(options, filecache.AllowExpired())
	}
	return func(answer []byte) ([]byte, error) { return appendHitOrMiss(answer, cache.Touch(key, options...)) }
}

func parseIncr(cache *filecache.Cache, fields *jsontext.Fields) operation {
	key := fields.Required("key", jsontext.Text)
	ttl := filecache.TTL(fields.Duration("ttl"))
	by, given := fields.Int("by")
	if !given {
		by = 1
	}
	return func(answer []byte) ([]byte, error) {
		total, err := cache.Incr(key, by, ttl)
		// The total is a string, as get would give it.
		answer = append(answer, `,"value":"`...)
		answer = strconv.AppendInt(answer, total, 10)
		return append(answer, '"'), err
	}
}

func parseExchange(cache *filecache.Cache, fields *jsontext.Fields) operation {
	key := fields.Required("key", jsontext.Text)
	value := fields.Required("value", jsontext.Value)
	ttl := filecache.TTL(fields.Duration("ttl"))
	return func(answer []byte) ([]byte, error) {
		old, err := cache.ExchangeFrom(key, strings.NewReader(value), ttl)
		if err != nil {
			return appendHitOrMiss(answer, err)
		}
		return appendValue(answer, old)
	}
}

// parseRemoveAll refuses a filter that is empty or null. That is most likely an
// unset variable in the client, and to take it for "no filter" would remove everything.
func parseRemoveAll(cache *filecache.Cache, fields *jsontext.Fields) operation {
	nonEmptyText := func(name string) string {
		text, given := fields.Bytes(name, jsontext.Text)
		if given && text == "" {
			fields.Fail(name, errors.New("is empty, which does not mean everything"))
		}
		return text
	}
	for _, name := range [...]string{"older_than", "unused_for"} {
		if fields.IsNull(name) {
			fields.Fail(name, errors.New("is null, which does not mean everything"))
		}
	}
	filter := filecache.Filter{
		Expired:   fields.Bool("expired"),
		KeyCached: fields.Bool("key_cached"),
		Untouched: fields.Bool("untouched"),
		Prefix:    nonEmptyText("prefix"),
		Scope:     nonEmptyText("scope"),
		Command:   nonEmptyText("command"),
		OlderThan: fields.Duration("older_than"),
		UnusedFor: fields.Duration("unused_for"),
	}
	opts := filecache.RemoveOptions{DryRun: fields.Bool("dry_run"), AlsoRemote: fields.Bool("also_remote")}
	return func(answer []byte) ([]byte, error) {
		report, err := cache.RemoveAll(filter, opts)
		return append(answer, ","+ReportFields(report)...), err
	}
}

// appendHitOrMiss takes the cache's error. A miss is an answer, and any other error is returned.
func appendHitOrMiss(answer []byte, err error) ([]byte, error) {
	if errors.Is(err, filecache.ErrMiss) {
		return append(answer, `,"hit":false`...), nil
	}
	return append(answer, `,"hit":true`...), err
}

// appendValue appends a hit with its value, and closes the value.
func appendValue(answer []byte, value *filecache.Reader) ([]byte, error) {
	defer value.Close()
	size := value.Info().Size
	if size > maxLine {
		return answer, errors.New("the value found is over the limit of 16 MiB; use fcache get for one that large")
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(value, data); err != nil {
		return answer, err
	}
	answer = append(answer, `,"hit":true,`...)
	return jsontext.AppendField(answer, "value", data), nil
}

// ReportFields returns a removal's outcome as the members of a JSON object.
func ReportFields(report filecache.Report) string {
	messages := make([]string, len(report.Errors))
	for i, err := range report.Errors {
		messages[i] = string(jsontext.AppendString(nil, []byte(err.Error())))
	}
	return fmt.Sprintf(`"removed":%d,"bytes":%d,"errors":[%s]`, report.Removed, report.Bytes, strings.Join(messages, ","))
}
