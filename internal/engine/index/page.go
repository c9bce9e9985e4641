package index

import (
	"encoding/binary"
	"strings"
)

const (
	maxPageBytes = 2048
	minPageBytes = maxPageBytes / 4
	offsetSize   = 4
)

// A page is an immutable, sorted run of records packed into one string, so the garbage
// collector sees one object where there are some thirty relationships.
//
//	page = offset of each record, offset of the end, records
type page string

func packPage(records []string) page {
	offset := offsetSize * (len(records) + 1)
	var b strings.Builder
	b.Grow(offset + totalSize(records))
	var word [offsetSize]byte
	for i := 0; i <= len(records); i++ {
		binary.LittleEndian.PutUint32(word[:], uint32(offset))
		b.Write(word[:])
		if i < len(records) {
			offset += len(records[i])
		}
	}
	for _, r := range records {
		b.WriteString(r)
	}
	return page(b.String())
}

func totalSize(records []string) int {
	size := 0
	for _, r := range records {
		size += len(r)
	}
	return size
}

func (p page) offset(i int) int {
	w := p[i*offsetSize:][:offsetSize]
	return int(uint32(w[0]) | uint32(w[1])<<8 | uint32(w[2])<<16 | uint32(w[3])<<24)
}

func (p page) len() int {
	if p == "" {
		return 0
	}
	return p.offset(0)/offsetSize - 1
}

func (p page) at(i int) string { return string(p[p.offset(i):p.offset(i+1)]) }

// search returns the place of the first record that is not below key.
func (p page) search(key string) int {
	low, high := 0, p.len()
	for low < high {
		if mid := (low + high) / 2; p.at(mid) < key {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low
}

// touch reads a byte of each cache line. The processor fetches those all at once, whereas a binary
// search would wait for one after another.
func (p page) touch() (sum byte) {
	const cacheLine = 64
	for i := 0; i < len(p); i += cacheLine {
		sum += p[i]
	}
	return sum
}
