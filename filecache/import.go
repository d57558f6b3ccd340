package filecache

import (
	"errors"
	"io"
	"strings"

	"fcache/filecache/internal/entry"
	"fcache/filecache/internal/osfs"
	"fcache/internal/jsontext"
	"fcache/internal/textin"
)

// maxFields is more than any record has.
const maxFields = 16

// ImportOptions say how Import reads.
type ImportOptions struct {
	Prefix string // store only the keys that start so
	// Object reads {"key": "value"} objects even if they look like records.
	Object     bool
	AlsoRemote bool // write each entry through to the Remote
}

// ImportReport is the outcome of Import.
type ImportReport struct {
	Stored int64
	// Skipped counts entries that had expired, or were older than the cache's own.
	Skipped int64
}

// Import stores what Export wrote, in either form, and in UTF-8 or UTF-16 with
// any spacing. An entry keeps its age. A record may take 64 MiB and nest 200 deep.
//
// It stops at a bad record with a *LineError; the report says how far it came.
func (c *Cache) Import(r io.Reader, opts ImportOptions) (ImportReport, error) {
	if opts.AlsoRemote && c.opts.Remote == nil {
		return ImportReport{}, errNoRemote
	}
	im := &importer{c: c, opts: opts, in: jsontext.NewScanner(textin.NewReader(r), maxRecord)}
	if opts.Object {
		im.form = objects
	}
	err := im.all()
	if im.report.Stored > 0 && *c.opts.Sync {
		osfs.SyncDir(c.dir.Path())
	}
	if err != nil {
		return im.report, &LineError{Line: im.line, Err: err}
	}
	return im.report, nil
}

// form is what the input's objects are. The first one settles it.
type form int

const (
	unsettled form = iota
	records
	objects
)

type importer struct {
	c      *Cache
	opts   ImportOptions
	in     *jsontext.Scanner
	form   form
	listed bool // the objects stand in an array
	line   int  // where the record at hand starts
	report ImportReport
}

// next moves to the start of the next record or member, and reports whether there is one.
func (im *importer) next() (bool, error) {
	im.in.Reset()
	_, err := im.in.Peek()
	im.line = im.in.Line()
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	return err == nil, err
}

func (im *importer) all() error {
	for {
		if more, err := im.next(); !more {
			if err == nil && im.listed {
				err = im.in.Expect(']')
			}
			return err
		}
		switch {
		case !im.listed && im.in.Skip('['):
			im.listed = true
		case im.listed && im.in.Skip(']'):
			im.listed = false
		case im.listed && im.in.Skip(','):
		default:
			if err := im.object(); err != nil {
				return err
			}
		}
	}
}

func (im *importer) object() error {
	if im.form == records {
		members, err := im.in.Object(maxFields)
		if err != nil {
			return err
		}
		return im.record(members)
	}
	if err := im.in.Expect('{'); err != nil {
		return err
	}
	more := !im.in.Skip('}')
	if im.form == unsettled && more {
		var err error
		if more, err = im.settle(); err != nil {
			return err
		}
	}
	for more {
		_, err := im.next()
		var member jsontext.Member
		if err == nil {
			member, _, more, err = im.in.Member()
		}
		if err == nil {
			err = im.pair(member)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// settle reads and stores enough of the first object to tell its form, and
// reports whether it has more members.
func (im *importer) settle() (more bool, err error) {
	var members []jsontext.Member
	var lines []int
	var signs recordSigns
	for more = true; more && len(members) < maxFields && signs.foreign < maxWhole; {
		_, _ = im.in.Peek()
		lines = append(lines, im.in.Line())
		member, spelled, follows, err := im.in.Member()
		if err != nil {
			im.line = lines[len(lines)-1]
			return false, err
		}
		members, more = append(members, member), follows
		signs.add(string(spelled[1:len(spelled)-1]), len(member.Value))
	}
	if !more {
		// With more objects after it, even half a record is a record, and so an error.
		_, end := im.in.Peek()
		if signs.key && signs.value || (signs.key || signs.value) && (end == nil || signs.dated) {
			im.form = records
			return false, im.record(members)
		}
	}
	im.form = objects
	for i, member := range members {
		im.line = lines[i]
		if err := im.pair(member); err != nil {
			return false, err
		}
	}
	return more, nil
}

// recordSigns is what an object's members say of whether it is a record. Names
// count as they are spelled: Export escapes a key that is called "key".
type recordSigns struct {
	key, value, dated bool
	foreign           int // bytes in members that are small in any record
}

func (s *recordSigns) add(name string, size int) {
	switch strings.TrimSuffix(name, "_base64") {
	case "key":
		s.key = true
	case "value", "value_size":
		s.value = true
	case "written_at", "ttl":
		s.dated = true
	case "attachment":
	default:
		s.foreign += size
	}
}

func (im *importer) pair(member jsontext.Member) error {
	fields := jsontext.NewFields([]jsontext.Member{member})
	value := fields.Required(member.Name, jsontext.Value)
	if err := fields.Err(); err != nil {
		return err
	}
	return im.store(imported{header: entry.Header{Key: member.Name, ValueSize: int64(len(value))}, body: stringBody(value)})
}
