package tuples

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	spiceschema "github.com/authzed/spicedb/pkg/schema"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

// CheckSchemaChange reports whether writing a schema would change the live one. Its error counts
// the stored relationships that the new schema would not allow.
func CheckSchemaChange(ctx context.Context, client *authzed.Client, text string) (changes bool, err error) {
	changes, _, err = CheckSchemaMoves(ctx, client, text, nil)
	return changes, err
}

// CheckSchemaMoves is CheckSchemaChange for a schema that is written after some moves. It also
// returns how many relationships those would change.
func CheckSchemaMoves(ctx context.Context, client *authzed.Client, text string, moves []schema.Move) (changes bool, moved int, err error) {
	next, err := newChecker(ctx, text)
	if err != nil {
		return false, 0, err
	}
	next.stored = true
	live, at, err := wire.ReadSchema(ctx, client)
	if err != nil || live == "" {
		return true, 0, err
	}
	if same, err := schema.Equal(ctx, live, text); same || err != nil {
		return false, 0, err
	}
	current, err := newChecker(ctx, live)
	if err != nil {
		return true, 0, err
	}
	if err := current.keepsParameters(next); err != nil {
		return true, 0, err
	}
	var stranded []string
	total, hint := 0, "TYPE#OLD=NEW"
	for _, objectType := range slices.Sorted(maps.Keys(current.relations)) {
		for _, name := range slices.Sorted(maps.Keys(current.relations[objectType])) {
			if !atStake(objectType, current.relations[objectType][name], next, moves) {
				continue
			}
			count := 0
			for rel, err := range wire.Export(ctx, client, wire.At(at), &v1.RelationshipFilter{ResourceType: objectType, OptionalRelation: name}) {
				if err != nil {
					return true, 0, err
				}
				if applyMoves(rel, moves) {
					moved++
				}
				if next.check(rel, v1.RelationshipUpdate_OPERATION_TOUCH) != nil {
					count++
				}
			}
			if total += count; count > 0 {
				stranded = append(stranded, fmt.Sprintf("%d in %s#%s", count, objectType, name))
				if successor := current.successor(next, objectType, name); successor != "" {
					hint = schema.Rename{Type: objectType, Old: name, New: successor}.String()
				}
			}
		}
	}
	if total > 0 {
		slices.Sort(stranded)
		return true, 0, fmt.Errorf("the new schema would strand stored relationships, %d in all (%s); delete them first, "+
			"or move those of a renamed relation with remit schema write FILE --rename %s", total, strings.Join(stranded, ", "), hint)
	}
	return true, moved, nil
}

// atStake reports whether a live relation may have relationships that move, or that next refuses.
func atStake(objectType string, relation *core.Relation, next *checker, moves []schema.Move) bool {
	kept := kindsOf(next.relations[objectType][relation.GetName()])
	return slices.ContainsFunc(kindsOf(relation), func(kind string) bool {
		return !slices.Contains(kept, kind) || slices.ContainsFunc(moves, func(m schema.Move) bool {
			return m.Type == objectType && m.Old == relation.GetName() || strings.HasPrefix(kind+" ", m.Type+"#"+m.Old+" ")
		})
	})
}

func applyMoves(rel *v1.Relationship, moves []schema.Move) (moved bool) {
	for _, m := range moves {
		if subject := rel.GetSubject(); m.OfSubjects && subject.GetObject().GetObjectType() == m.Type && subject.GetOptionalRelation() == m.Old {
			subject.OptionalRelation, moved = m.New, true
		} else if !m.OfSubjects && rel.GetResource().GetObjectType() == m.Type && rel.GetRelation() == m.Old {
			rel.Relation, moved = m.New, true
		}
	}
	return moved
}

// successor returns the one new relation that takes the same subjects as one that next drops, or "".
func (c *checker) successor(next *checker, objectType, name string) string {
	var found []string
	for other, relation := range next.relations[objectType] {
		if c.relations[objectType][other] == nil && slices.Equal(kindsOf(relation), kindsOf(c.relations[objectType][name])) {
			found = append(found, other)
		}
	}
	if len(found) != 1 || kindsOf(next.relations[objectType][name]) != nil {
		return ""
	}
	return found[0]
}

// keepsParameters refuses what a server would at the write, so that a dry run does too.
func (c *checker) keepsParameters(next *checker) error {
	for _, name := range slices.Sorted(maps.Keys(c.caveats)) {
		was := c.caveats[name].GetParameterTypes()
		for _, parameter := range slices.Sorted(maps.Keys(was)) {
			if def := next.caveats[name]; def != nil && !was[parameter].EqualVT(def.GetParameterTypes()[parameter]) {
				return fmt.Errorf("cannot remove parameter `%s` on caveat `%s`, or change its type, as stored context may use it; add a caveat with another name", parameter, name)
			}
		}
	}
	return nil
}

// kindsOf returns the subjects that a relation takes, as the schema spells them.
func kindsOf(relation *core.Relation) []string {
	var kinds []string
	for _, allowed := range relation.GetTypeInformation().GetAllowedDirectRelations() {
		kinds = append(kinds, spiceschema.SourceForAllowedRelation(allowed))
	}
	return kinds
}
