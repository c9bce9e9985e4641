package partial

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/tuple"
)

// The limits of one question or filter, and maxSuppliedBytes that of one request.
const (
	maxKeys          = 100
	maxSubjects      = 1000
	maxSuppliedBytes = 4 << 20
)

// supplied holds the subjects of each supplied relation, by its object and name.
type supplied map[tuple.ObjectAndRelation][]tuple.ObjectAndRelation

// A reach is where a path leads: the objects that were supplied for it, and the types that the
// schema allows there.
type reach struct {
	objects []tuple.ObjectAndRelation
	types   []string
}

// sortedKeys puts each path after its parent.
func sortedKeys[V any](field string, values map[string]V) ([]string, error) {
	if len(values) > maxKeys {
		return nil, Invalid("%s has %d keys, and the limit is %d", field, len(values), maxKeys)
	}
	return slices.Sorted(maps.Keys(values)), nil
}

// parentOf returns what stands under the path before a key's last dot, and the rest of the key.
func parentOf[V any](key string, root V, paths map[string]V) (parent V, last string, err error) {
	dot := strings.LastIndexByte(key, '.')
	if dot < 0 {
		return root, key, nil
	}
	parent, known := paths[key[:dot]]
	if !known {
		return parent, "", Invalid("a path needs its parent; give %q too", key[:dot])
	}
	return parent, key[dot+1:], nil
}

func (s *Snapshot) supply(resource tuple.ObjectAndRelation, relations map[string][]string) (supplied, error) {
	keys, err := sortedKeys("relations", relations)
	if err != nil {
		return nil, err
	}
	count := 0
	for key, subjects := range relations {
		count, s.suppliedBytes = count+len(subjects), s.suppliedBytes+len(key)
		for _, subject := range subjects[:min(len(subjects), maxSubjects)] {
			s.suppliedBytes += len(subject)
		}
	}
	if s.suppliedBytes > maxSuppliedBytes {
		return nil, Invalid("the relations of all questions take more than %d bytes; ask fewer at a time", maxSuppliedBytes)
	}
	if count > maxSubjects {
		return nil, Invalid("relations has %d subjects, and the limit is %d", count, maxSubjects)
	}
	given, paths := supplied{}, map[string]reach{}
	for _, key := range keys {
		parent, relation, err := parentOf(key, reach{[]tuple.ObjectAndRelation{resource}, []string{resource.ObjectType}}, paths)
		if err == nil {
			paths[key], err = s.supplyOne(given, parent, relation, relations[key])
		}
		if err != nil {
			return nil, Invalid("relations[%q]: %v", key, err)
		}
	}
	return given, nil
}

// supplyOne gives a relation of each of the parent's objects. The values must fit each of them. If
// there is none, they must fit a type that could be there.
func (m *model) supplyOne(s supplied, parent reach, relation string, values []string) (next reach, err error) {
	subjects, faults := map[string][]tuple.ObjectAndRelation{}, map[string]error{}
	for _, objectType := range parent.types {
		ref := tuple.RR(objectType, relation)
		if subjects[objectType], faults[objectType] = m.parseSubjects(ref, values); faults[objectType] != nil {
			err = cmp.Or(err, faults[objectType])
			continue
		}
		next.objects = append(next.objects, subjects[objectType]...)
		for _, f := range m.member(ref).forms {
			next.types = append(next.types, f.ObjectType)
		}
	}
	if len(next.types) == 0 {
		return reach{}, err
	}
	for _, object := range parent.objects {
		at, given := object.WithRelation(relation), subjects[object.ObjectType]
		switch before, known := s[at]; {
		case faults[object.ObjectType] != nil && len(values) > 0:
			return reach{}, faults[object.ObjectType]
		case known && !slices.Equal(before, given):
			return reach{}, Invalid("another key gives %s other subjects", describe(at))
		case faults[object.ObjectType] == nil:
			s[at] = given
		}
	}
	if next.types = sortedSet(next.types); len(parent.objects) == 0 {
		next.objects = nil
	}
	return next, nil
}

// parseSubjects returns them sorted, each once.
func (m *model) parseSubjects(ref tuple.RelationReference, values []string) ([]tuple.ObjectAndRelation, error) {
	relation, err := m.relation(ref)
	subjects := make([]tuple.ObjectAndRelation, len(values))
	for i := 0; i < len(values) && err == nil; i++ {
		subjects[i], err = m.parseSubject(ref, relation.forms, values[i])
	}
	slices.SortFunc(subjects, compareObjects)
	return slices.Compact(subjects), err
}

func compareObjects(a, b tuple.ObjectAndRelation) int {
	return cmp.Or(strings.Compare(a.ObjectType, b.ObjectType), strings.Compare(a.ObjectID, b.ObjectID), strings.Compare(a.Relation, b.Relation))
}

var relationName = regexp.MustCompile(`^[a-z][a-z0-9_]{1,62}[a-z0-9]$`)

// parseSubject reads TYPE:NAME, TYPE:NAME#RELATION or TYPE:*. The relation may be left out if the
// schema allows only one.
//
// A name can hold a "#" too. What follows the last one counts as a relation if the type has it, or
// if it could be a misspelt one. So a doubtful subject is an error, and never taken for nobody.
func (m *model) parseSubject(ref tuple.RelationReference, forms []form, text string) (tuple.ObjectAndRelation, error) {
	objectType, name, _ := strings.Cut(text, ":")
	var sets []string
	for _, f := range forms {
		if f.ObjectType == objectType && f.Relation != tuple.Ellipsis && f.plain {
			sets = append(sets, f.Relation)
		}
	}
	formOf := func(relation string) form {
		if i := slices.IndexFunc(forms, func(f form) bool { return f.RelationReference == tuple.RR(objectType, relation) }); i >= 0 {
			return forms[i]
		}
		return form{}
	}
	object, relation := text, tuple.Ellipsis
	if hash := strings.LastIndexByte(text, '#'); hash >= 0 && (m.types[objectType][text[hash+1:]] != nil || sets != nil && relationName.MatchString(text[hash+1:])) {
		object, relation = text[:hash], text[hash+1:]
	} else if len(sets) == 1 && !formOf(relation).plain {
		relation = sets[0]
	}
	subject, err := ParseObject(object)
	switch {
	case err != nil:
		return subject, err
	case name == tuple.PublicWildcard && formOf(tuple.Ellipsis).wildcard:
		return tuple.ONR(objectType, name, tuple.Ellipsis), nil
	case name != tuple.PublicWildcard && formOf(relation).plain:
		return subject.WithRelation(relation), nil
	}
	return subject, Invalid("%s#%s does not allow %q; %s", ref.ObjectType, ref.Relation, text, choices(forms))
}

// choices says what can be supplied for a relation.
func choices(forms []form) string {
	var names []string
	for _, f := range forms {
		if f.plain {
			names = append(names, f.String())
		}
		if f.wildcard {
			names = append(names, f.ObjectType+":"+tuple.PublicWildcard)
		}
	}
	if names == nil {
		return "all its subjects need a caveat or an expiry, which only a stored relationship has"
	}
	return "it takes " + strings.Join(names, " | ")
}
