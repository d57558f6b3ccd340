package transfer

import "fcache/internal/jsontext"

// readFirstObject decides the input's form by its first object, whose opening brace has
// been read. It then visits that object's entry or entries.
func (d *decoder) readFirstObject() error {
	first, err := d.readSample()
	if err != nil {
		return err
	}
	if first.complete {
		_, err := d.in.Peek()
		moreFollows := err == nil
		if first.isEntryLine(moreFollows) {
			d.form = linesForm
			return d.visitEntryLine(first.members)
		}
	}
	d.form = objectForm
	for i, member := range first.members {
		d.lineNumber = first.lineNumbers[i]
		if err := d.visitMember(member); err != nil {
			return err
		}
	}
	if first.complete {
		return nil
	}
	return d.readMembers()
}

// A sample is the first members of the input's first object: enough of them to tell the form.
type sample struct {
	members     []jsontext.Member
	lineNumbers []int // where each member starts
	complete    bool  // the object has no more members

	hasKey, hasValue, hasTime bool
	otherFieldsSize           int // in an entry line, these fields are small
}

func (d *decoder) readSample() (sample, error) {
	var s sample
	for !s.complete && !s.tooLargeForEntryLine() {
		_, _ = d.in.Peek() // skips the space before the member
		lineNumber := d.in.Line()
		member, quotedName, more, err := d.in.Member()
		if err != nil {
			d.lineNumber = lineNumber
			return sample{}, err
		}
		s.members = append(s.members, member)
		s.lineNumbers = append(s.lineNumbers, lineNumber)
		s.complete = !more
		spelledName := string(quotedName[1 : len(quotedName)-1])
		s.noteField(roleOf(spelledName), len(member.Value))
	}
	return s, nil
}

func (s *sample) noteField(role fieldRole, size int) {
	switch role {
	case keyField:
		s.hasKey = true
	case valueField:
		s.hasValue = true
	case timeField:
		s.hasTime = true
	case attachmentField:
	case otherField:
		s.otherFieldsSize += size
	}
}

func (s *sample) tooLargeForEntryLine() bool {
	return len(s.members) >= maxFields || s.otherFieldsSize >= maxInlineSize
}

// isEntryLine judges a complete object. One with only a key or only a value counts too,
// if anything else points to the lines form. Its missing field is then reported, which
// is better than importing an entry that is called "key".
func (s *sample) isEntryLine(moreFollows bool) bool {
	if s.hasKey && s.hasValue {
		return true
	}
	hasKeyOrValue := s.hasKey || s.hasValue
	return hasKeyOrValue && (s.hasTime || moreFollows)
}
