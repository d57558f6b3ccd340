package filecache

import (
	"bytes"
	"errors"
	"math"
	"strconv"

	"fcache/filecache/internal/entry"
)

// Incr adds to a counter atomically and returns the result. A counter keeps its
// deadline. An absent, expired or non-integer value counts as zero, and the new
// counter then has the TTL given.
func (c *Cache) Incr(key string, by int64, options ...WriteOption) (total int64, err error) {
	if c.opts.Disable {
		return by, checkKey(key)
	}
	loc, err := c.locateForWrite(key)
	if err != nil {
		return 0, err
	}
	defer c.tidy()
	var w *Writer
	defer func() { w.closeIfOpen() }()
	old, err := c.update(loc, func(old *Reader) (*Writer, error) {
		w.closeIfOpen() // from an earlier try, which another machine beat
		count, isCounter, err := readCount(old)
		if err != nil {
			return nil, err
		}
		if sumOverflows(count, by) {
			return nil, ErrOverflow
		}
		total = count + by
		header := entry.Header{TTL: applyOptions(options).ttl}
		if isCounter {
			header = entry.Header{TTL: old.file.Header.TTL, Written: old.life.written}
		}
		w, err = c.newWriter(key, header, plainValue)
		if err != nil {
			return nil, err
		}
		_, err = w.Write(strconv.AppendInt(nil, total, 10))
		return w, err
	})
	if err != nil {
		return 0, err
	}
	old.closeIfOpen()
	return total, nil
}

func sumOverflows(a, b int64) bool {
	if b > 0 {
		return a > math.MaxInt64-b
	}
	return a < math.MinInt64-b
}

// readCount returns the integer in an entry, which may be nil. An integer that
// does not fit 64 bits is ErrOverflow, and any other value is no counter.
func readCount(r *Reader) (count int64, isCounter bool, err error) {
	if r == nil || r.remaining() > smallValue {
		return 0, false, nil
	}
	value, err := r.readAll()
	if err != nil {
		return 0, false, err
	}
	text := bytes.TrimSpace(value)
	count, parseErr := strconv.ParseInt(string(text), 10, 64)
	if parseErr == nil {
		return count, true, nil
	}
	// ParseInt reports the range before it has seen whether the rest is digits.
	// The first byte is then known to be a sign or a digit.
	if errors.Is(parseErr, strconv.ErrRange) && allDigits(text[1:]) {
		return 0, false, ErrOverflow
	}
	return 0, false, nil
}

func allDigits(text []byte) bool { return len(bytes.TrimLeft(text, "0123456789")) == 0 }
