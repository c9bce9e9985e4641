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

// A query is a filter turned into a scan of the index that suits it.
type query struct {
	pattern pattern
	// alternatives holds a pattern for each subject selector, when there are several:
	// pattern is then their hull.
	alternatives []pattern
	order        *order
	cursor       cursor
}

func (t Tuples) plan(filter datastore.RelationshipsFilter) *query {
	q := &query{}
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
	bySubject := p[resourceID].oneOf == nil && p[subjectID].narrow() ||
		!p[resourceID].narrow() && !p[resourceType].narrow() && p[subjectType].narrow()
	q.use(t, &resourceOrder)
	if bySubject {
		q.use(t, &subjectOrder)
	}
	return q
}

func (q *query) use(t Tuples, o *order) {
	q.order, q.cursor = o, cursor{tree: t.byResource}
	if o == &subjectOrder {
		q.cursor.tree = t.bySubject
	}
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

// rows yields what matches the key fields, expired or not, in the wanted order and after a position.
func (q *query) rows(want *order, after options.Cursor) iter.Seq[row] {
	from := ""
	if after != nil {
		position := rowOf(after.RelationshipReference)
		key := want.join(&position).Key
		from = key[:len(key)-1] + "\x01"
	}
	if want == q.order {
		return func(yield func(row) bool) {
			for _, r := range q.pattern.scan(&q.cursor, q.order, from) {
				if q.selects(&r) && !yield(r) {
					return
				}
			}
		}
	}
	return func(yield func(row) bool) {
		var records []string
		for r := range q.rows(q.order, nil) {
			if record := want.join(&r).Record; record >= from {
				records = append(records, record)
			}
		}
		slices.Sort(records)
		for _, record := range records {
			if !yield(want.split(record)) {
				return
			}
		}
	}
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
	want := q.order
	switch opts.Sort {
	case options.ByResource:
		want = &resourceOrder
	case options.BySubject:
		want = &subjectOrder
	case options.Unsorted, options.ChooseEfficient:
	}
	if !q.pattern[resourceID].narrow() && !q.pattern[subjectID].narrow() {
		q.use(t, want) // neither index has an ID to go by, so take the one that needs no sorting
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
