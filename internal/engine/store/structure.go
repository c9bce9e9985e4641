package store

import (
	"bytes"
	"fmt"
	"hash/fnv"

	"go.etcd.io/bbolt"
)

// A meta page and the freelist, after their page headers:
//
//	meta     = 16 bytes, bucket, freelist:8 pages:8 transaction:8 fnv64a:8
//	freelist = [count:8, if the header's is longFreelist] id:8...
const (
	metaSize     = 56
	longFreelist = 0xFFFF
)

// A survey is a read of the file that accounts for its pages.
type survey struct {
	tx      *bbolt.Tx
	buckets tree
	claimed []bool // by page: it is free, or has been found in use
}

// survey calls fn once it has checked the structure of all but the history, which bbolt may then read.
func (f *file) survey(fn func(*survey) error) (err error) {
	defer recoverDamage(&err)
	f.mu.Lock() // so that the meta page is the transaction's
	tx, err := f.db.Begin(false)
	if err != nil {
		f.mu.Unlock()
		return err
	}
	defer func() { _ = tx.Rollback() }() // which fails only when repeated
	freelist, err := f.checkMeta(tx)
	f.mu.Unlock()
	if err != nil {
		return err
	}
	s := &survey{tx: tx, buckets: f.buckets(tx)}
	s.claimed = make([]bool, s.buckets.pages.count)
	if err := s.readFreelist(freelist); err != nil {
		return fmt.Errorf("the list of free pages: %w", err)
	}
	if err := s.buckets.eachPage(s.claim); err != nil {
		return err
	}
	for b, err := range s.buckets.ascend(nil) {
		if err == nil && !bytes.Equal(b.key, logBucket) && !bytes.Equal(b.key, trailBucket) {
			err = s.claimBucket(b.key)
		}
		if err != nil {
			return err
		}
	}
	return fn(s)
}

// recoverDamage turns into an error the panic with which bbolt answers some kinds of damage.
func recoverDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%w: %v", errUnreadable, cause)
	}
}

func (f *file) buckets(tx *bbolt.Tx) tree {
	pages := &pager{file: f.raw, size: f.pageSize, count: uint64(tx.Size()) / f.pageSize}
	return tree{pages: pages, rootID: uint64(tx.Cursor().Bucket().Root()), flags: bucketFlag}
}

// checkMeta returns the freelist's page. With one bad meta page bbolt silently uses the other,
// which undoes the last write.
func (f *file) checkMeta(tx *bbolt.Tx) (freelist uint64, err error) {
	for i := range uint64(2) {
		meta := make([]byte, metaSize+wordSize)
		if _, err := f.raw.ReadAt(meta, int64(i*f.pageSize+pageHeaderSize)); err != nil {
			return 0, fmt.Errorf("meta page %d: %w", i, err)
		}
		hash := fnv.New64a()
		hash.Write(meta[:metaSize])
		if hash.Sum64() != native.Uint64(meta[metaSize:]) {
			return 0, fmt.Errorf("meta page %d: %w", i, errChecksum)
		}
		if native.Uint64(meta[48:]) == uint64(tx.ID()) {
			freelist = native.Uint64(meta[32:])
		}
	}
	info, err := f.raw.Stat()
	if err == nil && tx.Size() > info.Size() {
		err = fmt.Errorf("it is cut short at %d of %d bytes", info.Size(), tx.Size())
	}
	return freelist, err
}

func (s *survey) readFreelist(id uint64) error {
	pages := s.buckets.pages
	p, err := pages.head(id)
	if err != nil {
		return err
	}
	start, count := uint64(pageHeaderSize), uint64(p.count())
	if count == longFreelist {
		start, count = start+wordSize, native.Uint64(p[start:])
	}
	if p.kind() != freelistPage || count > (p.span()*pages.size-start)/wordSize {
		return pageError(id)
	}
	if p, err = pages.extend(p, start+count*wordSize); err != nil {
		return err
	}
	last := uint64(1) // the meta pages are 0 and 1
	for i := range count {
		free := native.Uint64(p[start+i*wordSize:])
		if free <= last || free >= pages.count {
			return pageError(id)
		}
		pages.free, s.claimed[free], last = append(pages.free, free), true, free
	}
	s.claimed[0], s.claimed[1] = true, true
	return s.claim(p)
}

func (s *survey) claimID(id uint64) error {
	if id >= uint64(len(s.claimed)) || s.claimed[id] {
		return fmt.Errorf("page %d is used twice, or both used and free", id)
	}
	s.claimed[id] = true
	return nil
}

func (s *survey) claim(p page) (err error) {
	for id := p.id(); err == nil && id < p.id()+p.span(); id++ {
		err = s.claimID(id)
	}
	return err
}

func (s *survey) claimBucket(name []byte) error {
	b, err := s.buckets.bucket(name, nil)
	if err != nil {
		return err
	}
	return b.eachPage(s.claim)
}

// claimTop claims a tree's root and the pages that it points to, without reading those.
func (s *survey) claimTop(t tree) error {
	root, err := t.root()
	if err != nil || t.rootID == 0 {
		return err
	}
	for i := 0; root.kind() == branchPage && i < root.count(); i++ {
		if err := s.claimID(root.child(i)); err != nil {
			return err
		}
	}
	return s.claim(root.page)
}
