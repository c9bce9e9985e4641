package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
)

// partSize bounds the changes in one log value, and so in one Watch message.
const partSize = 2000

// An entry is what one transaction changed. In the log, a large one is cut into parts, which
// are read back as entries of their own.
type entry struct {
	rev      revision
	part     uint32
	more     bool // another part of this revision follows
	caller   string
	metadata string // a structpb.Struct
	tuples   []change
	catalog  []change
}

// A position is a key of the log.
type position struct {
	rev  revision
	part uint32
}

const positionSize = 12

func (p position) key() []byte {
	key := binary.BigEndian.AppendUint64(make([]byte, 0, positionSize), uint64(max(p.rev, 0)))
	return binary.BigEndian.AppendUint32(key, p.part)
}

func positionOf(key []byte) position {
	return position{revision(binary.BigEndian.Uint64(key)), binary.BigEndian.Uint32(key[wordSize:])}
}

func (e *entry) empty() bool { return len(e.tuples) == 0 && len(e.catalog) == 0 }

// parts cuts an entry up. Each part repeats the caller and the metadata; the last has the catalog.
func (e *entry) parts() []entry {
	var parts []entry
	rest := e.tuples
	for ; len(rest) > partSize; rest = rest[partSize:] {
		parts = append(parts, entry{
			rev: e.rev, part: uint32(len(parts)), more: true,
			caller: e.caller, metadata: e.metadata, tuples: rest[:partSize],
		})
	}
	last := *e
	last.part, last.tuples = uint32(len(parts)), rest
	return append(parts, last)
}

// encode returns the log's key and value for one part. Numbers are uvarints, and each string
// has its length before it.
//
//	value  = more caller metadata count change... count change... crc32c(key, value)
//	change = key side side
//	side   = 0 when there is no record, else the length of its value + 1, and the value
func (e *entry) encode() (key, value []byte) {
	key = position{e.rev, e.part}.key()
	size := 32 + len(e.caller) + len(e.metadata) // a guess, which spares an import much garbage
	for _, c := range e.tuples {
		size += max(len(c.before), len(c.after)) + 4
	}
	value = make([]byte, 1, size)
	if e.more {
		value[0] = 1
	}
	value = appendString(appendString(value, e.caller), e.metadata)
	for _, changes := range [][]change{e.tuples, e.catalog} {
		value = binary.AppendUvarint(value, uint64(len(changes)))
		for _, c := range changes {
			value = appendString(value, c.key)
			for _, side := range []string{c.before, c.after} {
				if side == "" {
					value = append(value, 0)
					continue
				}
				value = binary.AppendUvarint(value, uint64(len(side)-len(c.key)+1))
				value = append(value, side[len(c.key):]...)
			}
		}
	}
	return key, slices.Clip(seal(key, value))
}

func appendString(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// decodeEntry copies what it returns out of bbolt's memory. It trusts the layout of a value
// whose checksum is right.
func decodeEntry(key, value []byte) (entry, error) {
	body, err := unseal(key, value)
	if err != nil {
		return entry{}, err
	}
	at := positionOf(key)
	e := entry{rev: at.rev, part: at.part, more: body[0] == 1}
	body = body[1:]
	number := func() int {
		n, size := binary.Uvarint(body)
		body = body[size:]
		return int(n)
	}
	text := func(n int) string {
		s := string(body[:n])
		body = body[n:]
		return s
	}
	side := func(key string) string {
		if n := number(); n > 0 {
			return key + text(n-1)
		}
		return ""
	}
	e.caller = text(number())
	e.metadata = text(number())
	for _, changes := range []*[]change{&e.tuples, &e.catalog} {
		*changes = make([]change, number())
		for i := range *changes {
			c := &(*changes)[i]
			c.key = text(number())
			c.before = side(c.key)
			c.after = side(c.key)
		}
	}
	return e, nil
}

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("a checksum does not match")
)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(key, value))
}

func unseal(key, value []byte) ([]byte, error) {
	end := len(value) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(value[end:]) != checksum(key, value[:end]) {
		return nil, errChecksum
	}
	return value[:end], nil
}
