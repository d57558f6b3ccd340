package transfer

import (
	"errors"
	"io"
	"strings"

	"fcache/internal/jsontext"
	"fcache/internal/textin"
)

// maxFields is more than any entry line or piece line has.
const maxFields = 16

// Decode calls visit for each entry in r. The text may be UTF-8 or UTF-16, with any spacing,
// so a "line" need not be on one line, and the lines may stand in a JSON array. With asObject,
// Decode reads the object form even if the text looks like the lines form.
//
// A Body can be read until visit returns, and whatever visit leaves unread is still checked.
// Decode stops at the first error, its own or visit's. It returns the error with the number
// of the line on which the entry or piece at fault starts.
func Decode(r io.Reader, asObject bool, visit func(Entry) error) (line int, err error) {
	d := &decoder{in: jsontext.NewScanner(textin.NewReader(r), maxJSONSize), visit: visit}
	if asObject {
		d.form = objectForm
	}
	err = d.readAll()
	return d.lineNumber, err
}

// form is the form of the input. The first object that has members decides it.
type form int

const (
	unknownForm form = iota
	linesForm
	objectForm
)

type decoder struct {
	in         *jsontext.Scanner
	visit      func(Entry) error
	form       form
	inArray    bool
	lineNumber int // where the current entry or piece starts
}

// startNext moves to the start of the next object or member. It returns io.EOF at the end of the input.
func (d *decoder) startNext() error {
	d.in.Reset()
	_, err := d.in.Peek()
	d.lineNumber = d.in.Line()
	return err
}

// startRequired is startNext where more must follow. It leaves the end of the input
// for the next read to find, since the Scanner has the better message for that.
func (d *decoder) startRequired() error {
	if err := d.startNext(); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func (d *decoder) readAll() error {
	for {
		err := d.startNext()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		if d.skipArrayPunctuation() {
			continue
		}
		if err := d.readObject(); err != nil {
			return err
		}
	}
	if d.inArray {
		return d.in.Expect(']')
	}
	return nil
}

// skipArrayPunctuation skips one bracket or comma of an array of objects, and reports whether there was one.
func (d *decoder) skipArrayPunctuation() bool {
	if !d.inArray {
		d.inArray = d.in.Skip('[')
		return d.inArray
	}
	if d.in.Skip(']') {
		d.inArray = false
		return true
	}
	return d.in.Skip(',')
}

// readObject reads one object of the input, and visits its entry or entries.
func (d *decoder) readObject() error {
	if d.form == linesForm {
		members, err := d.in.Object(maxFields)
		if err != nil {
			return err
		}
		return d.visitEntryLine(members)
	}
	if err := d.in.Expect('{'); err != nil {
		return err
	}
	if d.in.Skip('}') {
		return nil
	}
	if d.form == unknownForm {
		return d.readFirstObject()
	}
	return d.readMembers()
}

// readMembers visits the remaining members of an object in the object form. At least one must remain.
func (d *decoder) readMembers() error {
	for {
		if err := d.startRequired(); err != nil {
			return err
		}
		member, _, more, err := d.in.Member()
		if err != nil {
			return err
		}
		if err := d.visitMember(member); err != nil {
			return err
		}
		if !more {
			return nil
		}
	}
}

func (d *decoder) visitMember(member jsontext.Member) error {
	fields := jsontext.NewFields([]jsontext.Member{member})
	value := fields.Required(member.Name, jsontext.Value)
	if err := fields.Err(); err != nil {
		return err
	}
	return d.visit(Entry{Key: member.Name, ValueSize: int64(len(value)), Body: strings.NewReader(value)})
}
