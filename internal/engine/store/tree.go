package store

import (
	"bytes"
	"fmt"
	"iter"
	"sort"
)

// maxTreeDepth ends a path that damage has turned into a circle.
const maxTreeDepth = 64

// A tree reads one of bbolt's buckets, and checks each page on its way. A read costs only the pages
// that it needs, so a start need not look at the history, and damage is still never passed over.
type tree struct {
	pages  *pager
	rootID uint64
	inline page // the root, when rootID is 0
	flags  uint32
	// valid is asked about each record that a read yields, or that decides where it starts.
	valid func(key, value []byte) error
}

type record struct{ key, value []byte }

// A node is a page with what its parent says of it.
type node struct {
	page
	limit []byte // all of its keys are less; nil for no limit
	depth int
}

// bucket takes a bucket from the tree of all buckets.
func (t tree) bucket(name []byte, valid func(key, value []byte) error) (tree, error) {
	value, err := t.get(name)
	if err == nil && len(value) < bucketHeaderSize {
		err = errLayout
	}
	if err != nil {
		return tree{}, fmt.Errorf("bucket %q: %w", name, err)
	}
	return tree{pages: t.pages, rootID: native.Uint64(value), inline: value[bucketHeaderSize:], valid: valid}, nil
}

func (t tree) root() (node, error) {
	if t.rootID != 0 {
		p, err := t.pages.read(t.rootID, t.flags)
		return node{page: p}, err
	}
	if used, ok := t.inline.measure(0); !ok || used != uint64(len(t.inline)) || t.inline.kind() != leafPage || !t.inline.sorted() {
		return node{}, fmt.Errorf("an inline page: %w", errLayout)
	}
	return node{page: t.inline}, nil
}

// child relies on bbolt's rule that a branch holds the first key of each child.
func (t tree) child(parent node, i int) (node, error) {
	p, err := t.pages.read(parent.child(i), t.flags)
	if err != nil {
		return node{}, err
	}
	n := node{p, parent.limit, parent.depth + 1}
	if i+1 < parent.count() {
		n.limit = parent.key(i + 1)
	}
	if p.count() == 0 || !bytes.Equal(p.key(0), parent.key(i)) || n.depth > maxTreeDepth ||
		n.limit != nil && bytes.Compare(p.key(p.count()-1), n.limit) >= 0 {
		return node{}, pageError(p.id())
	}
	return n, nil
}

// search returns the first element whose key is not less than key.
func (n node) search(key []byte) (i int, equal bool) {
	return sort.Find(n.count(), func(i int) int { return bytes.Compare(key, n.key(i)) })
}

// holder returns the element under which key is, or would be put.
func (n node) holder(key []byte) int {
	i, equal := n.search(key)
	if equal {
		return i
	}
	return max(i-1, 0)
}

// ascend yields the records from a key on. After an error it goes on behind the damage.
func (t tree) ascend(from []byte) iter.Seq2[record, error] { return t.walk(from, +1) }

// descend is ascend backwards, over the records before a key.
func (t tree) descend(before []byte) iter.Seq2[record, error] { return t.walk(before, -1) }

// walk starts one element outside its range, since a damaged key may have moved there from inside.
func (t tree) walk(edge []byte, step int) iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		var visit func(n node, err error) bool
		visit = func(n node, err error) bool {
			if err != nil {
				return yield(record{}, err)
			}
			split, _ := n.search(edge)
			i := n.holder(edge)
			if step < 0 {
				i = min(split, n.count()-1)
			}
			for more := true; i >= 0 && i < n.count(); i += step {
				if n.kind() == branchPage {
					more = visit(t.child(n, i))
				} else if err := t.check(n, i); err != nil {
					more = yield(record{}, err)
				} else if (i >= split) == (step > 0) {
					more = yield(record{n.key(i), n.value(i)}, nil)
				}
				if !more {
					return false
				}
			}
			return true
		}
		visit(t.root())
	}
}

func (t tree) check(leaf node, i int) error {
	if t.valid == nil {
		return nil
	}
	if err := t.valid(leaf.key(i), leaf.value(i)); err != nil {
		return fmt.Errorf("page %d: %w", leaf.id(), err)
	}
	return nil
}

// first returns the zero record if there is none.
func first(records iter.Seq2[record, error]) (record, error) {
	for r, err := range records {
		return r, err
	}
	return record{}, nil
}

// get returns nil for a key that is not there.
func (t tree) get(key []byte) ([]byte, error) {
	r, err := first(t.ascend(key))
	if !bytes.Equal(r.key, key) {
		return nil, err
	}
	return r.value, nil
}

// The pages that bbolt reads for a change, besides those on the way to the key.
const (
	forPut    = 0
	forDelete = 1 // one on each side, with which it may merge a page
)

// vet checks the pages that bbolt would read to change a key. It would write their damage back as good.
func (t tree) vet(key []byte, siblings int) error {
	n, err := t.root()
	for err == nil && n.kind() == branchPage {
		at := n.holder(key)
		for i := max(at-siblings, 0); i <= min(at+siblings, n.count()-1); i++ {
			if _, err := t.child(n, i); err != nil {
				return err
			}
		}
		n, err = t.child(n, at)
	}
	return err
}

// eachPage stops at the first error. It leaves out an inline page, which is part of another.
func (t tree) eachPage(visit func(page) error) error {
	var down func(n node, err error) error
	down = func(n node, err error) error {
		if err != nil || t.rootID == 0 {
			return err
		}
		err = visit(n.page)
		for i := 0; err == nil && n.kind() == branchPage && i < n.count(); i++ {
			err = down(t.child(n, i))
		}
		return err
	}
	return down(t.root())
}
