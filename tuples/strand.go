package tuples

import (
	"context"
	"fmt"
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
	next, err := newChecker(ctx, text)
	if err != nil {
		return false, err
	}
	live, at, err := wire.ReadSchema(ctx, client)
	if err != nil || live == "" {
		return true, err
	}
	if same, err := schema.Equal(ctx, live, text); same || err != nil {
		return false, err
	}
	current, err := newChecker(ctx, live)
	if err != nil {
		return true, err
	}
	var stranded []string
	total := 0
	for objectType, relations := range current.relations {
		for name, relation := range relations {
			kept := kindsOf(next.relations[objectType][name])
			if !slices.ContainsFunc(kindsOf(relation), func(kind string) bool { return !slices.Contains(kept, kind) }) {
				continue
			}
			count := 0
			for rel, err := range wire.Export(ctx, client, wire.At(at), &v1.RelationshipFilter{ResourceType: objectType, OptionalRelation: name}) {
				if err != nil {
					return true, err
				}
				if next.check(rel, v1.RelationshipUpdate_OPERATION_TOUCH) != nil {
					count++
				}
			}
			if total += count; count > 0 {
				stranded = append(stranded, fmt.Sprintf("%d in %s#%s", count, objectType, name))
			}
		}
	}
	if total > 0 {
		slices.Sort(stranded)
		return true, fmt.Errorf("the new schema would strand stored relationships, %d in all (%s); delete them first", total, strings.Join(stranded, ", "))
	}
	return true, nil
}

// kindsOf returns the subjects that a relation takes, as the schema spells them.
func kindsOf(relation *core.Relation) []string {
	var kinds []string
	for _, allowed := range relation.GetTypeInformation().GetAllowedDirectRelations() {
		kinds = append(kinds, spiceschema.SourceForAllowedRelation(allowed))
	}
	return kinds
}
