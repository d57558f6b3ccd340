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
	Directory string   // where the command ran
	Parts     []Part   // of the key
	Outputs   []string // as declared
	// FromNothing is set if no output was there before the command ran.
	FromNothing bool
	// Umask is the umask under which the outputs were made. It is nil in a record that does not say.
	Umask *uint16
	// InputUse is what the command did with input that was piped to it, as package stdin numbers it.
	InputUse int
	// Stdin is the digest of the piped input, for a call that depends on that input and has a key of the user's own.
	Stdin string
	// ExpiresFrom is the field of stdout that set the record's lifetime, if one did.
	ExpiresFrom string
	// Trace is a digest of the traced inputs, and of how they looked.
	Trace string
	// Sets are lists of traced paths. Only the entry that leads to a traced command's records has them.
	// Parse leaves them to Record.ReadSets.
	Sets []string
	// Listing tells the input files apart, for explanations. Parse leaves it to Record.ReadListing.
	Listing []byte
	// Accounts tells apart the accounts that an untraced command ran under.
	Accounts []byte
	// Arguments says how the files stood that an untraced command's arguments name. This package does not look into it.
	Arguments []byte
	// Scratch is what a traced command's record says of its scratch files. This package does not look into it.
	Scratch []byte
	// Appends are what a traced command added to its step files. This package does not look into them.
	Appends []string
	// HasAfter is set if the record ends with an after: all that the command left in its project.
	HasAfter bool
}

// Part is enough of a key's part to tell that it changed: its name, and a few bytes of its hash.
type Part struct{ Name, Fingerprint string }

// The tags of a head's fields. A reader passes over an even tag that it does not
// know. An odd tag that it does not know makes the record a miss.
const (
	outputField      = 1
	directoryField   = 2
	scratchField     = 3
	partField        = 4
	afterField       = 5
	listingField     = 6
	appendField      = 7
	inputUseField    = 8
	stdinField       = 10
	fromNothingField = 12
	traceField       = 14
	setField         = 16
	expiresFromField = 18
	umaskField       = 20
	accountsField    = 22
	argumentsField   = 24
)

const (
	fingerprintSize = 4
	umaskSize       = 2

	maxExitCode   = math.MaxUint32 // as on Windows
	maxTag        = math.MaxInt32
	maxListLength = 1 << 20 // of the parts, or of the outputs
)

// Encode returns the start of an attachment. The frames follow it, then the files.
func (h *Head) Encode() []byte {
	data := binary.AppendUvarint([]byte{h.version()}, uint64(h.ExitCode))
	field := func(tag byte, value string) { // an empty field is left out
		if value != "" {
			data = append(data, tag)
			data = AppendText(data, value)
		}
	}
	field(directoryField, h.Directory) // Glance needs it to be first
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
	field(accountsField, string(h.Accounts))
	field(argumentsField, string(h.Arguments))
	field(scratchField, string(h.Scratch))
	for _, each := range h.Appends {
		field(appendField, each)
	}
	if h.HasAfter {
		field(afterField, "\x01")
	}
	field(listingField, string(h.Listing))
	return AppendEnd(data)
}

func (h *Head) version() byte {
	if h.Trace != "" || len(h.Sets) > 0 {
		return TracedVersion
	}
	return untracedVersion
}

// Glance reads only the start of an attachment. directory is empty if the record does not say where it was made.
func Glance(attachment *io.SectionReader) (exitCode int, directory string, ok bool) {
	in := newDecoder(attachment, 0)
	recordVersion := in.number(latestVersion)
	exitCode = int(in.number(maxExitCode))
	if !in.ok {
		return 0, "", false
	}
	if recordVersion > 1 && in.number(maxTag) == directoryField {
		directory = in.text()
	}
	return exitCode, directory, true
}

// parseFields returns ErrNewerFormat for a field that must not be passed over.
func (r *Record) parseFields(in *decoder) error {
	for {
		tag := in.number(maxTag)
		if tag == end {
			return nil
		}
		known := r.parseField(in, tag)
		if !known && tag%2 == 1 {
			return filecache.ErrNewerFormat
		}
	}
}

// parseField reads the text that follows a tag, and reports whether it knows the tag.
func (r *Record) parseField(in *decoder, tag int64) (known bool) {
	switch tag {
	case outputField:
		r.Outputs = append(r.Outputs, in.text())
	case directoryField:
		r.Directory = in.text()
	case partField:
		text := in.text()
		in.require(len(text) >= fingerprintSize)
		if in.ok {
			r.Parts = append(r.Parts, Part{Fingerprint: text[:fingerprintSize], Name: text[fingerprintSize:]})
		}
	case listingField:
		r.listing = in.skipText()
	case inputUseField:
		if text := in.text(); text != "" {
			r.InputUse = int(text[0])
		}
	case stdinField:
		r.Stdin = in.text()
	case fromNothingField:
		r.FromNothing = in.text() != ""
	case traceField:
		r.Trace = in.text()
	case setField:
		r.sets = append(r.sets, in.skipText())
	case expiresFromField:
		r.ExpiresFrom = in.text()
	case umaskField:
		text := in.text()
		in.require(len(text) == umaskSize)
		if in.ok {
			r.Umask = new(binary.LittleEndian.Uint16([]byte(text)))
		}
	case accountsField:
		r.Accounts = in.bytes()
	case argumentsField:
		r.Arguments = in.bytes()
	case scratchField:
		r.Scratch = in.bytes()
	case appendField:
		r.Appends = append(r.Appends, in.text())
	case afterField:
		r.HasAfter = in.text() != ""
	default:
		in.skipText()
		return false
	}
	return true
}

// ReadListing returns the Listing. It reports false if that cannot be read, or the record is of version 1, which had none.
func (r *Record) ReadListing() ([]byte, bool) {
	listing, err := r.readSpan(nil, r.listing)
	return listing, r.Version > 1 && err == nil
}

// ReadSets returns the Sets that can be read.
func (r *Record) ReadSets() (sets []string) {
	for _, at := range r.sets {
		if set, err := r.readSpan(nil, at); err == nil {
			sets = append(sets, string(set))
		}
	}
	return sets
}
