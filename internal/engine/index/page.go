package index

import (
	"encoding/binary"
	"math"
	"strings"
	"unsafe"
)

const (
	maxPageBytes = 1280
	minPageBytes = maxPageBytes / 4

	pageHeaderSize = 4
	slotSize       = 8
	headSize       = 4
)

// A page is an immutable, sorted run of keys and values packed into one string, so the garbage
// collector sees one object where there are some fifty relationships. What all of its keys begin
// with is stored once. The next four bytes of each key are its head, which settles most
// comparisons of a search without a look at the key.
//
//	page = count:2 prefixSize:2 prefix slot... item...
//	slot = head:4 offset:4
//	item = suffixSize:uvarint suffix value
//
// An image holds pages as they are, so this layout is part of the store's file format.
type page string

// An item is a key, in two pieces, and its value. Its strings share a page's memory.
type item struct {
	prefix, suffix, value string
}

func (it *item) appendKey(b []byte) []byte { return append(append(b, it.prefix...), it.suffix...) }

// measure returns the length of the prefix that sorted items share, and about the size of their page.
func measure(items []item) (shared, size int) {
	var first, last [128]byte
	shared = min(common(asString(items[0].appendKey(first[:0])), asString(items[len(items)-1].appendKey(last[:0]))), math.MaxUint16)
	for i := range items {
		size += slotSize + 1 + len(items[i].prefix) + len(items[i].suffix) - shared + len(items[i].value)
	}
	return shared, pageHeaderSize + shared + size
}

func packPage(items []item, shared, size int) page {
	var space [128]byte
	key := items[0].appendKey(space[:0])
	b := make([]byte, pageHeaderSize+shared+slotSize*len(items), size)
	binary.LittleEndian.PutUint16(b, uint16(len(items)))
	binary.LittleEndian.PutUint16(b[2:], uint16(shared))
	copy(b[pageHeaderSize:], key[:shared])
	for i := range items {
		suffix := items[i].suffix
		if len(items[i].prefix) != shared {
			key = items[i].appendKey(key[:0])
			suffix = asString(key[shared:])
		}
		slot := b[pageHeaderSize+shared+slotSize*i:]
		binary.LittleEndian.PutUint32(slot, headOf(suffix))
		binary.LittleEndian.PutUint32(slot[headSize:], uint32(len(b)))
		b = append(append(binary.AppendUvarint(b, uint64(len(suffix))), suffix...), items[i].value...)
	}
	return page(asString(b))
}

// headOf rises with s, though not strictly.
func headOf(s string) uint32 {
	if len(s) >= headSize {
		return uint32(s[0])<<24 | uint32(s[1])<<16 | uint32(s[2])<<8 | uint32(s[3])
	}
	var head uint32
	for i := range len(s) {
		head |= uint32(s[i]) << (24 - 8*i)
	}
	return head
}

func (p page) len() int {
	if p == "" {
		return 0
	}
	return int(p[0]) | int(p[1])<<8
}

func (p page) slots() int { return pageHeaderSize + (int(p[2]) | int(p[3])<<8) }

func (p page) word(at int) uint32 {
	w := p[at : at+4]
	return uint32(w[0]) | uint32(w[1])<<8 | uint32(w[2])<<16 | uint32(w[3])<<24
}

func (p page) at(i int) item {
	slots := p.slots()
	suffix, value := p.split(slots, i)
	return item{string(p[pageHeaderSize:slots]), suffix, value}
}

func (p page) split(slots, i int) (suffix, value string) {
	offset, end := slots+slotSize*i+headSize, len(p)
	if i+1 < p.len() {
		end = int(p.word(offset + slotSize))
	}
	return cutString(string(p[p.word(offset):end]))
}

// search returns the place of the first key that is not below key, and whether it is equal.
func (p page) search(key string) (int, bool) {
	n := p.len()
	if n == 0 {
		return 0, false
	}
	slots := p.slots()
	prefix := string(p[pageHeaderSize:slots])
	if !strings.HasPrefix(key, prefix) {
		if key < prefix {
			return 0, false
		}
		return n, false
	}
	key = key[len(prefix):]
	head := headOf(key)
	low := p.firstHead(slots, n, int64(head))
	if low == n || p.word(slots+slotSize*low) != head {
		return low, false
	}
	high := low + 1
	if high < n && p.word(slots+slotSize*high) == head {
		high = p.firstHead(slots, n, int64(head)+1)
	}
	for low < high {
		mid := (low + high) / 2
		switch suffix, _ := p.split(slots, mid); strings.Compare(suffix, key) {
		case 0:
			return mid, true
		case -1:
			low = mid + 1
		default:
			high = mid
		}
	}
	return low, false
}

func (p page) get(key string) (value string, found bool) {
	at, found := p.search(key)
	if found {
		_, value = p.split(p.slots(), at)
	}
	return value, found
}

// touch reads a byte of each cache line. The processor fetches those all at once, whereas a search
// would wait for one after another.
func (p page) touch() (sum byte) {
	const cacheLine = 64
	for i := 0; i < min(len(p), maxPageBytes); i += cacheLine {
		sum += p[i]
	}
	return sum
}

// firstHead is a binary search by arithmetic, since its branches could not be predicted.
func (p page) firstHead(slots, n int, head int64) (low int) {
	for ; n > 1; n -= n / 2 {
		low += n / 2 & int((int64(p.word(slots+slotSize*(low+n/2-1)))-head)>>63)
	}
	return low - int((int64(p.word(slots+slotSize*low))-head)>>63)
}

// asString is b as a string, for as long as nobody writes to b.
func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
