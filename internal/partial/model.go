package partial

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/schema"
)

// A model is a compiled schema. It never changes.
type model struct {
	types map[string]map[string]*member
	// users holds, for each relation and permission, those whose answers read it.
	users   map[tuple.RelationReference][]tuple.RelationReference
	caveats caveat.Set
	// Parameters holds, for each name of a parameter, the types that the caveats give it.
	Parameters map[string][]string
}

// A member is a relation or a permission of a type.
type member struct {
	rewrite *expression // nil for a relation
	forms   []form
}

// A form is one kind of subject that a relation allows.
type form struct {
	tuple.RelationReference
	// plain and wildcard say whether it allows one subject and the wildcard with neither a caveat nor
	// an expiry. Only those can be supplied.
	plain, wildcard bool
}

func (f form) suppliable() bool { return f.plain || f.wildcard }

func (f form) String() string {
	if f.Relation == tuple.Ellipsis {
		return f.ObjectType
	}
	return f.ObjectType + "#" + f.Relation
}

// models holds the schemas that were used last, so that a question compiles none.
var models struct {
	sync.Mutex
	recent []*lazyModel // the last used is last
}

const maxModels = 4

type lazyModel struct {
	text string
	get  func() (*model, error)
}

func modelOf(ctx context.Context, text string) (*model, error) {
	models.Lock()
	var lazy *lazyModel
	if i := slices.IndexFunc(models.recent, func(m *lazyModel) bool { return m.text == text }); i >= 0 {
		lazy = models.recent[i]
		models.recent = slices.Delete(models.recent, i, i+1)
	} else {
		lazy = &lazyModel{text, sync.OnceValues(func() (*model, error) { return compile(context.WithoutCancel(ctx), text) })}
		models.recent = slices.Delete(models.recent, 0, len(models.recent)/maxModels)
	}
	models.recent = append(models.recent, lazy)
	models.Unlock()
	return lazy.get()
}

func compile(ctx context.Context, text string) (*model, error) {
	m := &model{types: map[string]map[string]*member{}, Parameters: map[string][]string{}, users: map[tuple.RelationReference][]tuple.RelationReference{}}
	if text == "" {
		return m, nil
	}
	compiled, err := schema.Compile(ctx, "schema", text)
	if err != nil {
		return nil, err
	}
	m.caveats = caveat.NewSet(compiled.CaveatDefinitions)
	for _, def := range compiled.CaveatDefinitions {
		for name, t := range def.GetParameterTypes() {
			m.Parameters[name] = sortedSet(m.Parameters[name], []string{t.GetTypeName()})
		}
	}
	for _, def := range compiled.ObjectDefinitions {
		members := map[string]*member{}
		for _, rel := range def.GetRelation() {
			members[rel.GetName()] = &member{forms: formsOf(rel)}
			if rewrite := rel.GetUsersetRewrite(); rewrite != nil {
				if members[rel.GetName()].rewrite, err = expressionOf(rewrite); err != nil {
					return nil, err
				}
			}
		}
		m.types[def.GetName()] = members
		for name, member := range members {
			m.noteUses(tuple.RR(def.GetName(), name), member)
		}
	}
	return m, nil
}

func formsOf(rel *core.Relation) (forms []form) {
	for _, allowed := range rel.GetTypeInformation().GetAllowedDirectRelations() {
		ref := tuple.RR(allowed.GetNamespace(), cmp.Or(allowed.GetRelation(), tuple.Ellipsis))
		i := slices.IndexFunc(forms, func(f form) bool { return f.RelationReference == ref })
		if i < 0 {
			i, forms = len(forms), append(forms, form{RelationReference: ref})
		}
		switch {
		case allowed.GetRequiredCaveat() != nil || allowed.GetRequiredExpiration() != nil:
		case allowed.GetPublicWildcard() != nil:
			forms[i].wildcard = true
		default:
			forms[i].plain = true
		}
	}
	return forms
}

func (m *model) noteUses(user tuple.RelationReference, of *member) {
	use := func(objectType, name string) {
		m.users[tuple.RR(objectType, name)] = append(m.users[tuple.RR(objectType, name)], user)
	}
	for _, f := range of.forms {
		use(f.ObjectType, f.Relation)
	}
	of.rewrite.each(func(e *expression) {
		if e.op == opName {
			use(user.ObjectType, e.name)
		} else if followed := m.types[user.ObjectType][e.relation]; followed != nil {
			use(user.ObjectType, e.relation)
			for _, f := range followed.forms {
				use(f.ObjectType, e.name)
			}
		}
	})
}

// affectedBy returns the supplied relations, and all whose answers can depend on them.
func (m *model) affectedBy(supplied map[tuple.RelationReference]bool) map[tuple.RelationReference]bool {
	affected := maps.Clone(supplied)
	for queue := slices.Collect(maps.Keys(supplied)); len(queue) > 0; queue = queue[1:] {
		for _, user := range m.users[queue[0]] {
			if !affected[user] {
				affected[user], queue = true, append(queue, user)
			}
		}
	}
	return affected
}

// member returns nil for a name that the schema lacks.
func (m *model) member(ref tuple.RelationReference) *member {
	return m.types[ref.ObjectType][ref.Relation]
}

// find refuses a type, or a name of it, that the schema lacks. The ellipsis stands for the type alone.
func (m *model) find(ref tuple.RelationReference) error {
	var err error
	switch members := m.types[ref.ObjectType]; {
	case members == nil:
		err = Invalid("the schema has no type %q%s", ref.ObjectType, nearest(ref.ObjectType, m.types))
	case members[ref.Relation] == nil && ref.Relation != tuple.Ellipsis:
		err = Invalid("there is no %s permission %q%s", ref.ObjectType, ref.Relation, nearest(ref.Relation, members))
	default:
		return nil
	}
	return questionError{ErrUnknown, err.Error()}
}

// findQuestion is find for both ends of a question.
func (m *model) findQuestion(permission, subject tuple.RelationReference) error {
	if permission.Relation == tuple.Ellipsis {
		return Invalid("%q is no permission", permission.Relation)
	}
	return cmp.Or(m.find(permission), m.find(subject))
}

// relation returns a member that can be supplied.
func (m *model) relation(ref tuple.RelationReference) (*member, error) {
	switch found := m.member(ref); {
	case found == nil:
		return nil, Invalid("%s has no relation %q%s", ref.ObjectType, ref.Relation, nearest(ref.Relation, m.types[ref.ObjectType]))
	case found.rewrite != nil:
		return nil, Invalid("%q is a permission of %s, and only a relation can be supplied", ref.Relation, ref.ObjectType)
	default:
		return found, nil
	}
}

func nearest[V any](name string, among map[string]V) string {
	return suggest.Nearest(name, slices.Sorted(maps.Keys(among)))
}
