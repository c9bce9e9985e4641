package index

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/tuple"
)

// A query is a filter turned into a scan of the direction that suits it.
type query struct {
	pattern pattern
	// alternatives holds a pattern for each subject selector, when there are several:
	// pattern is then their hull.
	alternatives []pattern
	tuples       Tuples
	direction    direction
	reads        int // for the tests that bound a query's cost
}

func (t Tuples) plan(filter datastore.RelationshipsFilter) *query {
	q := &query{tuples: t}
	q.pattern[resourceType] = oneOf(filter.OptionalResourceType)
	q.pattern[resourceID] = oneOf(filter.OptionalResourceIds...)
	q.pattern[resourceID].prefix = filter.OptionalResourceIDPrefix
	q.pattern[relation] = oneOf(filter.OptionalResourceRelation)
	for i, selector := range filter.OptionalSubjectsSelectors {
		alternative := subjectPattern(selector)
		if len(filter.OptionalSubjectsSelectors) > 1 {
			q.alternatives = append(q.alternatives, alternative)
		}
		for f := subjectType; f < fieldCount; f++ {
			if i == 0 {
				q.pattern[f] = alternative[f]
			} else {
				q.pattern[f] = q.pattern[f].or(alternative[f])
			}
		}
	}

	p := &q.pattern
	if p[resourceID].oneOf == nil && p[subjectID].narrow() ||
		!p[resourceID].narrow() && !p[resourceType].narrow() && p[subjectType].narrow() {
		q.direction = bySubject
	}
	return q
}

func subjectPattern(selector datastore.SubjectsSelector) pattern {
	var p pattern
	p[subjectType] = oneOf(selector.OptionalSubjectType)
	p[subjectID] = oneOf(selector.OptionalSubjectIds...)
	switch f := selector.RelationFilter; {
	case f.OnlyNonEllipsisRelations:
		p[subjectRelation].from = tuple.Ellipsis + "\x01" // the ellipsis sorts before every name
	case f.IncludeEllipsisRelation && f.NonEllipsisRelation != "":
		p[subjectRelation] = oneOf(tuple.Ellipsis, f.NonEllipsisRelation)
	case f.IncludeEllipsisRelation:
		p[subjectRelation] = oneOf(tuple.Ellipsis)
	default:
		p[subjectRelation] = oneOf(f.NonEllipsisRelation)
	}
	return p
}

// rows yields what matches the key fields, expired or not, in the wanted order and after a
// position. A row is valid until the next one.
func (q *query) rows(want direction, position options.Cursor) iter.Seq[*row] {
	var after *row
	if position != nil {
		after = new(rowOf(position.RelationshipReference))
	}
	if want == q.direction || q.isOneGroup(after) {
		return func(yield func(*row) bool) {
			s := scan{Tuples: q.tuples, pattern: &q.pattern, direction: q.direction, after: after}
			s.visit = func(r *row) bool { return !q.selects(r) || yield(r) }
			s.run()
			q.reads = s.reads
		}
	}
	return func(yield func(*row) bool) {
		var rows []*row
		for r := range q.rows(q.direction, nil) {
			if after == nil || orders[want].compare(r, after) > 0 {
				rows = append(rows, new(*r))
			}
		}
		slices.SortFunc(rows, orders[want].compare)
		slices.Values(rows)(yield)
	}
}

// isOneGroup reports whether all that matches is one object's edges of one kind, and any position
// lies among them. Only the far ID then varies, so both directions have the same order.
func (q *query) isOneGroup(after *row) bool {
	nearID := orders[q.direction][1]
	ids := q.pattern[nearID].oneOf
	if len(ids) != 1 || q.tuples.dictionary == nil || after != nil && after.field[nearID] != ids[0] {
		return false
	}
	kinds := 0
	for _, k := range q.tuples.dictionary.kinds {
		if q.pattern.allowsKind(k.Kind) {
			if kinds++; kinds > 1 || after != nil && after.kind() != k.names() {
				return false
			}
		}
	}
	return true
}

func (q *query) selects(r *row) bool {
	for i := range q.alternatives {
		p := &q.alternatives[i]
		if p[subjectType].allows(r.field[subjectType]) && p[subjectID].allows(r.field[subjectID]) &&
			p[subjectRelation].allows(r.field[subjectRelation]) {
			return true
		}
	}
	return q.alternatives == nil
}

// Query answers a datastore query. Expired relationships are left out even when the caller says
// that there can be none: a schema change must not bring one back to life.
func (t Tuples) Query(ctx context.Context, filter datastore.RelationshipsFilter, opts *options.QueryOptions) (datastore.RelationshipIterator, error) {
	if opts.After != nil && opts.Sort == options.Unsorted {
		return nil, datastore.ErrCursorsWithoutSorting
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	q := t.plan(filter)
	want := q.direction
	switch opts.Sort {
	case options.ByResource:
		want = byResource
	case options.BySubject:
		want = bySubject
	case options.Unsorted, options.ChooseEfficient:
	}
	if !q.pattern[resourceID].narrow() && !q.pattern[subjectID].narrow() {
		q.direction = want // neither direction has an ID to go by, so take the one that needs no sorting
	}
	traits := datastore.RelationshipsFilter{
		OptionalCaveatNameFilter: filter.OptionalCaveatNameFilter,
		OptionalExpirationOption: filter.OptionalExpirationOption,
	}
	now := time.Now()
	return func(yield func(tuple.Relationship, error) bool) {
		var count uint64
		full := func() bool { return opts.Limit != nil && count >= *opts.Limit }
		if full() {
			return
		}
		for r := range q.rows(want, opts.After) {
			if expiredAt(r.trailer, now) {
				continue
			}
			rel, err := r.relationship()
			if err == nil && !traits.Test(rel) {
				continue
			}
			if count++; !yield(rel, err) || err != nil || full() {
				return
			}
		}
	}, nil
}
