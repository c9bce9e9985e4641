package partial

import "slices"

// The operators of a Condition.
const (
	True    = "true"
	False   = "false"
	And     = "and"
	Or      = "or"
	In      = "in"
	NotIn   = "not_in"
	IsNull  = "is_null"
	NotNull = "not_null"
)

// A Condition selects rows. It has no negation but NotIn, which stands in an Or beside IsNull. So it
// selects the same rows whatever a database makes of NULL in a comparison.
type Condition struct {
	Op     string
	Of     []Condition
	Column string
	Values []string // sorted plain names; never none

	nodes, values int // in the whole condition, but for this node itself
}

func constant(holds bool) Condition {
	if holds {
		return Condition{Op: True}
	}
	return Condition{Op: False}
}

// among is the condition that a column holds one of the values, or with want false that it holds none.
func among(column string, values []string, want bool) Condition {
	switch {
	case len(values) == 0:
		return constant(!want)
	case want:
		return Condition{Op: In, Column: column, Values: values, values: len(values)}
	}
	return join(Or, present(column, false), Condition{Op: NotIn, Column: column, Values: values, values: len(values)})
}

// present is the condition that a column is not NULL, or with want false that it is.
func present(column string, want bool) Condition {
	if want {
		return Condition{Op: NotNull, Column: column}
	}
	return Condition{Op: IsNull, Column: column}
}

// anyOf and allOf take the conditions under which each operand is want, and return that under which
// their union or their intersection is.
func anyOf(want bool, operands ...Condition) Condition {
	if want {
		return join(Or, operands...)
	}
	return join(And, operands...)
}

func allOf(want bool, operands ...Condition) Condition { return anyOf(!want, operands...) }

// join flattens its operands, drops those that say nothing, and merges the lists of one column.
func join(op string, operands ...Condition) Condition {
	decisive, neutral := constant(op == Or), constant(op != Or)
	joined := Condition{Op: op}
	for _, operand := range operands {
		parts := []Condition{operand}
		if operand.Op == op {
			parts = operand.Of
		}
		for _, c := range parts {
			if i := slices.IndexFunc(joined.Of, func(o Condition) bool { return o.Column != "" && o.Column == c.Column && o.Op == c.Op }); i >= 0 {
				joined.Of[i] = merge(op, joined.Of[i], c)
				c = joined.Of[i]
			} else if c.Op != neutral.Op {
				joined.Of = append(joined.Of, c)
			}
			if c.Op == decisive.Op {
				return decisive
			}
		}
	}
	if op == Or {
		joined.Of = absorb(joined.Of)
	}
	switch len(joined.Of) {
	case 0:
		return neutral
	case 1:
		return joined.Of[0]
	}
	for _, c := range joined.Of {
		joined.nodes, joined.values = joined.nodes+1+c.nodes, joined.values+c.values
	}
	return joined
}

// absorb drops from the operands of an Or what a list beside them selects anyway. In
// "project IN (a, b) OR (author = x AND project IN (a, c))", the second list needs only c.
func absorb(operands []Condition) []Condition {
	kept := make([]Condition, 0, len(operands))
	for _, c := range operands {
		for _, list := range operands {
			i := slices.IndexFunc(c.Of, func(o Condition) bool { return o.Op == In && o.Column == list.Column })
			if list.Op == In && i >= 0 {
				of := slices.Clone(c.Of)
				of[i] = among(list.Column, keep(of[i].Values, list.Values, false), true)
				c = join(And, of...)
			}
		}
		if c.Op != False {
			kept = append(kept, c)
		}
	}
	return kept
}

// keep returns the values that are among the sorted others, or with shared false those that are not.
func keep(values, others []string, shared bool) []string {
	return slices.DeleteFunc(slices.Clone(values), func(v string) bool {
		_, found := slices.BinarySearch(others, v)
		return found != shared
	})
}

// merge joins two tests of one kind on one column.
func merge(op string, a, b Condition) Condition {
	switch {
	case a.Values == nil:
		return a
	case (op == Or) == (a.Op == In):
		a.Values = sortedSet(a.Values, b.Values)
	default:
		a.Values = keep(a.Values, b.Values, true)
	}
	if a.values = len(a.Values); a.values == 0 {
		return constant(a.Op == NotIn) // beside IsNull, NotIn none holds for every row
	}
	return a
}
