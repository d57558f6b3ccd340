package saved

import (
	"cmp"
	"io"
	"slices"
	"strings"

	"fcache/filecache"
)

// List is an entry that names some saved folders: those that a step uses, or those that a project has.
type List struct {
	key, label string
	Names      []string
	// IsKnown is false if there is no such entry.
	IsKnown bool
	info    filecache.Info
}

// mostListed bounds the requests that one List can cause.
const mostListed = 64

// ReadList takes a name that is the same on each machine, and a label for people.
func (s *Store) ReadList(name, label string, options ...filecache.ReadOption) *List {
	l := &List{key: "carried:" + shortName(name), label: label}
	if entry, err := s.Cache.Open(l.key, append(options, filecache.Peek())...); err == nil {
		defer entry.Close()
		s.Cache.CountUse(entry)
		l.read(entry)
	}
	return l
}

func (l *List) read(entry *filecache.Reader) {
	const maxSize = 1 << 20
	text, err := io.ReadAll(io.LimitReader(entry, maxSize))
	names := strings.FieldsFunc(string(text), func(char rune) bool { return char == 0 })
	l.Names, l.IsKnown, l.info = names[:min(len(names), mostListed)], err == nil, entry.Info()
}

// Update adds some names to a List, takes others out, and renews it. Mostly there is no need to write. A failure only costs a colder start.
func (s *Store) Update(l *List, added, removed []string) {
	ttl := cmp.Or(s.TTL, l.info.TTL, DefaultTTL)
	next := func() []string {
		names := slices.Clone(l.Names)
		for _, name := range added {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
		names = slices.DeleteFunc(names, func(name string) bool { return slices.Contains(removed, name) })
		return names[max(len(names)-mostListed, 0):]
	}
	if l.IsKnown && slices.Equal(next(), l.Names) && !isDueForRenewal(l.info, s.now(), ttl) {
		return
	}
	_ = s.Cache.Amend(l.key, func(entry *filecache.Reader) (*filecache.Writer, error) {
		if entry != nil {
			l.read(entry)
		}
		return entries{Store: s, label: l.label}.create(l.key, strings.Join(next(), "\x00"), ttl)
	})
}
