package trace

import (
	"encoding/binary"
	"math"

	"fcache/filecache/memo/internal/record"
)

// Encode returns the Catalog as DecodeCatalog reads it. filecache/memo/format.go has the bytes.
func (c *Catalog) Encode() []byte {
	all := Set{Inputs: make([]Input, len(c.lines))}
	var fingerprints []byte
	for i, each := range c.lines {
		all.Inputs[i] = each.Input
		fingerprints = binary.LittleEndian.AppendUint16(fingerprints, each.fingerprint)
	}
	data := record.AppendText(nil, string(all.Encode()))
	data = append(data, fingerprints...)

	previousOrigin := ""
	for _, run := range c.runs {
		origin := string(run.origin.Encode())
		if origin == previousOrigin {
			data = record.AppendText(data, "")
		} else {
			data = record.AppendText(data, origin)
		}
		previousOrigin = origin
		data = binary.AppendUvarint(data, uint64(run.orderFingerprint))
		data = binary.AppendUvarint(data, uint64(len(run.changes)))
		next := int32(0)
		for _, i := range run.changes {
			data = binary.AppendUvarint(data, uint64(i-next))
			next = i + 1
		}
	}
	return data
}

// DecodeCatalog reports false for what Encode would not have written.
func DecodeCatalog(data []byte) (c *Catalog, ok bool) {
	c = new(Catalog)
	if data, ok = c.cutLines(data); !ok {
		return nil, false
	}
	var run listedRun
	for len(data) > 0 {
		if run, data, ok = c.cutRun(data, run.origin); !ok {
			return nil, false
		}
		c.runs = append(c.runs, run)
	}
	return c, true
}

func (c *Catalog) cutLines(data []byte) (rest []byte, ok bool) {
	const fingerprintSize = 2
	size, data, ok := record.CutNumber(data, len(data))
	if !ok || size > len(data) {
		return nil, false
	}
	all, ok := Decode(data[:size])
	data = data[size:]
	if !ok || len(data) < fingerprintSize*len(all.Inputs) {
		return nil, false
	}
	c.lines = make([]line, len(all.Inputs))
	for i, in := range all.Inputs {
		c.lines[i] = line{Input: in, fingerprint: binary.LittleEndian.Uint16(data)}
		data = data[fingerprintSize:]
		if i > 0 && compareLines(c.lines[i-1], c.lines[i]) >= 0 {
			return nil, false
		}
	}
	return data, true
}

func (c *Catalog) cutRun(data []byte, previousOrigin Set) (run listedRun, rest []byte, ok bool) {
	run.origin = previousOrigin
	origin, data, ok := record.CutText(data)
	if ok && origin != "" {
		run.origin, ok = Decode([]byte(origin))
	}
	if !ok || len(run.origin.Inputs) > 0 {
		return run, nil, false
	}
	order, data, ok := record.CutNumber(data, math.MaxUint16)
	if !ok {
		return run, nil, false
	}
	run.orderFingerprint = uint16(order)
	count, data, ok := record.CutNumber(data, min(len(c.lines), len(data)))
	run.changes = make([]int32, count)
	next := 0
	for i := range run.changes {
		var gap int
		gap, data, ok = record.CutNumber(data, len(c.lines))
		next += gap + 1
		if !ok || next > len(c.lines) {
			return run, nil, false
		}
		run.changes[i] = int32(next - 1)
	}
	return run, data, ok
}
