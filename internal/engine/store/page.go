package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// bbolt trusts its pages. One flipped bit can make it loop, allocate without end, or pass over some
// keys without an error. So the store reads each page itself before it lets bbolt do so.
//
//	page    = id:8 kind:2 count:2 overflow:4 element... (key value)...
//	branch  = offset:4 keySize:4 child:8
//	leaf    = flags:4 offset:4 keySize:4 valueSize:4
//	bucket  = root:8 sequence:8 [an inline page, when root is 0]
const (
	pageHeaderSize   = 16
	elementSize      = 16
	bucketHeaderSize = 16

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketFlag   = 0x01
)

var (
	errLayout = errors.New("its layout is wrong")
	native    = binary.NativeEndian
)

// A page has been checked to stay inside its bounds, and to have its keys in order.
type page []byte

func (p page) id() uint64   { return native.Uint64(p) }
func (p page) kind() uint16 { return native.Uint16(p[8:]) }
func (p page) count() int   { return int(native.Uint16(p[10:])) }

// span is how many of the file's pages it takes.
func (p page) span() uint64 { return uint64(native.Uint32(p[12:])) + 1 }

func (p page) element(i int) []byte { return p[pageHeaderSize+i*elementSize:] }
func (p page) child(i int) uint64   { return native.Uint64(p.element(i)[8:]) }

// bounds returns the offsets at which an element's key starts, its value starts, and its value ends.
func (p page) bounds(i int) (key, value, end uint64) {
	e, at := p.element(i), uint64(pageHeaderSize+i*elementSize)
	word := func(n int) uint64 { return uint64(native.Uint32(e[4*n:])) }
	if p.kind() == branchPage {
		key = at + word(0)
		return key, key + word(1), key + word(1)
	}
	key = at + word(1)
	return key, key + word(2), key + word(2) + word(3)
}

func (p page) key(i int) []byte {
	key, value, _ := p.bounds(i)
	return p[key:value:value]
}

func (p page) value(i int) []byte {
	_, value, end := p.bounds(i)
	return p[value:end:end]
}

// measure returns how many bytes the page uses, from its elements alone. bbolt packs the keys and
// values right behind the last element, so their offsets also prove the count.
func (p page) measure(flags uint32) (used uint64, ok bool) {
	if len(p) < pageHeaderSize || p.kind() != leafPage && (p.kind() != branchPage || p.count() == 0) {
		return 0, false
	}
	used = uint64(pageHeaderSize + p.count()*elementSize)
	if used > uint64(len(p)) || p.count() == 0 && slices.ContainsFunc(p[used:], func(b byte) bool { return b != 0 }) {
		return 0, false
	}
	for i := range p.count() {
		key, _, end := p.bounds(i)
		if key != used || p.kind() == leafPage && native.Uint32(p.element(i)) != flags {
			return 0, false
		}
		used = end
	}
	return used, true
}

func (p page) sorted() bool {
	for i := 1; i < p.count(); i++ {
		if bytes.Compare(p.key(i-1), p.key(i)) >= 0 {
			return false
		}
	}
	return true
}

// cacheBytes holds the paths to a few keys.
const cacheBytes = 1 << 20

// A pager reads pages for one transaction, which keeps them from being overwritten.
type pager struct {
	file        io.ReaderAt
	size, count uint64
	// free is the freelist, sorted, if it has been read. A free page can be an old version of a live one.
	free []uint64

	cache  map[uint64]page
	cached int
}

func pageError(id uint64) error { return fmt.Errorf("page %d: %w", id, errLayout) }

// head reads the first of the file's pages that a page takes.
func (r *pager) head(id uint64) (page, error) {
	if id < 2 || id >= r.count || r.isFree(id) {
		return nil, pageError(id)
	}
	p := make(page, r.size)
	if _, err := r.file.ReadAt(p, int64(id*r.size)); err != nil {
		return nil, err
	}
	if p.id() != id || id+p.span() > r.count {
		return nil, pageError(id)
	}
	return p, nil
}

// extend reads on, to a length.
func (r *pager) extend(p page, length uint64) (page, error) {
	if length <= r.size {
		return p, nil
	}
	p = slices.Grow(p, int(length-r.size))[:length]
	_, err := r.file.ReadAt(p[r.size:], int64((p.id()+1)*r.size))
	return p, err
}

// read returns a branch, or a leaf whose elements all have the flags.
func (r *pager) read(id uint64, flags uint32) (page, error) {
	if p := r.cache[id]; p != nil {
		return p, nil
	}
	p, err := r.head(id)
	if err != nil {
		return nil, err
	}
	used, ok := p.measure(flags)
	if !ok || (used+r.size-1)/r.size != p.span() {
		return nil, pageError(id)
	}
	if p, err = r.extend(p, used); err != nil {
		return nil, err
	}
	if !p.sorted() {
		return nil, pageError(id)
	}
	if r.cache == nil || r.cached > cacheBytes {
		r.cache, r.cached = map[uint64]page{}, 0
	}
	r.cache[id], r.cached = p, r.cached+len(p)
	return p, nil
}

func (r *pager) isFree(id uint64) bool {
	_, found := slices.BinarySearch(r.free, id)
	return found
}
