package roles

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
)

// parallelReads hides the round trips of a change or a page that needs many small reads.
const parallelReads = 4

func (s session) readTuples(filter *v1.RelationshipFilter, limit uint32) ([]*v1.Relationship, error) {
	var found []*v1.Relationship
	req := &v1.ReadRelationshipsRequest{Consistency: wire.At(s.at), RelationshipFilter: filter, OptionalLimit: limit}
	for resp, err := range wire.Stream(s.ctx, s.client.ReadRelationships, req) {
		if err != nil {
			return nil, err
		}
		found = append(found, resp.GetRelationship().CloneVT()) // a server in this process uses its message again
	}
	return found, nil
}

// fetch reads up to limit tuples, or all with 0, and returns those not planned for removal.
func (v *view) fetch(filter *v1.RelationshipFilter, limit uint32) []fact {
	if v.err != nil {
		return nil
	}
	var rels []*v1.Relationship
	rels, v.err = v.readTuples(filter, limit)
	return v.found(filter, rels)
}

// found learns what a filter gave. In a batch, it adds what earlier operations have planned.
func (v *view) found(filter *v1.RelationshipFilter, rels []*v1.Relationship) []fact {
	facts := make([]fact, len(rels))
	for i, rel := range rels {
		facts[i] = v.learn(rel)
	}
	if v.batching {
		test, err := datastore.RelationshipsFilterFromPublicFilter(filter)
		v.err = cmp.Or(v.err, err)
		for _, p := range v.order {
			if !v.before[p.fact].exists && test.Test(tuple.FromV1Relationship(p.fact.relationship(terms{}))) {
				facts = append(facts, p.fact)
			}
		}
	}
	return v.live(facts)
}

// fetchAll is fetch for several filters.
func (v *view) fetchAll(filters []*v1.RelationshipFilter) []fact {
	if v.err != nil || len(filters) == 0 {
		return nil
	}
	results, failures := make([][]*v1.Relationship, len(filters)), make([]error, parallelReads)
	var next atomic.Int64
	var readers sync.WaitGroup
	for reader := range min(parallelReads, len(filters)) {
		readers.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(filters) && failures[reader] == nil; i = int(next.Add(1)) - 1 {
				results[i], failures[reader] = v.readTuples(filters[i], 0)
			}
		})
	}
	readers.Wait()
	if v.err = cmp.Or(failures...); v.err != nil {
		return nil
	}
	found := make([][]fact, len(filters))
	for i, rels := range results {
		found[i] = v.found(filters[i], rels)
	}
	return slices.Concat(found...)
}

// export is fetch for many tuples.
func (v *view) export(filter *v1.RelationshipFilter) {
	if v.err != nil {
		return
	}
	for rel, err := range wire.Export(v.ctx, v.client, wire.At(v.at), filter) {
		if v.err = err; err != nil {
			return
		}
		v.learn(rel)
	}
}
