package index

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// cutNumber takes a uvarint off the front of s, which is trusted to hold one.
func cutNumber(s string) (n int, rest string) {
	for shift := 0; ; shift += 7 {
		b := s[0]
		if n, s = n|int(b&0x7f)<<(shift&63), s[1:]; b < 0x80 {
			return n, s
		}
	}
}

func cutString(s string) (first, rest string) {
	n, s := cutNumber(s)
	return s[:n], s[n:]
}

func appendNumber(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendString(b []byte, s string) []byte { return append(appendNumber(b, len(s)), s...) }

// common returns the length of the prefix that a and b share.
func common(a, b string) int {
	i, n := 0, min(len(a), len(b))
	for ; i+8 <= n; i += 8 {
		if differ := eightBytes(a[i:]) ^ eightBytes(b[i:]); differ != 0 {
			return i + bits.TrailingZeros64(differ)/8
		}
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}

func eightBytes(s string) uint64 {
	s = s[:8]
	return uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
}

const (
	minChunk = 256
	maxChunk = 8192
)

// An arena makes strings out of pieces, many to an allocation. It is for one goroutine.
type arena struct {
	chunk   []byte
	mark    int    // where in chunk rewind goes back to
	scratch []byte // for a key that is needed only until the next call
}

func (a *arena) join(first, second string) string {
	if first == "" {
		return second
	}
	if need := len(first) + len(second); cap(a.chunk)-len(a.chunk) < need {
		a.chunk, a.mark = slices.Grow([]byte(nil), max(need, min(max(2*cap(a.chunk), minChunk), maxChunk))), 0
	}
	start := len(a.chunk)
	a.chunk = append(append(a.chunk, first...), second...)
	return asString(a.chunk[start:])
}

// keep makes the strings so far permanent.
func (a *arena) keep() { a.mark = len(a.chunk) }

// rewind takes back the memory of the strings made since keep. It wipes them, so that one which is
// used by mistake names no object.
func (a *arena) rewind() {
	clear(a.chunk[a.mark:])
	a.chunk = a.chunk[:a.mark]
}
