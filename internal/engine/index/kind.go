package index

import "sync"

// A Kind is what a set of edges has in common: everything but the two IDs.
type Kind struct {
	ResourceType, Relation string
	// SubjectRelation is tuple.Ellipsis for a plain subject.
	SubjectType, SubjectRelation string
}

var kinds sync.Map

// KindOf returns the one Kind with these names. It lives as long as the process.
func KindOf(resourceType, relation, subjectType, subjectRelation string) *Kind {
	k := Kind{resourceType, relation, subjectType, subjectRelation}
	found, _ := kinds.LoadOrStore(k, &k)
	kind, _ := found.(*Kind)
	return kind
}
