package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
	"slices"
)

// bbolt trusts the sizes and links in its pages: one flipped bit can make it loop or allocate
// without end, and with a bad meta page it silently uses the other, which undoes the last write.
// So before bbolt reads a file, this checks that every page stays inside its bounds.
//
//	page    = id:8 kind:2 count:2 overflow:4 element...
//	branch  = offset:4 keySize:4 child:8
//	leaf    = flags:4 offset:4 keySize:4 valueSize:4
//	bucket  = root:8 sequence:8 [an inline page, when root is 0]
//	meta    = 16 bytes, bucket, freelist:8 pages:8 transaction:8 fnv64a:8
const (
	pageHeaderSize   = 16
	elementSize      = 16
	bucketHeaderSize = 16
	metaSize         = 56

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketFlag   = 0x01
	longFreelist = 0xFFFF // the real count is then the first word
)

var errBounds = errors.New("it points outside itself")

var native = binary.NativeEndian

type pageChecker struct {
	file     *os.File
	pageSize uint64
	seen     []bool
	spare    [][]byte // buffers that no visit is using
}

func checkStructure(path string, pageSize int) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	var latest []byte
	for i := range 2 {
		meta := make([]byte, metaSize+wordSize)
		if _, err := f.ReadAt(meta, int64(i*pageSize+pageHeaderSize)); err != nil {
			return fmt.Errorf("meta page %d: %w", i, err)
		}
		hash := fnv.New64a()
		hash.Write(meta[:metaSize])
		if hash.Sum64() != native.Uint64(meta[metaSize:]) {
			return fmt.Errorf("meta page %d: %w", i, errChecksum)
		}
		if latest == nil || native.Uint64(meta[48:]) > native.Uint64(latest[48:]) {
			latest = meta
		}
	}
	root, freelist, pages := native.Uint64(latest[16:]), native.Uint64(latest[32:]), native.Uint64(latest[40:])
	if size := pages * uint64(pageSize); size > uint64(info.Size()) {
		return fmt.Errorf("it is cut short at %d of %d bytes", info.Size(), size)
	}
	c := pageChecker{file: f, pageSize: uint64(pageSize), seen: make([]bool, pages)}
	return errors.Join(c.visit(root), c.visit(freelist))
}

func (c *pageChecker) visit(id uint64) error {
	if id >= uint64(len(c.seen)) || c.seen[id] {
		return fmt.Errorf("a link to page %d is wrong", id)
	}
	c.seen[id] = true
	var data []byte
	if last := len(c.spare) - 1; last >= 0 {
		data, c.spare = c.spare[last], c.spare[:last]
	}
	defer func() { c.spare = append(c.spare, data) }()
	data = slices.Grow(data[:0], int(c.pageSize))[:c.pageSize]
	if _, err := c.file.ReadAt(data, int64(id*c.pageSize)); err != nil {
		return err
	}
	overflow := uint64(native.Uint32(data[12:]))
	if native.Uint64(data) != id || id+overflow >= uint64(len(c.seen)) {
		return fmt.Errorf("page %d has a wrong header", id)
	}
	if overflow > 0 {
		size := int((overflow + 1) * c.pageSize)
		data = slices.Grow(data[:0], size)[:size]
		if _, err := c.file.ReadAt(data, int64(id*c.pageSize)); err != nil {
			return err
		}
	}
	if err := c.check(data); err != nil {
		return fmt.Errorf("page %d: %w", id, err)
	}
	return nil
}

func (c *pageChecker) check(data []byte) error {
	size := uint64(len(data))
	if size < pageHeaderSize {
		return errBounds
	}
	kind, count := native.Uint16(data[8:]), uint64(native.Uint16(data[10:]))
	if kind == freelistPage {
		if count == longFreelist && size > pageHeaderSize+wordSize {
			count = native.Uint64(data[pageHeaderSize:]) + 1
		}
		if count > (size-pageHeaderSize)/wordSize {
			return errBounds
		}
		return nil
	}
	if kind != branchPage && kind != leafPage || pageHeaderSize+count*elementSize > size {
		return errors.New("its kind or count is wrong")
	}
	for i := range count {
		if err := c.checkElement(kind, data[pageHeaderSize+i*elementSize:]); err != nil {
			return err
		}
	}
	return nil
}

func (c *pageChecker) checkElement(kind uint16, e []byte) error {
	word := func(i int) uint64 { return uint64(native.Uint32(e[4*i:])) }
	if kind == branchPage {
		if word(0)+word(1) > uint64(len(e)) {
			return errBounds
		}
		return c.visit(native.Uint64(e[8:]))
	}
	start := word(1) + word(2)
	if start+word(3) > uint64(len(e)) {
		return errBounds
	}
	switch value := e[start : start+word(3)]; {
	case word(0)&bucketFlag == 0:
		return nil
	case len(value) < bucketHeaderSize:
		return errBounds
	case native.Uint64(value) == 0:
		return c.check(value[bucketHeaderSize:])
	default:
		return c.visit(native.Uint64(value))
	}
}
