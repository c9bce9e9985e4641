package store

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/klauspost/compress/s2"
)

// partSize bounds the changes in one log value, and so in one Watch message.
const partSize = 2000

// An entry is what one transaction changed. A large one is cut into parts, which are entries of
// their own. Each part repeats the caller and the metadata; the last has the catalog.
type entry struct {
	label
	caller   string
	metadata string // a structpb.Struct
	tuples   []change
	catalog  []change
	// previous is the last earlier revision that changed anything, by which a missing entry shows.
	// It is 0 in the entries of earlier releases.
	previous revision
	stored   []byte // the value that it was unpacked from
}

// A label is what can be learnt of an entry without unpacking it.
type label struct {
	position
	more bool // another part of this revision follows
	// time is what the wall clock said, and proven what the store's own did, in Unix nanoseconds.
	time, proven int64
	tupleCount   int
	itemCount    int
	trails       []string // sorted: each trail that it is listed in
}

func (l *label) empty() bool { return l.tupleCount == 0 && l.itemCount == 0 }

// end returns the position after which the next entry comes.
func (l *label) end() position {
	if l.more {
		return l.position
	}
	return endOf(l.rev)
}

// A position is a key of the log.
type position struct {
	rev  revision
	part uint32
}

const (
	positionSize = 12
	// lastPart is after all parts of a revision, and is itself no entry's.
	lastPart = math.MaxUint32
)

func endOf(rev revision) position { return position{rev, lastPart} }

func (p position) next() position {
	if p.part == lastPart {
		return position{rev: p.rev + 1}
	}
	return position{p.rev, p.part + 1}
}

func (p position) key() []byte {
	key := binary.BigEndian.AppendUint64(make([]byte, 0, positionSize), uint64(max(p.rev, 0)))
	return binary.BigEndian.AppendUint32(key, p.part)
}

func positionOf(key []byte) position {
	return position{revision(binary.BigEndian.Uint64(key)), binary.BigEndian.Uint32(key[wordSize:])}
}

// A packed entry is ready for the log.
type packed struct {
	label
	value   []byte
	catalog []change
}

// pack encodes the entry. Numbers are uvarints, and each string has its length before it.
//
//	value  = more time proven tupleCount itemCount count trail... s2(body) crc32c(key, value)
//	body   = caller metadata changes changes owners... [back]    the tuples', the catalog's, and one for each tuple
//	changes = count (key side side)...
//	side   = 0 when there is no record, else the length of its value + 1, and the value
//	owners = count organization...
//	back   = the revision less the previous one; earlier releases neither write nor read it
func (e *entry) pack() packed {
	p := packed{label: e.label, catalog: e.catalog}
	p.tupleCount, p.itemCount, p.trails = len(e.tuples), len(e.catalog), e.listedIn()
	body := appendChanges(appendChanges(appendString(appendString(nil, e.caller), e.metadata), e.tuples), e.catalog)
	for _, c := range e.tuples {
		body = appendStrings(body, c.owners)
	}
	if e.previous != 0 {
		body = binary.AppendUvarint(body, uint64(e.rev-e.previous))
	}
	value := []byte{0}
	if e.more {
		value[0] = 1
	}
	for _, n := range []int64{p.time, p.proven, int64(p.tupleCount), int64(p.itemCount)} {
		value = binary.AppendUvarint(value, uint64(n))
	}
	p.value = seal(e.key(), slices.Concat(appendStrings(value, p.trails), s2.Encode(nil, body)))
	return p
}

func appendString(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

func appendStrings(b []byte, list []string) []byte {
	b = binary.AppendUvarint(b, uint64(len(list)))
	for _, s := range list {
		b = appendString(b, s)
	}
	return b
}

func appendChanges(b []byte, changes []change) []byte {
	size := 0 // a guess, which spares an import much garbage
	for _, c := range changes {
		size += max(len(c.before), len(c.after)) + 32
	}
	b = binary.AppendUvarint(slices.Grow(b, size), uint64(len(changes)))
	for _, c := range changes {
		b = appendString(b, c.key)
		for _, side := range []string{c.before, c.after} {
			if side == "" {
				b = append(b, 0)
			} else {
				b = append(binary.AppendUvarint(b, uint64(len(side)-len(c.key)+1)), side[len(c.key):]...)
			}
		}
	}
	return b
}

// A decoder copies the text that it returns. It trusts the layout of a value whose
// checksum is right.
type decoder struct{ rest []byte }

func (d *decoder) number() int64 {
	n, size := binary.Uvarint(d.rest)
	d.rest = d.rest[size:]
	return int64(n)
}

func (d *decoder) bytes(n int64) []byte {
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) text() string { return string(d.bytes(d.number())) }

func (d *decoder) texts() (list []string) {
	for range d.number() {
		list = append(list, d.text())
	}
	return list
}

func (d *decoder) changes() []change {
	changes := make([]change, d.number())
	for i := range changes {
		c := &changes[i]
		c.key = d.text()
		for _, side := range []*string{&c.before, &c.after} {
			if n := d.number(); n > 0 {
				*side = c.key + string(d.bytes(n-1))
			}
		}
	}
	return changes
}

// readLabel also returns the entry's packed body.
func readLabel(key, value []byte) (label, []byte, error) {
	body, err := unseal(key, value)
	if err != nil {
		return label{}, nil, err
	}
	d := decoder{body[1:]}
	l := label{position: positionOf(key), more: body[0] == 1}
	l.time, l.proven, l.tupleCount, l.itemCount, l.trails = d.number(), d.number(), int(d.number()), int(d.number()), d.texts()
	return l, d.rest, nil
}

func unpack(key, value []byte) (entry, error) {
	l, body, err := readLabel(key, value)
	if err != nil {
		return entry{}, err
	}
	if body, err = s2.Decode(nil, body); err != nil {
		return entry{}, fmt.Errorf("revision %s: %w", l.rev, err)
	}
	d := decoder{body}
	e := entry{label: l, caller: d.text(), metadata: d.text(), tuples: d.changes(), catalog: d.changes(), stored: value}
	for i := range e.tuples {
		e.tuples[i].owners = d.texts()
	}
	if len(d.rest) > 0 {
		e.previous = e.rev - revision(d.number())
	}
	return e, nil
}
