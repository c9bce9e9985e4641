package index

import (
	"iter"
	"slices"
	"strings"
)

// A constraint limits one field of a key. The zero constraint allows everything.
type constraint struct {
	oneOf  []string // sorted
	prefix string
	from   string // lower bound
}

func oneOf(values ...string) constraint {
	if len(values) == 0 || slices.Contains(values, "") {
		return constraint{}
	}
	if !slices.IsSorted(values) {
		values = slices.Sorted(slices.Values(values))
	}
	return constraint{oneOf: values}
}

func (c *constraint) allows(value string) bool {
	if c.oneOf != nil {
		_, found := slices.BinarySearch(c.oneOf, value)
		return found
	}
	return value >= c.from && strings.HasPrefix(value, c.prefix)
}

// narrow reports whether the constraint names its values, or their prefix.
func (c *constraint) narrow() bool { return c.oneOf != nil || c.prefix != "" }

// or returns a constraint that allows at least what either does.
func (c *constraint) or(other constraint) constraint {
	if c.oneOf == nil || other.oneOf == nil {
		return constraint{}
	}
	return oneOf(slices.Concat(c.oneOf, other.oneOf)...)
}

// A pattern constrains each field of a row.
type pattern [fieldCount]constraint

// scan yields the rows that match, from the key given on. It seeks over what does not match,
// so its cost is the number of matches plus the distinct values of any free field that comes
// before a constrained one.
func (p *pattern) scan(c *cursor, o *order, from string) iter.Seq2[string, row] {
	return func(yield func(string, row) bool) {
		record, ok := c.seek(max(from, p.lowest(o, "", 0)))
		for ok {
			r := o.split(record)
			bad := slices.IndexFunc(o[:], func(f int) bool { return !p[f].allows(r.field[f]) })
			if bad < 0 {
				if !yield(record, r) {
					return
				}
				record, ok = c.next()
				continue
			}
			target, more := p.skip(o, record, &r, bad)
			if !more {
				return
			}
			record, ok = c.seek(target)
		}
	}
}

// lowest completes the start of a key, from the given place on, to the lowest one that can match.
func (p *pattern) lowest(o *order, key string, place int) string {
	var b strings.Builder
	b.WriteString(key)
	for _, f := range o[place:] {
		if p[f].oneOf == nil {
			b.WriteString(max(p[f].prefix, p[f].from))
			break
		}
		b.WriteString(p[f].oneOf[0])
		b.WriteByte(0)
	}
	return b.String()
}

// skip returns the next key worth reading after a record whose field at the given place does
// not match. Like an odometer, it raises that field, or else the one before it.
func (p *pattern) skip(o *order, record string, r *row, place int) (string, bool) {
	start := 0
	for _, f := range o[:place] {
		start += len(r.field[f]) + 1
	}
	for {
		c, value := &p[o[place]], r.field[o[place]]
		switch {
		case c.oneOf != nil:
			if i, _ := slices.BinarySearch(c.oneOf, value+"\x00"); i < len(c.oneOf) {
				return p.lowest(o, record[:start]+c.oneOf[i]+"\x00", place+1), true
			}
		case c.allows(value):
			return record[:start] + value + "\x01", true
		case value < max(c.prefix, c.from):
			return p.lowest(o, record[:start], place), true
		}
		if place--; place < 0 {
			return "", false
		}
		start -= len(r.field[o[place]]) + 1
	}
}
