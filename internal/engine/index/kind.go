package index

import (
	"maps"
	"slices"
	"strings"
	"sync"
)

// A Kind is what a set of edges has in common: everything but the two IDs.
type Kind struct {
	ResourceType, Relation string
	// SubjectRelation is tuple.Ellipsis for a plain subject.
	SubjectType, SubjectRelation string

	serial int // its place among all the kinds of the process
}

// kindNames are the fields of a Kind, in order.
type kindNames [4]string

var interned = struct {
	sync.Mutex
	kinds map[kindNames]*Kind
}{kinds: map[kindNames]*Kind{}}

// KindOf returns the one Kind with these names. It lives as long as the process.
func KindOf(resourceType, relation, subjectType, subjectRelation string) *Kind {
	n := kindNames{resourceType, relation, subjectType, subjectRelation}
	interned.Lock()
	defer interned.Unlock()
	if interned.kinds[n] == nil {
		for i := range n {
			n[i] = strings.Clone(n[i])
		}
		interned.kinds[n] = &Kind{n[0], n[1], n[2], n[3], len(interned.kinds)}
	}
	return interned.kinds[n]
}

func (k *Kind) names() kindNames {
	return kindNames{k.ResourceType, k.Relation, k.SubjectType, k.SubjectRelation}
}

// A direction says which end an edge is kept under. That is its near end, and the other its far end.
type direction int

const (
	byResource direction = iota
	bySubject
)

// from returns the names in the order that a direction sorts by. The near end's type is first.
func (k *Kind) from(d direction) kindNames {
	if d == bySubject {
		return kindNames{k.SubjectType, k.SubjectRelation, k.ResourceType, k.Relation}
	}
	return k.names()
}

// A dictionary gives small numbers to the kinds and the types that a set of tuples has ever held.
// Later sets only add to it, in a copy.
type dictionary struct {
	kinds    []numbered // by number
	types    []string   // by number
	bySerial []int32    // a kind's number plus one
	byNames  map[kindNames]int
	sorted   []int // the types' numbers, in the order of their names
}

type numbered struct {
	*Kind
	number int
	ends   [2]int // for each direction, the number of the near end's type
	rank   [2]int // and the kind's place when all are sorted for it
}

// find returns nil for a kind that no tuple has had.
func (l *dictionary) find(k *Kind) *numbered {
	if l == nil || k.serial >= len(l.bySerial) || l.bySerial[k.serial] == 0 {
		return nil
	}
	return &l.kinds[l.bySerial[k.serial]-1]
}

func (l *dictionary) named(n kindNames) *numbered {
	if l != nil {
		if number, ok := l.byNames[n]; ok {
			return &l.kinds[number]
		}
	}
	return nil
}

// with returns a dictionary that also has the kinds given, numbered in that order.
func (l *dictionary) with(added []kindNames) *dictionary {
	next := &dictionary{byNames: map[kindNames]int{}}
	if l != nil {
		next.kinds, next.types, next.bySerial = slices.Clone(l.kinds), slices.Clone(l.types), slices.Clone(l.bySerial)
		maps.Copy(next.byNames, l.byNames)
	}
	for _, n := range added {
		k := numbered{Kind: KindOf(n[0], n[1], n[2], n[3]), number: len(next.kinds)}
		for d, name := range []string{k.ResourceType, k.SubjectType} {
			if k.ends[d] = slices.Index(next.types, name); k.ends[d] < 0 {
				k.ends[d], next.types = len(next.types), append(next.types, name)
			}
		}
		next.bySerial = append(next.bySerial, make([]int32, max(0, k.serial+1-len(next.bySerial)))...)
		next.kinds, next.bySerial[k.serial], next.byNames[k.names()] = append(next.kinds, k), int32(k.number+1), k.number
	}
	next.sorted = sortedPlaces(next.types, strings.Compare)
	for _, d := range []direction{byResource, bySubject} {
		for rank, number := range sortedPlaces(next.kinds, func(a, b numbered) int {
			x, y := a.from(d), b.from(d)
			return slices.Compare(x[:], y[:])
		}) {
			next.kinds[number].rank[d] = rank
		}
	}
	return next
}

func sortedPlaces[T any](values []T, compare func(a, b T) int) []int {
	places := make([]int, len(values))
	for i := range places {
		places[i] = i
	}
	slices.SortFunc(places, func(a, b int) int { return compare(values[a], values[b]) })
	return places
}
