package store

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
//	data = offset of each record, offset of the end, records
type page struct {
	last string
	data string
}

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
	p := page{data: b.String()}
	p.last = p.at(len(records) - 1)
	return p
}

// packPages cuts records into pages of about equal size.
func packPages(records []string, emit func(page)) {
	total := totalSize(records)
	target := total/(total/maxPageBytes+1) + 1
	start, size := 0, 0
	for i, r := range records {
		if size += len(r); size >= target || i == len(records)-1 {
			emit(packPage(records[start : i+1]))
			start, size = i+1, 0
		}
	}
}

func totalSize(records []string) int {
	size := 0
	for _, r := range records {
		size += len(r)
	}
	return size
}

func (p *page) offset(i int) int {
	w := p.data[i*offsetSize:][:offsetSize]
	return int(uint32(w[0]) | uint32(w[1])<<8 | uint32(w[2])<<16 | uint32(w[3])<<24)
}

func (p *page) len() int {
	if p.data == "" {
		return 0
	}
	return p.offset(0)/offsetSize - 1
}

func (p *page) at(i int) string { return p.data[p.offset(i):p.offset(i+1)] }

// search returns the place of the first record that is not below key.
func (p *page) search(key string) int {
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
