package object

import (
	"crypto/rand"
	"io"
	"strings"
	"time"
)

// A lease is kept in an object that holds one line of three words: the token of the holder,
// the token of the last holder that finished, and a random word that is new with each write.
// A released lease is rewritten and not deleted, since few servers have a conditional DELETE.

// nobody stands in the line in place of a token.
const nobody = "-"

// leaseObject is a lease as it was read from the server. One that is absent or garbled is free.
type leaseObject struct {
	name   string
	line   string
	holder string
	round  string        // the last holder that finished
	age    time.Duration // by the server's clock
	// ifUnchanged is the condition under which a write replaces this very line.
	ifUnchanged Condition
}

// readLease reads a lease, and makes a request for its ETag if the GET gave none.
func (s *Store) readLease(name string) (leaseObject, error) {
	lease, err := s.getLease(name)
	if err != nil || lease.ifUnchanged.IsSet() {
		return lease, err
	}
	etag, err := s.bucket.ETag(name)
	if err != nil {
		return leaseObject{}, err
	}
	// The line is read again, so that it is no older than the ETag. Otherwise a write
	// under that ETag could replace a line that this machine has never seen.
	lease, err = s.getLease(name)
	if !lease.ifUnchanged.Absent {
		lease.ifUnchanged.ETag = etag
	}
	return lease, err
}

func (s *Store) getLease(name string) (leaseObject, error) {
	const maxLineSize = 1 << 10
	lease := leaseObject{name: name, holder: nobody, round: nobody}
	o, err := s.get(name, Whole)
	if o == nil {
		lease.ifUnchanged.Absent = true
		return lease, err
	}
	defer o.Close()
	line, err := io.ReadAll(io.LimitReader(o.Body, maxLineSize))
	lease.line = string(line)
	lease.age = o.Age()
	lease.ifUnchanged.ETag = o.ETag
	if words := strings.Fields(lease.line); len(words) == 3 {
		lease.holder = words[0]
		lease.round = words[1]
	}
	return lease, err
}

// writeLease replaces a lease, unless it has changed since it was read.
//
// It pads the line to another length than the old line's, for the same reason that an
// entry has padding: a server's ETag may not change unless the size does.
func (s *Store) writeLease(old leaseObject, holder, round string) error {
	const (
		minLength   = 128
		lengthCycle = 128
	)
	line := holder + " " + round + " " + rand.Text()
	length := minLength + (len(old.line)+1)%lengthCycle
	padding := max(length-len(line), 0) // the round of a garbled lease may have any length
	line += strings.Repeat(" ", padding)
	return s.put(old.name, Content{Start: []byte(line)}, old.ifUnchanged)
}
