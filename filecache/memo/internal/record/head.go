package record

import (
	"encoding/binary"
	"io"
	"math"

	"fcache/filecache"
)

// Head is what comes before the frames.
type Head struct {
	ExitCode  int
	Directory string // where the command ran
	Parts     []Part
	Outputs   []string // as declared
	// FromNothing is set if no output was there before the command ran.
	FromNothing bool
	// Umask is the one under which the outputs were made. It is nil in a record that does not say.
	Umask *uint16
	// InputUse is what the command did with input that was piped to it, as package stdin numbers it.
	InputUse int
	// Stdin is the digest of input that was keyed on, if the key does not hold it.
	Stdin string
	// ExpiresFrom is the field of stdout that set the record's lifetime, if one did.
	ExpiresFrom string
	// Trace stands for the traced inputs, and how they looked.
	Trace string
	// Sets are the traced paths, in the entry that leads to such records. Parse leaves them to Record.ReadSets.
	Sets []string
	// Listing tells the input files apart, for explanations. Parse leaves it to Record.ReadListing.
	Listing []byte
}

// Part is enough of a key's part to tell that it changed.
type Part struct{ Name, Fingerprint string }

// The fields of a head. A reader passes over an even one that it does not know;
// an odd one makes the record a miss.
const (
	outputField      = 1
	directoryField   = 2
	partField        = 4
	listingField     = 6
	inputUseField    = 8
	stdinField       = 10
	fromNothingField = 12
	traceField       = 14
	setField         = 16
	expiresFromField = 18
	umaskField       = 20
)

const fingerprintSize = 4

// Encode returns the start of an attachment. The frames follow it, then the files.
func (h *Head) Encode() []byte {
	data := binary.AppendUvarint([]byte{version}, uint64(h.ExitCode))
	field := func(tag byte, value string) {
		if value != "" {
			data = AppendText(append(data, tag), value)
		}
	}
	field(directoryField, h.Directory)
	for _, p := range h.Parts {
		field(partField, p.Fingerprint+p.Name)
	}
	for _, name := range h.Outputs {
		field(outputField, name)
	}
	if h.InputUse != 0 {
		field(inputUseField, string([]byte{byte(h.InputUse)}))
	}
	if h.FromNothing {
		field(fromNothingField, "\x01")
	}
	if h.Umask != nil {
		field(umaskField, string(binary.LittleEndian.AppendUint16(nil, *h.Umask)))
	}
	field(stdinField, h.Stdin)
	field(expiresFromField, h.ExpiresFrom)
	field(traceField, h.Trace)
	for _, set := range h.Sets {
		field(setField, set)
	}
	field(listingField, string(h.Listing))
	return AppendEnd(data)
}

// Glance reads only the start of an attachment.
func Glance(attachment *io.SectionReader) (exitCode int, directory string, ok bool) {
	in := newCursor(attachment, 0)
	found := in.number(version)
	exitCode, ok = int(in.number(math.MaxUint32)), in.ok
	if found > 1 && in.number(math.MaxInt32) == directoryField {
		directory = in.text()
	}
	return exitCode, directory, ok
}

func (r *Record) parseHead(in *cursor) error {
	for tag := in.number(math.MaxInt32); tag != end; tag = in.number(math.MaxInt32) {
		switch tag {
		case outputField:
			r.Outputs = append(r.Outputs, in.text())
		case directoryField:
			r.Directory = in.text()
		case partField:
			text := in.text()
			if in.ok = in.ok && len(text) >= fingerprintSize; in.ok {
				r.Parts = append(r.Parts, Part{text[fingerprintSize:], text[:fingerprintSize]})
			}
		case listingField:
			r.listing = in.section()
		case inputUseField:
			r.InputUse = int((in.text() + "\x00")[0])
		case fromNothingField:
			r.FromNothing = in.text() != ""
		case umaskField:
			text := in.text()
			in.ok = in.ok && len(text) == 2
			if in.ok {
				r.Umask = new(binary.LittleEndian.Uint16([]byte(text)))
			}
		case expiresFromField:
			r.ExpiresFrom = in.text()
		case traceField:
			r.Trace = in.text()
		case setField:
			r.sets = append(r.sets, in.section())
		case stdinField:
			r.Stdin = in.text()
		default:
			if in.section(); tag%2 == 1 {
				return filecache.ErrNewerFormat
			}
		}
	}
	return nil
}

func (r *Record) parseFirstHead(in *cursor) {
	for n := in.number(maxText); n > 0 && in.ok; n-- {
		r.Parts = append(r.Parts, Part{in.text(), in.text()})
	}
	for n := in.number(maxText); n > 0 && in.ok; n-- {
		r.Outputs = append(r.Outputs, in.text())
	}
}

// ReadListing returns the Listing, and false if the record is of a version that had none.
func (r *Record) ReadListing() ([]byte, bool) {
	listing, err := r.read(nil, r.listing)
	return listing, r.Version > 1 && err == nil
}

// ReadSets returns the Sets that can be read.
func (r *Record) ReadSets() (sets []string) {
	for _, at := range r.sets {
		if set, err := r.read(nil, at); err == nil {
			sets = append(sets, string(set))
		}
	}
	return sets
}
