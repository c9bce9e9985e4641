package tuples

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/caveats"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

const maxFaultsShown = 20

// Check reads the whole source and returns how many relationships it has. The error lists, by
// line, those that cannot be read or that the schema does not allow.
func (s Source) Check(ctx context.Context, schemaText string) (int, error) {
	return s.check(ctx, schemaText, v1.RelationshipUpdate_OPERATION_TOUCH, func(*v1.Relationship) {})
}

// check passes each good relationship to visit.
func (s Source) check(ctx context.Context, schemaText string, op v1.RelationshipUpdate_Operation, visit func(*v1.Relationship)) (int, error) {
	c, err := newChecker(ctx, schemaText)
	if err != nil {
		return 0, err
	}
	c.stored = s.stored
	var faults []error
	count, bad := 0, 0
	for record, err := range s.Records {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return 0, errors.Join(append(faults, err)...)
		}
		if count++; record.Fault == nil {
			record.Fault = c.check(record.Relationship, op)
		}
		if record.Fault == nil {
			visit(record.Relationship)
		} else if bad++; bad <= maxFaultsShown {
			faults = append(faults, s.locate(record.Line, record.Fault))
		}
	}
	if bad > maxFaultsShown {
		faults = append(faults, fmt.Errorf("and %d more lines with faults", bad-maxFaultsShown))
	}
	return count, errors.Join(faults...)
}

type checker struct {
	relations map[string]map[string]*core.Relation
	caveats   map[string]*core.CaveatDefinition
	// stored means that a server has held the relationships, so that only the schema can refuse them.
	stored bool
}

func newChecker(ctx context.Context, schemaText string) (*checker, error) {
	compiled, err := schema.Compile(ctx, "schema", schemaText)
	if err != nil {
		return nil, err
	}
	c := &checker{relations: map[string]map[string]*core.Relation{}, caveats: map[string]*core.CaveatDefinition{}}
	for _, def := range compiled.ObjectDefinitions {
		c.relations[def.GetName()] = map[string]*core.Relation{}
		for _, rel := range def.GetRelation() {
			c.relations[def.GetName()][rel.GetName()] = rel
		}
	}
	for _, def := range compiled.CaveatDefinitions {
		c.caveats[def.GetName()] = def
	}
	return c, nil
}

func (c *checker) check(rel *v1.Relationship, op v1.RelationshipUpdate_Operation) error {
	objectType := rel.GetResource().GetObjectType()
	relations, ok := c.relations[objectType]
	if !ok {
		return fmt.Errorf("the schema has no type %q%s", objectType, suggest.Nearest(objectType, slices.Sorted(maps.Keys(c.relations))))
	}
	relation := relations[rel.GetRelation()]
	switch {
	case relation == nil:
		return fmt.Errorf("%s has no relation %q%s", objectType, rel.GetRelation(), suggest.Nearest(rel.GetRelation(), slices.Sorted(maps.Keys(relations))))
	case relation.GetUsersetRewrite() != nil:
		return fmt.Errorf("%s#%s is a permission, which is computed; write a relation", objectType, rel.GetRelation())
	case !IsID(rel.GetResource().GetObjectId()) || !IsID(rel.GetSubject().GetObject().GetObjectId()) && !isWildcard(rel):
		return fmt.Errorf("%s holds an ID that cannot be stored", quote(tuple.V1StringRelationshipWithoutCaveatOrExpiration(rel)))
	}
	allowed := relation.GetTypeInformation().GetAllowedDirectRelations()
	if !slices.ContainsFunc(allowed, func(a *core.AllowedRelation) bool { return allows(a, rel, op) }) {
		return fmt.Errorf("%s#%s does not take %s; it takes %s", objectType, rel.GetRelation(), kindOf(rel), strings.Join(kindsOf(relation), " | "))
	}
	if op == v1.RelationshipUpdate_OPERATION_DELETE {
		return nil
	}
	if !c.stored {
		if err := checkLimits(rel); err != nil {
			return err
		}
	}
	return c.checkContext(rel.GetOptionalCaveat())
}

func (c *checker) checkContext(given *v1.ContextualizedCaveat) error {
	if given == nil {
		return nil
	}
	if err := schema.GuardContext(given.GetContext()); err != nil {
		return fmt.Errorf("the context of caveat %s: %w", given.GetCaveatName(), err)
	}
	_, err := caveats.ConvertContextToParameters(caveat.Types.TypeSet, given.GetContext().AsMap(),
		c.caveats[given.GetCaveatName()].GetParameterTypes(), caveats.ErrorForUnknownParameters)
	if err != nil {
		return fmt.Errorf("caveat %s: %w", given.GetCaveatName(), err)
	}
	return nil
}

func checkLimits(rel *v1.Relationship) error {
	if size := rel.GetOptionalCaveat().SizeVT(); size > wire.MaxCaveatSize {
		return fmt.Errorf("the caveat has %d bytes, and the limit is %d", size, wire.MaxCaveatSize)
	}
	return checkExpiry(rel.GetOptionalExpiresAt())
}

func isWildcard(rel *v1.Relationship) bool {
	return rel.GetSubject().GetObject().GetObjectId() == tuple.PublicWildcard
}

// allows ignores the caveat and the expiry for a delete, which names a relationship without them.
func allows(a *core.AllowedRelation, rel *v1.Relationship, op v1.RelationshipUpdate_Operation) bool {
	subject := rel.GetSubject()
	return a.GetNamespace() == subject.GetObject().GetObjectType() &&
		(a.GetPublicWildcard() != nil) == isWildcard(rel) &&
		strings.TrimPrefix(a.GetRelation(), tuple.Ellipsis) == subject.GetOptionalRelation() &&
		(op == v1.RelationshipUpdate_OPERATION_DELETE ||
			a.GetRequiredCaveat().GetCaveatName() == rel.GetOptionalCaveat().GetCaveatName() &&
				(a.GetRequiredExpiration() != nil) == (rel.GetOptionalExpiresAt() != nil))
}

// kindOf describes a relationship's subject as a schema would.
func kindOf(rel *v1.Relationship) string {
	kind := rel.GetSubject().GetObject().GetObjectType()
	if relation := rel.GetSubject().GetOptionalRelation(); relation != "" {
		kind += "#" + relation
	} else if isWildcard(rel) {
		kind += ":*"
	}
	var traits []string
	if caveat := rel.GetOptionalCaveat(); caveat != nil {
		traits = append(traits, caveat.GetCaveatName())
	}
	if rel.GetOptionalExpiresAt() != nil {
		traits = append(traits, "expiration")
	}
	if traits != nil {
		kind += " with " + strings.Join(traits, " and ")
	}
	return kind
}
