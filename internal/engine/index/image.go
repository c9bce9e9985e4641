package index

import (
	"bufio"
	"encoding/binary"
	"io"
)

// An image is a set of tuples as bytes: its leaves as they are, so that reading one back costs
// little more than a copy.
//
//	image  = string(count kinds name...) tree...     four names a kind
//	tree   = string(leaf)... string()                four trees a type: see trees
//	string = size bytes
//
// Numbers are uvarints. An image has no checksum of its own, and ReadImage trusts its contents.

// WriteImage writes the set's image.
func (t Tuples) WriteImage(w io.Writer) error {
	out := bufio.NewWriter(w)
	write := func(s page) bool {
		_, _ = out.Write(appendNumber(out.AvailableBuffer(), len(s))) // a failure sticks
		_, err := out.WriteString(string(s))
		return err == nil
	}
	var kinds []numbered
	if t.dictionary != nil {
		kinds = t.dictionary.kinds
	}
	header := appendNumber(appendNumber(nil, t.count), len(kinds))
	for _, k := range kinds {
		for _, name := range k.names() {
			header = appendString(header, name)
		}
	}
	write(page(header))
	for _, tr := range t.trees() {
		tr.leaves(write)
		write("")
	}
	return out.Flush()
}

// ReadImage reads what WriteImage wrote.
func ReadImage(r io.Reader) (t Tuples, err error) {
	in := bufio.NewReader(r)
	read := func() string {
		var size uint64
		if err == nil {
			size, err = binary.ReadUvarint(in)
		}
		if err != nil {
			return ""
		}
		b := make([]byte, size)
		if _, err = io.ReadFull(in, b); err != nil {
			return ""
		}
		return asString(b)
	}
	header := read()
	if err != nil {
		return Tuples{}, err
	}
	t.count, header = cutNumber(header)
	count, header := cutNumber(header)
	kinds := make([]kindNames, count)
	for i := range kinds {
		for j := range kinds[i] {
			kinds[i][j], header = cutString(header)
		}
	}
	t.dictionary = t.dictionary.with(kinds)
	t.tables = make([][2]table, len(t.dictionary.types))
	for _, tr := range t.trees() {
		leaves := level{written: new(int)}
		for leaf := read(); leaf != ""; leaf = read() {
			leaves.adopt(tree{page: page(leaf)})
		}
		*tr = leaves.root()
	}
	if err != nil {
		return Tuples{}, err
	}
	return t, nil
}

func (t Tuples) trees() []*tree {
	var all []*tree
	for i := range t.tables {
		both := &t.tables[i]
		all = append(all, &both[byResource].objects, &both[byResource].spilled, &both[bySubject].objects, &both[bySubject].spilled)
	}
	return all
}
