package authzen

import (
	"cmp"
	"context"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/partial"
	"google.golang.org/protobuf/types/known/structpb"
)

// relationsProperty is the resource's property that supplies its relations.
const relationsProperty = "relations"

// suppliesRelations is false if a caveat has a parameter of that name, whose value the property then is.
func (c *call) suppliesRelations(ctx context.Context, q question) (bool, error) {
	if q.Resource.Properties.values.GetFields()[relationsProperty] == nil {
		return false, nil
	}
	if err := c.readSchema(ctx); err != nil {
		return false, err
	}
	return c.snapshot.Parameters[relationsProperty] == nil, nil
}

// rowCheck returns nil for a question that supplies no relations.
func (c *call) rowCheck(ctx context.Context, q question, values *structpb.Struct) (*partial.Check, error) {
	if supplies, err := c.suppliesRelations(ctx, q); !supplies {
		return nil, err
	}
	properties := &q.Resource.Properties
	if err := q.checkNames(); err != nil {
		return nil, err
	} else if properties.relationsErr != nil {
		return nil, invalid("in resource.properties, %v", properties.relationsErr)
	}
	resource, subject := q.Resource.object(), q.Subject.subject()
	return c.snapshot.Prepare(partial.Question{
		Resource:  tuple.ONR(resource.GetObjectType(), resource.GetObjectId(), q.Action.permission()),
		Subject:   tuple.ONR(subject.GetObject().GetObjectType(), subject.GetObject().GetObjectId(), cmp.Or(subject.GetOptionalRelation(), tuple.Ellipsis)),
		Relations: properties.relations, Context: values,
	})
}
