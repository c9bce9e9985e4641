package fastpath

import (
	"context"
	"sync"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

const (
	// pollEvery is how much work a walk does between two looks at its context.
	pollEvery = 64
	// rememberAfter is how many vertices a walk visits before it pays for a memo.
	rememberAfter = 24
	// maxReused is the size beyond which a map or a slice is not kept for the next request.
	maxReused = 512
)

// A walk is one request's work on one snapshot. What it learns is about one subject in one caveat
// context, and is forgotten when either changes.
type walk struct {
	*plan
	snapshot *index.Snapshot
	ctx      context.Context
	maxDepth int32
	subject  tuple.ObjectAndRelation
	context  caveat.Context

	fitting *structpb.Struct // the last context found to be within the limit; the items of a batch often share one

	work int // vertices and edges, so far
	// err is set when ctx ends. Every result from then on is meaningless, and none may be given out.
	err error

	visits    int
	memo      map[vertex]result
	gates     map[vertex]*gate // nil until a check meets a cycle or the depth limit
	evaluated map[index.Caveat]result
	graph     *subjectGraph // nil except in subjectsByChecks
	races     []*race       // beyond its length are spare ones
}

var walks = sync.Pool{New: func() any {
	return &walk{memo: map[vertex]result{}, evaluated: map[index.Caveat]result{}}
}}

// close ends the walk. The IDs that it returned stay valid.
func (w *walk) close() {
	snapshot := w.snapshot
	w.recycle()
	snapshot.Release()
}

// discard is close for a caller that keeps no ID.
func (w *walk) discard() {
	snapshot := w.snapshot
	w.recycle()
	snapshot.Discard()
}

func (w *walk) recycle() {
	w.within(nil)
	w.fitting = nil
	w.plan, w.snapshot, w.ctx, w.subject, w.work, w.err = nil, nil, nil, tuple.ObjectAndRelation{}, 0, nil
	walks.Put(w)
}

// within sets the caveat context.
func (w *walk) within(caveatContext *structpb.Struct) {
	w.context, w.evaluated = caveat.Context{Values: caveatContext}, emptied(w.evaluated)
	w.forget()
}

// about sets the subject.
func (w *walk) about(subject tuple.ObjectAndRelation) {
	if subject != w.subject {
		w.subject = subject
		w.forget()
	}
}

// aboutID sets the ID of the subject, and keeps its type.
func (w *walk) aboutID(id string) {
	w.about(tuple.ObjectAndRelation{ObjectType: w.subject.ObjectType, ObjectID: id, Relation: w.subject.Relation})
}

func (w *walk) forget() {
	for _, r := range w.races {
		r.reset()
	}
	w.visits, w.memo, w.gates, w.races = 0, emptied(w.memo), nil, w.races[:0]
}

func emptied[K comparable, V any](m map[K]V) map[K]V {
	switch {
	case len(m) > maxReused:
		return map[K]V{}
	case len(m) > 0:
		clear(m)
	}
	return m
}

func truncated[T any](s []T) []T {
	if cap(s) > maxReused {
		return nil
	}
	clear(s)
	return s[:0]
}

// tick counts a unit of work, and reports whether to go on.
func (w *walk) tick() bool {
	if w.work++; w.work%pollEvery == 0 {
		w.poll()
	}
	return w.err == nil
}

func (w *walk) poll() {
	if err := w.ctx.Err(); err != nil {
		w.err = status.FromContextError(err).Err()
	}
}

// nodeOf returns the node of a permission, or nil if SpiceDB would refuse to ask it of such a subject.
func (w *walk) nodeOf(permission, subject tuple.RelationReference) *node {
	if sets := w.types[subject.ObjectType]; sets == nil || subject.Relation != tuple.Ellipsis && sets[subject.Relation] == nil {
		return nil
	}
	return w.types[permission.ObjectType][permission.Relation]
}

// nodeOfCheck is nodeOf for a whole question.
func (w *walk) nodeOfCheck(resource, subject *tuple.ObjectAndRelation) *node {
	if !tuples.IsID(resource.ObjectID) || !tuples.IsID(subject.ObjectID) {
		return nil
	}
	return w.nodeOf(resource.RelationReference(), subject.RelationReference())
}
