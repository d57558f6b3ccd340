package saved

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"fcache/filecache/memo/internal/record"
)

// A cache that is only ever added to grows until restoring it is half the job. So the index
// remembers which units each user needed the last time that it ran, and the others are dropped.

const (
	mostUsers = 256
	// idleShare is how many times larger the needed units are than the idle ones that stay, for a job on another branch.
	idleShare = 3
	// rowWeight is what a row costs beside its content, in bytes.
	rowWeight = 64
)

// user is one slot of an index's users. An empty name frees the slot.
type user struct {
	name     string
	lastSeen int64 // in Unix milliseconds
}

// userSet has a bit for each slot, and no zero bytes at its end.
type userSet string

func (s userSet) with(slot int, isMember bool) userSet {
	at, bit := slot/8, byte(1)<<(slot%8)
	if wasMember := at < len(s) && s[at]&bit != 0; wasMember == isMember {
		return s
	}
	bits := make([]byte, max(len(s), at+1))
	copy(bits, s)
	bits[at] ^= bit
	return userSet(bytes.TrimRight(bits, "\x00"))
}

// usage is who needs a unit.
type usage struct {
	users userSet
	// idleSince is when the last user left, in Unix milliseconds.
	idleSince int64
}

// encodeUsage gives each run of rows that have the same usage.
func encodeUsage(listing []file) (encoded []byte) {
	for len(listing) > 0 {
		length := 1
		for length < len(listing) && listing[length].usage == listing[0].usage {
			length++
		}
		encoded = appendCount(encoded, length)
		encoded = record.AppendText(encoded, string(listing[0].users))
		encoded = binary.AppendVarint(encoded, listing[0].idleSince)
		listing = listing[length:]
	}
	return encoded
}

func decodeUsage(listing []file, encoded []byte) (isWhole bool) {
	d := decoder{data: encoded}
	for len(d.data) > 0 {
		length := d.number(uint64(len(listing)))
		shared := usage{users: userSet(d.text()), idleSince: d.signed()}
		for i := range length {
			listing[i].usage = shared
		}
		listing = listing[length:]
	}
	return !d.isGarbled
}

// slotOf returns -1 for a user that the index lacks.
func (x *index) slotOf(name string) int {
	if name == "" {
		return -1
	}
	return slices.IndexFunc(x.users, func(each user) bool { return each.name == name })
}

// isDueToSee reports whether a user would soon be taken for gone. With many users, noting each of their visits would rewrite the index all the time.
func (x *index) isDueToSee(name string, now time.Time, ttl time.Duration) bool {
	slot := x.slotOf(name)
	return slot >= 0 && now.Sub(time.UnixMilli(x.users[slot].lastSeen)) > ttl/4
}

func (x *index) see(name string, now time.Time) {
	if slot := x.slotOf(name); slot >= 0 {
		x.users[slot].lastSeen = now.UnixMilli()
	}
}

// admit gives a user a slot, and frees those of the users that have not been seen for a ttl. It returns the freed slots too.
func (x *index) admit(name string, now time.Time, ttl time.Duration) (slot int, freed []int) {
	x.see(name, now)
	for i, each := range x.users {
		if each.name != "" && now.Sub(time.UnixMilli(each.lastSeen)) > ttl {
			x.users[i] = user{}
			freed = append(freed, i)
		}
	}
	if slot = x.slotOf(name); slot >= 0 {
		return slot, freed
	}
	slot = slices.Index(x.users, user{})
	switch {
	case slot >= 0:
	case len(x.users) < mostUsers:
		slot = len(x.users)
		x.users = append(x.users, user{})
	default:
		slot = slices.Index(x.users, slices.MinFunc(x.users, func(a, b user) int { return cmp.Compare(a.lastSeen, b.lastSeen) }))
		freed = append(freed, slot)
	}
	x.users[slot] = user{name: name, lastSeen: now.UnixMilli()}
	return slot, freed
}

// unit is one unit of the listing that a save is putting together.
type unit struct {
	rows []file
	usage
	// isUsed is set if this save's user has used the unit, and isNew if the saved folder lacked it.
	isUsed, isNew bool
	// isFromDisk is set if the rows are of this machine's files, and not of the saved listing.
	isFromDisk bool
	isDropped  bool
}

func (u *unit) isFolderOnly() bool { return len(u.rows) == 1 && u.rows[0].kind == folder }

func (u *unit) weight() (bytes int64) {
	for i := range u.rows {
		bytes += u.rows[i].size + rowWeight
	}
	return bytes
}

// noteUse makes the used units those that the user in a slot needs. With onlyAdds, it still needs the units that it needed before.
func noteUse(units []*unit, slot int, onlyAdds bool, freed []int, now time.Time) {
	for _, u := range units {
		for _, each := range freed {
			u.users = u.users.with(each, false)
		}
		if u.isUsed || !onlyAdds {
			u.users = u.users.with(slot, u.isUsed)
		}
		if u.users != "" {
			u.idleSince = 0
		} else if u.idleSince == 0 {
			u.idleSince = now.UnixMilli()
		}
	}
}

// dropIdle keeps the units that have been idle for the shortest time, within their share.
func dropIdle(units []*unit, now time.Time, ttl time.Duration) {
	var needed int64
	var idle []*unit
	for _, u := range units {
		if u.users == "" {
			idle = append(idle, u)
		} else {
			needed += u.weight()
		}
	}
	slices.SortStableFunc(idle, func(a, b *unit) int { return cmp.Compare(b.idleSince, a.idleSince) })
	room := needed / idleShare
	for _, u := range idle {
		room -= u.weight()
		u.isDropped = room < 0 || now.Sub(time.UnixMilli(u.idleSince)) > ttl
	}
}
