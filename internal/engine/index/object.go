package index

import (
	"encoding/binary"
	"math"
)

// A table holds the edges of one type's objects, in one direction.
//
// Each object's edges lie together under its ID, in one group for each kind, so that a check
// searches once for its resource and once for its subject, and finds the rest in the cache. An
// edge stores only what its ID does not share with the one before it; before a group's first
// comes the object's own. A group that outgrows maxGroupBytes moves to the spilled tree, and
// leaves its count behind.
//
//	objects: ID → group...           in the order of the kinds' names
//	group  = kind size edge...  |  kind 0 count
//	edge   = shared:1 (2*suffixSize + hasTrailer) suffix [size trailer]
//	spilled: ID NUL kind:4 farID → trailer
//
// Numbers without a size are uvarints. This layout is part of the store's file format.
type table struct {
	objects, spilled tree
}

const maxGroupBytes = 192

// A group is an object's edges of one kind. The zero group has none.
type group struct {
	edges   string
	spilled int // how many are in the spilled tree; edges is then empty
}

func cutGroup(object string) (kind int, g group, rest string) {
	kind, object = cutNumber(object)
	if g.edges, rest = cutString(object); g.edges == "" {
		g.spilled, rest = cutNumber(rest)
	}
	return kind, g, rest
}

func (g group) append(object []byte, kind int) []byte {
	switch {
	case g.spilled > 0:
		return appendNumber(append(appendNumber(object, kind), 0), g.spilled)
	case g.edges != "":
		return appendString(appendNumber(object, kind), g.edges)
	}
	return object
}

// skipGroup is cutGroup for a reader who wants few of the groups.
func skipGroup(object string) (kind int, rest string) {
	if kind, size := object[0], object[1]; kind|size < 0x80 && size > 0 {
		return int(kind), object[2+size:]
	}
	kind, _, rest = cutGroup(object)
	return kind, rest
}

func kindBit(kind int) uint64 { return 1 << (uint(kind) % 64) }

func kindsOf(object string) (bits uint64) {
	for object != "" {
		var kind int
		kind, object = skipGroup(object)
		bits |= kindBit(kind)
	}
	return bits
}

func groupOf(object string, kind int) (g group) {
	for object != "" {
		found, rest := skipGroup(object)
		if found == kind {
			_, g, _ = cutGroup(object)
			break
		}
		object = rest
	}
	return g
}

func cutEdge(edges string) (shared int, suffix, trailer, rest string) {
	size, rest := cutNumber(edges[1:])
	if suffix, rest = rest[:size/2], rest[size/2:]; size%2 == 1 {
		trailer, rest = cutString(rest)
	}
	return int(edges[0]), suffix, trailer, rest
}

func appendEdge(edges []byte, before, id, trailer string) []byte {
	shared := min(common(before, id), math.MaxUint8)
	edges = append(appendNumber(append(edges, byte(shared)), 2*(len(id)-shared)+min(len(trailer), 1)), id[shared:]...)
	if trailer != "" {
		edges = appendString(edges, trailer)
	}
	return edges
}

func appendSpilledKey(key []byte, near string, kind int, far string) []byte {
	return append(binary.BigEndian.AppendUint32(append(append(key, near...), 0), uint32(kind)), far...)
}

// find returns the trailer of the edge to far, in the group of an object near.
func (t *table) find(g group, near string, kind int, far string, a *arena) (trailer string, found bool) {
	if g.spilled > 0 {
		a.scratch = appendSpilledKey(a.scratch[:0], near, kind, far)
		return t.spilled.get(asString(a.scratch))
	}
	if g.edges == "" {
		return "", false
	}
	// No ID is put together: it is enough to know how much of far the one before had.
	for edges, matched := g.edges, common(near, far); edges != ""; {
		shared, suffix, trailer, rest := cutEdge(edges)
		if edges = rest; shared <= matched {
			if matched = shared + common(suffix, far[shared:]); matched == len(far) && matched == shared+len(suffix) {
				return trailer, true
			}
		}
	}
	return "", false
}
