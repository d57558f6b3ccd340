package disk

// Openers says whether any process has a file open.
type Openers uint8

// The answers.
const (
	// MaybeOpen is the answer for another user's file, on a network volume, and on any system but Linux.
	MaybeOpen Openers = iota
	NoneOpen
	SomeOpen
)

// Writers says whether any process has a regular file open for writing.
// It also returns the file's stat, which it takes after it has asked.
func Writers(path string) (Openers, Stat) {
	file, err := Here().Open(path)
	if err != nil {
		return MaybeOpen, Stat{}
	}
	defer file.Close()
	writers := file.writers()
	stat, err := file.Stat()
	if err != nil {
		return MaybeOpen, Stat{}
	}
	return writers, stat
}

// ReadersOrWriters says whether any process has a regular file open at all.
func ReadersOrWriters(path string) Openers {
	file, err := Here().Open(path)
	if err != nil {
		return MaybeOpen
	}
	defer file.Close()
	return file.readersOrWriters()
}
