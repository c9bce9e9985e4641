package index

import (
	"slices"
	"strings"
)

// A constraint limits one field of a key. The zero constraint allows everything.
type constraint struct {
	oneOf  []string // sorted
	prefix string
	from   string // lower bound; not for IDs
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

func (p *pattern) allowsKind(k *Kind) bool {
	return p[resourceType].allows(k.ResourceType) && p[relation].allows(k.Relation) &&
		p[subjectType].allows(k.SubjectType) && p[subjectRelation].allows(k.SubjectRelation)
}
